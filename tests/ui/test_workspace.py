"""A change of files keeps the user's choices, and forgotten data stays forgotten."""

from dataclasses import replace
from threading import Event

import pytest

from tests.helpers import patients
from tsla_core.errors import InputError
from tsla_core.progress import Cancelled
from tsla_core.ui.jobs import Job
from tsla_core.ui.workspace import Upload, Workspace


def upload(table, name="ward.csv"):
    return Upload(name, table.to_csv(index=False).encode())


@pytest.fixture
def ws():
    workspace = Workspace()
    workspace.add_file("patients", upload(patients().assign(days=30)))
    workspace.source()
    return workspace


def test_the_dashboard_opens_on_the_findings(ws):
    assert ws.settings.auto
    ws.load_example()
    assert ws.settings.auto


@pytest.mark.parametrize("role", ["patients", "codes"])
@pytest.mark.parametrize("is_removed_first", [False, True])
def test_a_new_file_keeps_the_dated_design_and_the_question(ws, role, is_removed_first):
    ws.design = {"date": "date", "gap_days": 30}
    ws.roles = replace(ws.roles, time="days", covariates=("sex",), exclude_codes=("I10",))
    if is_removed_first and ws.files.pop(role, None):
        ws.forget_cohort()
    ws.add_file(role, upload(patients(seed=1).assign(days=9, date="2020-01-01")))
    roles = ws.source().roles
    assert ws.design == {"date": "date", "gap_days": 30} and ws.is_design_carried
    assert (roles.time, roles.covariates, roles.exclude_codes) == ("days", ("sex",), ("I10",))


def test_an_answer_about_one_files_values_is_not_applied_to_the_next(ws):
    ws.roles = replace(ws.roles, missing_outcome="drop")
    ws.add_file("codes", upload(patients()[["id", "dx1"]]))
    assert ws.source().roles.missing_outcome == "drop"
    ws.add_file("patients", upload(patients(seed=1)))
    assert ws.source().roles.missing_outcome is None


def test_the_value_that_marks_a_case_is_kept_only_for_the_same_values(ws):
    ws.roles = replace(ws.roles, positive="1")
    ws.add_file("patients", upload(patients(seed=1)))
    assert ws.source().roles.positive == "1"
    ws.add_file("patients", upload(patients().assign(died=lambda table: table["died"] + 1)))
    assert ws.source().roles.positive is None


def test_a_role_that_the_new_file_cannot_fill_is_named(ws):
    ws.roles = replace(ws.roles, time="days")
    ws.add_file("patients", upload(patients(), "other.csv"))
    assert ws.source().roles.time is None
    assert ws.remarks == ["other.csv has no column 'days', so the columns are proposed afresh."]


def test_a_new_file_keeps_an_open_analysis_and_the_other_files(ws):
    saved, other = ws.analysis(), Workspace()
    other.add_file("patients", upload(patients(seed=1)))
    other.open(saved)
    other.add_file("codes", upload(patients(seed=1)[["id", "dx1", "dx2", "dx3"]]))
    assert other.opened is saved and set(other.files) == {"patients", "codes"}
    assert other.source().roles == saved.roles and other.settings == saved.settings


def test_the_users_file_is_never_joined_to_the_demos():
    ws = Workspace()
    ws.load_example("dated")
    ws.add_file("codes", upload(patients()))
    assert set(ws.files) == {"codes"} and ws.design and ws.is_design_carried


def test_work_that_ends_after_forgetting_brings_nothing_back(ws):
    def forget_midway(share, phrase):
        ws.clear()

    ws.intake(forget_midway)
    assert ws._derived.intake is None and not ws.holds_data
    with pytest.raises(InputError, match="no data yet"):
        ws.intake()


def test_a_job_is_cancelled_when_its_cohort_goes(ws):
    def task(progress):
        while not Event().wait(0.01):
            progress(0.5, "Counting")

    ws.intake()
    job = ws.jobs["Counting"] = Job(task)
    ws.intake()
    assert not job.wait(0.05)
    ws.roles = replace(ws.roles, covariates=())
    ws.intake()
    with pytest.raises(Cancelled):
        job.result()


def test_a_refused_file_is_not_read_again_on_every_click():
    empty, reports = Upload("empty.csv", b"id,died\n"), []
    for _ in range(2):
        reports.clear()
        with pytest.raises(InputError, match="no rows"):
            empty.table(lambda share, phrase: reports.append(phrase))
    assert not reports
