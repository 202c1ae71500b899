from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.helpers import load, patients, table_of
from tsla_core import InputError, NeedsChoice, Roles
from tsla_core.intake.build import load_cohort
from tsla_core.intake.columns.follow_up import design_columns, propose_follow_up, seen_columns
from tsla_core.intake.files.reading import read_table
from tsla_core.intake.source import Source

ROWS = np.arange(120)
TABLE = patients(120).assign(
    months=ROWS % 40 + 5, start=ROWS % 4, wt=ROWS + 1.5, h=ROWS % 3, psu=ROWS % 2 + 1
)
SURVEY = {"weights": "wt", "strata": "h", "cluster": "psu"}


def changed(column, value):
    table = TABLE.astype({column: object})
    table.loc[7, column] = value
    return table


def test_follow_up_and_a_design_reach_the_cohort():
    cohort = load(TABLE, time="MONTHS", entry="start", baseline_strata="sex", **SURVEY).cohort
    assert (cohort.family, cohort.time_unit) == ("cox", "months")
    for values, name in ((cohort.time, "months"), (cohort.entry, "start"), (cohort.weight, "wt")):
        assert values.tolist() == TABLE[name].tolist()
    assert cohort.baseline.tolist() == (TABLE["sex"] == "männlich").tolist()


def test_clusters_are_nested_in_strata():
    cohort = load(TABLE, **SURVEY).cohort
    assert len(set(cohort.cluster)) == len(set(zip(cohort.stratum, cohort.cluster, strict=True))) == 6
    assert len(set(load(TABLE, cluster="psu").cohort.cluster)) == 2


@pytest.mark.parametrize(
    ("column", "value", "roles", "message", "setting"),
    [
        ("months", -3, {"time": "months"}, "'months' is negative for 1 patient .00007", "bad_times"),
        ("months", "", {"time": "months"}, "'months' is missing for 1 patient", "bad_times"),
        ("months", 1, {"time": "months", "entry": "start"}, "before the entry 'start'", "bad_times"),
        ("start", "NA", {"time": "months", "entry": "start"}, "entry 'start' is missing", "bad_times"),
        ("months", -1, {"exposure": "months"}, "at risk 'months' is negative", "bad_times"),
        ("wt", 0, {"weights": "wt"}, "must be positive", "bad_weights"),
        ("wt", -2, {"weights": "wt"}, "must be positive", "bad_weights"),
        ("wt", "", {"weights": "wt"}, "'wt' is missing", "bad_weights"),
        ("h", "", SURVEY, "stratum 'h' is missing", "bad_weights"),
        ("psu", "", SURVEY, "cluster 'psu' is missing", "bad_weights"),
    ],
)
def test_an_unusable_value_is_named_and_left_out_only_by_consent(column, value, roles, message, setting):
    with pytest.raises(NeedsChoice, match=message) as question:
        load(changed(column, value), **roles)
    assert question.value.setting == setting
    intake = load(changed(column, value), **roles, **{setting: "drop"})
    assert (intake.cohort.n, intake.left_out) == (119, ("00007",))
    assert [count for step, count in intake.audit.flow if step.startswith("Left out")] == [1]


def test_a_stratum_with_one_cluster_is_named_and_can_join_its_neighbour():
    table = TABLE.assign(psu=np.where(TABLE["h"] == 2, 1, TABLE["psu"]), h=TABLE["h"] + 110)
    with pytest.raises(NeedsChoice, match=r"only one cluster \(112\)"):
        load(table, **SURVEY)
    cohort = load(table, **SURVEY, lone_clusters="merge").cohort
    assert pd.Series(cohort.cluster).groupby(cohort.stratum).nunique().tolist() == [2, 3]
    with pytest.raises(InputError, match="one cluster"):
        load(TABLE.assign(psu=1), cluster="psu")


def test_times_for_the_cases_alone_or_for_nobody_are_refused():
    with pytest.raises(InputError, match="only for patients with the event"):
        load(TABLE.assign(months=TABLE["months"].where(TABLE["died"] == 1)), time="months", bad_times="drop")
    for role in ("time", "exposure"):
        with pytest.raises(InputError, match="zero for every patient"):
            load(TABLE.assign(months=0), **{role: "months"})


def test_a_time_of_zero_stays_and_comes_before_all_others():
    intake = load(changed("months", 0), time="months")
    assert intake.cohort.time[7] == 0.5 and any("is zero in 1 row" in note for note in intake.audit.notes)
    assert load(changed("months", 3), time="months", entry="start").cohort.time[7] == 3.5
    assert load(changed("months", 0), exposure="months").cohort.exposure[7] == 2.5


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%Y%m%d"])
def test_two_columns_of_dates_give_the_days_between_them(form):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(ROWS, "D")
    table = TABLE.assign(
        start=start.strftime(form), end=(start + pd.to_timedelta(ROWS + 1, "D")).strftime(form)
    )
    cohort = load(table, time="end", entry="start").cohort
    assert (cohort.time.tolist(), cohort.entry, cohort.time_unit) == ((ROWS + 1).tolist(), None, "days")
    with pytest.raises(InputError, match="time of entry"):
        load(table, time="end")


def test_with_a_time_at_risk_the_outcome_is_a_count():
    cohort = load(TABLE.assign(died=ROWS % 3), exposure="months").cohort
    assert (cohort.family, cohort.y.tolist()) == ("poisson", (ROWS % 3).tolist())
    assert load(TABLE.assign(died=["yes", "no"] * 60), exposure="months").cohort.y.sum() == 60
    with pytest.raises(InputError, match=r"whole number.*1\.5"):
        load(changed("died", 1.5), exposure="months")


