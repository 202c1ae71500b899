from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from tests.helpers import codes_by_row, load
from tsla_core import InputError, NeedsChoice, Roles, StudyDesign, read
from tsla_core.analysis.synthetic import synthetic_records
from tsla_core.intake.study.design import design_from

BY_CODES = StudyDesign("date", outcome_codes=("T14.91",))
records = cache(synthetic_records)


def study(tables, **design):
    return read(
        tables[0], Roles(id="id", code_columns=("code",)), codes=tables[1], design=replace(BY_CODES, **design)
    )


def matched_ratio(cohort, code):
    """Mantel and Haenszel's odds ratio."""
    has = cohort.x[:, [cohort.codes.index(code)]].toarray()[:, 0]
    _, sets, sizes = np.unique(cohort.matched_set, return_inverse=True, return_counts=True)
    case, controls = (np.bincount(sets, has * (cohort.y == k)) for k in (1, 0))
    return (case * (sizes - 1 - controls) / sizes).sum() / ((1 - case) * controls / sizes).sum()


def members(cohort, tables):
    """Each row's id, with its set's date and its own date of the event."""
    events = tables[1][tables[1]["code"] == "T14.91XA"].set_index("id")["date"]
    rows = pd.DataFrame({"id": cohort.ids.astype(int), "y": cohort.y, "set": cohort.matched_set})
    rows["event"] = rows["id"].map(events)
    return rows.assign(date=rows.groupby("set")["event"].transform("first"))


@pytest.mark.parametrize(("event", "end"), [("anytime", None), ("anytime", "end"), ("at-visit", None)])
def test_codes_without_effect_have_a_ratio_of_one_despite_drop_out(event, end):
    cohort = study(records(0, event == "at-visit", True, 1.0), event=event, end_date=end).cohort
    assert matched_ratio(cohort, "C34.90") == pytest.approx(1, abs=0.16)
    others = [matched_ratio(cohort, code) for code in ("F31.9", "I10", "E11.9", "J45.909", "M54.50")]
    assert np.mean(others) == pytest.approx(1, abs=0.06) and not cohort.cautions


def test_the_papers_design_is_the_released_one_and_names_its_bias():
    tables = records(0, False, False, 1.0, 6000)
    named, released = study(tables, event="paper").cohort, study(tables, matched=True).cohort
    assert named.ids.tolist() == released.ids.tolist() and matched_ratio(named, "I10") < 0.9
    assert named.cautions == released.cautions and "frequent visitors" in named.cautions[0]
    assert "last visit" in study(tables).cohort.cautions[0]
    assert "nobody is censored" in study(tables, index_date="index").cohort.cautions[0]


def test_a_control_is_under_observation_and_free_of_the_event():
    tables = records(1, False, True, 2.0, 3000)
    intake = study(tables, event="anytime", end_date="end")
    rows = members(intake.cohort, tables).query("y == 0").merge(tables[0])
    first = rows["id"].map(tables[1].groupby("id")["date"].min())
    assert ((first < rows["date"]) & (rows["date"] <= rows["end"]) & ~(rows["event"] <= rows["date"])).all()
    assert not rows.duplicated(["set", "id"]).any() and rows["event"].notna().any()
    assert "the date in 'end'" in intake.design_text
    assert "taken from the records" in study(tables, event="anytime").design_text


@pytest.mark.parametrize(("n", "width"), [(3000, 0), (300, 1)])
def test_for_an_event_at_a_visit_the_window_widens_only_as_needed_and_its_codes_are_left_out(n, width):
    tables = records(1, True, False, 2.0, n)
    cohort = study(tables, event="at-visit").cohort
    history, distances = dict(list(tables[1].groupby("id"))), []
    for row, codes in list(zip(members(cohort, tables).itertuples(), codes_by_row(cohort), strict=True))[
        :500
    ]:
        ago = (row.date - history[row.id]["date"]).dt.days
        distances.append(ago.abs().min())
        assert codes == set(history[row.id]["code"][ago > width]) - {""}
    assert max(distances) == width


PEOPLE = "id,died,index,end\na,1,2020-01-01,2020-03-01\nb,0,2020-01-01,2020-01-21\nc,0,2020-01-01,\n"
CODES = "id,code,date\n" + "".join(f"{p},I10,2019-01-01\n{p},J06,2020-01-05\n" for p in "abc")
CODES += "a,C61,2020-01-11\nb,C61,2020-02-01\nc,E11,2020-04-10\n"


