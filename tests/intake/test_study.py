from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.helpers import codes_by_row, load
from tsla_core import NeedsChoice, Roles, Run, Settings, StudyDesign, read
from tsla_core.analysis.validation.folds import split
from tsla_core.locations import DATA_DIR

PEOPLE = pd.read_csv(DATA_DIR / "synthetic_dated_patients.csv.gz").set_index("id", drop=False)
RECORDS = pd.read_csv(DATA_DIR / "synthetic_dated_codes.csv.gz", parse_dates=["date"])
EVENTS = RECORDS[RECORDS["code"] == "T14.91XA"].groupby("id")["date"].min()
HISTORY = dict(list(RECORDS.groupby("id")))
MATCHED = StudyDesign(
    "date", outcome_codes=("T14.91",), matched=True, match_on=("age", "sex"), match_within={"age": 2}
)


def study(design, people=PEOPLE, records=RECORDS, **roles):
    return read(people, Roles(id="id", **roles), codes=records, design=design)


def in_window(patient, index, design):
    rows = HISTORY[patient]
    ago = (index - rows["date"]).dt.days
    rows = rows[(ago > design.gap_days) & (ago <= (design.lookback_days or np.inf))].drop_duplicates()
    return {code for code, dates in rows["code"].value_counts().items() if dates >= design.min_dates}


@pytest.mark.parametrize("window", [{}, {"lookback_days": 365, "gap_days": 30}, {"min_dates": 2}])
def test_only_codes_in_the_window_before_the_index_date_count(window):
    people = PEOPLE[:400].assign(died=np.arange(400) % 2)
    people["index"] = [HISTORY[patient]["date"].iloc[len(HISTORY[patient]) // 2] for patient in people["id"]]
    design = StudyDesign("date", "index", **window)
    cohort = study(design, people, outcome="died").cohort
    assert codes_by_row(cohort) == [in_window(*row, design) for row in people[["id", "index"]].to_numpy()]


def test_the_windows_edges_fall_on_the_stated_days():
    codes = "id,code,date\na,A00,2020-01-10\na,A01,2020-01-11\na,A02,2020-01-28\n"
    codes += "a,A03,2020-01-29\na,A04,2020-01-31 00:01\n"
    people = "id,died,index\na,1,2020-01-31 18:00\nb,0,2020-01-31\n"
    assert load(people, codes, design=StudyDesign("date", "index", 20, 2)).cohort.codes == ("A01", "A02")
    assert "A04" not in load(people, codes, design=StudyDesign("date", "index")).cohort.codes
    with pytest.raises(NeedsChoice, match="no date for 1 code"):
        load(people, codes + "a,A05,\n", design=StudyDesign("date", "index"))


@pytest.mark.parametrize("wanted", ["T14.91", "t1491xa", "T14", "T07-T19", "T14.9*"])
def test_an_outcome_by_codes_stays_out_of_the_predictors_and_needs_history(wanted):
    intake = study(StudyDesign("date", outcome_codes=(wanted,)))
    dates = RECORDS.groupby("id")["date"]
    has_history = dates.min() < EVENTS.reindex(PEOPLE.index).fillna(dates.max())
    assert set(intake.cohort.ids[intake.cohort.y == 1]) == set(EVENTS.index) & set(PEOPLE.index[has_history])
    assert ("Left out: no history before the index date", (~has_history).sum()) in intake.audit.flow
    assert not any(code[0] in "ST" for code in intake.cohort.codes)


def test_an_outcome_by_codes_after_an_index_date_has_a_follow_up():
    start = pd.Timestamp("2020-01-01")
    design = StudyDesign("date", "index", outcome_codes=("T14.91",), follow_up_days=365)
    intake = study(design, PEOPLE.assign(index=start))
    waits = (EVENTS - start).dt.days.reindex(intake.cohort.ids)
    assert intake.cohort.y.tolist() == waits.between(0, 365).tolist() and not (waits < 0).any()
    assert ("Left out: had the outcome before the index date", (start > EVENTS).sum()) in intake.audit.flow


def test_every_control_meets_each_matching_rule():
    design = replace(MATCHED, gap_days=7)
    intake = study(design)
    cohort, rows = intake.cohort, codes_by_row(intake.cohort)
    for number in np.unique(cohort.matched_set):
        members = np.flatnonzero(cohort.matched_set == number)
        [case] = cohort.ids[members][cohort.y[members] == 1]
        index = EVENTS[case]
        assert 2 <= len(set(cohort.ids[members])) == len(members) <= 11
        for row, patient in zip(members, cohort.ids[members], strict=True):
            assert rows[row] == in_window(patient, index, design)
            assert patient == case or EVENTS.get(patient, pd.Timestamp.max) > index
            assert (
                PEOPLE["sex"][patient] == PEOPLE["sex"][case]
                and abs(PEOPLE["age"][patient] - PEOPLE["age"][case]) <= 2
            )
            ago = (index - HISTORY[patient]["date"]).dt.days
            assert ago.abs().min() <= 30 and ago.max() > 7
    controls = pd.Series(cohort.ids[cohort.y == 0])
    assert controls.duplicated().any() and controls.isin(EVENTS.index).any()


def test_matching_is_seeded_and_counts_cases_with_too_few_controls():
    first, again, other = (study(replace(MATCHED, seed=seed)).cohort.ids.tolist() for seed in (1, 1, 2))
    assert first == again != other
    strict = study(replace(MATCHED, match_within={}, visit_days=3))
    flow, sizes = dict(strict.audit.flow), np.bincount(strict.cohort.matched_set)
    assert flow["Cases kept with fewer than 10 controls"] == (sizes < 11).sum() > 0
    lost = (
        flow["Left out: cases with no matching control"] + flow["Left out: no history before the index date"]
    )
    assert flow["Cases found"] - lost == strict.cohort.n_cases


def test_one_long_table_gives_the_same_study_as_two_files():
    design = StudyDesign("date", outcome_codes=("T14.91",))
    long = RECORDS.merge(PEOPLE.reset_index(drop=True))
    one, two = (
        read(long, Roles(id="id", covariates=("age",)), design=design).cohort,
        study(design, covariates=("age",)).cohort,
    )
    assert codes_by_row(one) == codes_by_row(two) and (one.z == two.z).all() and (one.y == two.y).all()
    assert read(long, Roles(id="id"), design=MATCHED).cohort.n == study(MATCHED).cohort.n


def test_no_patient_is_on_both_sides_of_a_split():
    cohort = study(MATCHED).cohort
    folds = split(cohort, 5, 0) + split(cohort, 2, 0)
    for train, test in folds:
        assert not set(train.person) & set(test.person) and not set(train.matched_set) & set(test.matched_set)
    assert sum(test.n_cases for _, test in folds[:5]) == cohort.n_cases


@pytest.mark.parametrize("confirmed", [False, True])
def test_the_planted_hazard_ratio_is_recovered(confirmed):
    features = Run(study(MATCHED), Settings(0.9, reading="tidy", confirmed=confirmed)).features
    assert features["feature"].tolist() == ["F31"]
    assert 2 < features["refitted_low"][0] < 4 < features["refitted_high"][0] < 8