def test_the_event_is_asked_for_where_one_may_mean_censored():
    with pytest.raises(NeedsChoice, match="marks an event"):
        load(TABLE.rename(columns={"died": "CNSR"}), outcome="CNSR", time="months")
    with pytest.raises(NeedsChoice, match="marks an event"):
        load(TABLE.assign(died=TABLE["died"] + 1), time="months")
    assert load(TABLE.assign(died=["1E+00", "0.000"] * 60), time="months").cohort.n_cases == 60
    assert load(TABLE.assign(died=1), time="months").cohort.n_cases == 120


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"time": "months", "exposure": "wt"}, "Both"),
        ({"entry": "start"}, "needs a follow-up time"),
        ({"time": "months", "covariates": ("months",)}, "two roles"),
        ({"time": "months", "continuous": True}, "marks the event"),
        ({"time": "sex"}, "lengths of time"),
        ({"weights": "sex"}, "should be numbers"),
    ],
)
def test_roles_that_do_not_go_together_are_refused(roles, message):
    with pytest.raises(InputError, match=message):
        load(TABLE, **roles)


def test_patients_to_be_scored_need_no_outcome_time_or_weight():
    fitted = load(TABLE, time="months", baseline_strata="sex", covariates=("age", "sex"), **SURVEY)

    def scored(table):
        return load_cohort(replace(fitted.source, patients=table_of(table)), scoring=fitted.covariates).cohort

    men = TABLE[TABLE["sex"] == "männlich"]
    bare = scored(men.drop(columns=["died", "months", "wt", "h", "psu"]))
    assert (bare.n, bare.family, bare.time, bare.weight, set(bare.baseline)) == (
        len(men),
        "cox",
        None,
        None,
        {1},
    )
    for table in (TABLE.drop(columns="months"), TABLE.assign(months=0), TABLE.assign(months="")):
        assert np.isnan(scored(table).y).sum() == 120
    assert np.flatnonzero(np.isnan(scored(changed("months", -1)).y)).tolist() == [7]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"weight": ROWS + 60, "los_days": ROWS, "wait_time": ROWS, "cluster": ROWS % 3}, {}),
        ({"OS_MONTHS": ROWS}, {"time": "OS_MONTHS"}),
        ({"Follow-up (days)": ROWS, "entry": ROWS}, {"time": "Follow-up (days)", "entry": "entry"}),
        ({"person_years": ROWS, "died": ROWS % 9}, {"exposure": "person_years"}),
        ({"time": ROWS, "died": ROWS / 7}, {}),
        ({"time": "10:30"}, {}),
        ({"time": ROWS, "id": ROWS // 3}, {}),
        ({"time_to_death": np.where(ROWS % 2, ROWS, np.nan)}, {}),
        ({"weight": ROWS, "PSU": ROWS % 2}, {"weights": "weight", "cluster": "PSU"}),
    ],
)
def test_only_telling_columns_are_proposed(columns, expected):
    assert seen_columns(table_of(patients(120).assign(**columns)), Roles(outcome="died", id="id")) == expected


@pytest.mark.parametrize(("more", "applied"), [({"psu": ROWS % 9}, []), ({"months": ROWS}, ["months"])])
def test_a_design_is_only_offered_unless_it_is_whole_and_comes_with_follow_up(more, applied):
    table, roles = table_of(patients(120).assign(DISCWT=5.0, **more)), Roles(outcome="died")
    assert seen_columns(table, roles)["weights"] == "DISCWT"
    assert design_columns(propose_follow_up(table, roles)) == applied


def test_nhanes_is_a_cox_model_with_its_design(shared):
    table = read_table(shared / "survival" / "nhanes_mortality.csv.gz")
    roles = propose_follow_up(table, Roles(outcome="died", covariates=("age", "sex"), code_columns=("dx",)))
    assert design_columns(roles) == ["months", "weight", "stratum", "psu"]
    cohort = load_cohort(Source(table, roles)).cohort
    assert (cohort.family, cohort.n, cohort.n_cases) == ("cox", 17_883, 888)
    assert (len(set(cohort.stratum)), len(set(cohort.cluster))) == (45, 90)


def test_the_flow_counts_patients_and_stays_apart():
    table = TABLE.assign(who=ROWS // 3, age=np.where(ROWS < 4, np.nan, 50 + ROWS))
    with pytest.raises(NeedsChoice, match="'age' in 4 stays"):
        load(table, id="id", person="who", covariates=("age",))
    flow = dict(load(table, id="id", person="who", covariates=("age",), missing_covariates="drop").audit.flow)
    assert flow["Stays left out: age missing"] == 4
    assert flow["Patients left out, having no other stay: age missing"] == 1
    assert (flow["Patients analysed"], flow["Stays analysed"]) == (39, 116)


def test_ages_in_several_units_become_years():
    table = TABLE.assign(age=[6, 30] * 60, age_unit=["months", "years"] * 60)
    assert set(load(table, covariates=("age",)).cohort.z[:, 0]) == {0.5, 30}


def test_labels_that_only_some_values_have_are_shown_and_heeded():
    table = table_of(TABLE.assign(age=np.where(ROWS == 0, 99, 40 + ROWS % 30)))
    table = replace(table, labels={"died": {"0": "Dead"}, "h": {"2": "North"}, "age": {"99": "Unknown"}})
    roles = Roles(outcome="died", covariates=("age", "h"), categorical=("h",))
    with pytest.raises(NeedsChoice, match="0 = Dead"):
        load_cohort(Source(table, roles))
    intake = load_cohort(Source(table, replace(roles, positive="dead")))
    assert (
        intake.cohort.y.tolist() == (1 - TABLE["died"]).tolist() and "h: North vs 0" in intake.cohort.z_names
    )
    assert any("99 = Unknown" in warning for warning in intake.audit.warnings)