@pytest.mark.parametrize(
    ("design", "time", "y", "unit"),
    [
        ({"end_date": "end"}, [10, 20, 100], [1, 0, 0], "days"),
        ({"end_date": "end", "follow_up_days": 15}, [10, 15, 15], [1, 0, 0], "days"),
        ({"event": "anytime"}, [10, 31, 100], [1, 1, 0], "days"),
        ({"event": "at-visit", "end_date": "end"}, [2, 1, 2], [1, 0, 0], "visits"),
        ({"end_date": "end", "outcome_codes": ()}, [60, 20, 100], [1, 0, 0], "days"),
    ],
)
def test_an_index_date_with_follow_up_gives_a_cox_model(design, time, y, unit):
    design = StudyDesign("date", "index", **{"outcome_codes": ("C61",), **design})
    cohort = load(PEOPLE, CODES, design=design).cohort
    assert (cohort.family, cohort.time.tolist(), cohort.y.tolist(), cohort.time_unit) == (
        "cox",
        time,
        y,
        unit,
    )
    assert cohort.codes == ("I10",) and not cohort.cautions


def test_a_code_of_those_who_leave_does_not_look_protective():
    cohort = study(records(0, False, True, 1.0), index_date="index", event="anytime").cohort
    has = cohort.x[:, [cohort.codes.index("C34.90")]].toarray().astype(float)
    assert np.exp(PHReg(cohort.time, has, cohort.y).fit().params[0]) == pytest.approx(1, abs=0.3)


def test_what_the_dates_leave_open_is_asked():
    for open_design in (
        lambda: design_from(vars(BY_CODES) | {"end_date": "end"}),
        lambda: design_from({"matched": True}),
    ):
        with pytest.raises(NeedsChoice, match="how the event"):
            open_design()
    assert design_from(vars(BY_CODES)) == BY_CODES
    with pytest.raises(InputError, match="date of the event is still unknown"):
        StudyDesign("date", "index", event="anytime")
    with pytest.raises(NeedsChoice, match="'end' lies before the index date"):
        load(
            PEOPLE.replace("2020-01-21", "2019-12-01"),
            CODES,
            design=StudyDesign("date", "index", end_date="end"),
        )


def test_the_flow_counts_patients_where_the_table_has_a_row_a_visit():
    rows = [
        f"{p},{age},{code},{day}"
        for p, age in zip("abc", ("50", "60", ""), strict=True)
        for code, day in (("I10", "2019-01-01"), ("C61" if p == "a" else "E11", "2020-01-01"))
    ]
    table, roles = (
        "\n".join(["id,age,code,date", *rows]),
        {"id": "id", "outcome": None, "covariates": ("age",)},
    )
    for event in (None, "anytime"):
        design = StudyDesign("date", outcome_codes=("C61",), event=event)
        flow = dict(load(table, design=design, missing_covariates="drop", **roles).audit.flow)
        assert (flow["Left out: age missing"], flow["Patients analysed"]) == (1, 2)


@pytest.mark.parametrize("bursts", [False, True])
def test_the_estimated_time_under_observation_is_fair_to_each_code(bursts):
    tables = records(2, False, True, 1.0, 12_000, bursts=bursts)
    pool = study(tables, event="anytime", controls=1).cohort.population.draw.pool
    true = tables[0]["end"].to_numpy("datetime64[D]").astype(float)
    days = tables[1].assign(day=tables[1]["date"].to_numpy("datetime64[D]").astype(float))

    def share(code, end):
        since = days[days["code"] == code].groupby("id")["day"].min().reindex(tables[0]["id"]).to_numpy()
        after, total = (
            np.nansum(np.maximum(np.minimum(end, pool.event) - t, 0)) for t in (since, pool.first_visit)
        )
        return after / (total - after)

    last_record = days.groupby("id")["day"].max().reindex(tables[0]["id"]).to_numpy()
    assert share("C34.90", pool.end) == pytest.approx(share("C34.90", true), rel=0.07)
    estimated, by_last_record = (
        share("I10", end) / share("I10", true) - 1 for end in (pool.end, last_record)
    )
    assert abs(estimated) < by_last_record / 2
