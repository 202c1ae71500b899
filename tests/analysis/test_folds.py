from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import random_cohort
from tests.intake.test_designs import matched_ratio, records, study
from tsla_core import InputError
from tsla_core.analysis.validation.folds import resample, split
from tsla_core.intake.columns.survey import lone_strata

ROWS = np.arange(300)
PLAIN = replace(random_cohort(0, n=300), ids=ROWS)
SURVEY = replace(PLAIN, weight=ROWS + 1.0, stratum=ROWS // 30, cluster=ROWS // 15)


@pytest.fixture(scope="module")
def sampled():
    return study(records(0, False, False, 1.0, 6000), event="anytime", end_date="end").cohort


@pytest.mark.parametrize("family", ["binomial", "gaussian", "cox", "poisson"])
def test_folds_keep_clusters_whole_and_leave_no_stratum_with_one(family):
    folds = split(replace(SURVEY, family=family, time=ROWS + 1.0), 5, 0)
    assert sorted(np.concatenate([test.ids for _, test in folds])) == ROWS.tolist()
    for train, test in folds:
        assert not set(train.cluster) & set(test.cluster) and (test.time == test.weight).all()
        assert not len(lone_strata(train)) and not len(lone_strata(test))


@pytest.mark.parametrize("family", ["binomial", "cox", "poisson"])
def test_events_are_spread_evenly(family):
    cohort = replace(PLAIN, family=family, y=(ROWS < 10) * 1.0)
    assert [test.n_cases for _, test in split(cohort, 5, 1)] == [2] * 5
    with pytest.raises(InputError, match="too few"):
        split(cohort, 11, 0)


def test_a_patient_in_several_clusters_is_still_on_one_side():
    for train, test in split(replace(PLAIN, cluster=ROWS // 15, person=(ROWS + 1) // 3), 5, 0):
        assert not set(train.person) & set(test.person)


def test_each_part_draws_all_its_controls_from_its_own_people(sampled):
    folds = split(sampled, 5, 0)
    assert sum(test.n_cases for _, test in folds) == sampled.n_cases
    for train, test in folds:
        assert not set(train.person) & set(test.person) and test.codes[: len(sampled.codes)] == sampled.codes
        assert np.median(np.bincount(test.matched_set - test.matched_set.min())) == 11
    train, test = folds[0]
    assert not set(test.person) & set(np.concatenate([part.person for part in split(train, 2, 0)[0]]))


@pytest.mark.parametrize("knows_its_people", [True, False])
def test_halves_keep_the_ratio_of_the_whole(sampled, knows_its_people):
    cohort = sampled if knows_its_people else sampled.take(np.arange(sampled.n))
    halves = [half for seed in range(5) for half in split(cohort, 2, seed)[0]]
    logs = [
        np.log([matched_ratio(part, code) for code in sampled.codes]).mean() for part in (sampled, *halves)
    ]
    assert np.mean(logs[1:]) == pytest.approx(logs[0], abs=0.05)


def test_a_set_that_is_drawn_twice_is_two_sets(sampled):
    again = resample(sampled, np.random.default_rng(0))
    assert np.bincount(again.matched_set, again.y).tolist() == [1] * sampled.n_cases


def test_resamples_of_a_survey_have_the_variance_of_its_design():
    rng, values = np.random.default_rng(0), SURVEY.weight * SURVEY.y
    totals = [(part := resample(SURVEY, rng)).weight @ part.y for _ in range(400)]
    expected = (np.diff(np.bincount(SURVEY.cluster, values).reshape(-1, 2)) ** 2).sum()
    assert np.var(totals) == pytest.approx(expected, rel=0.2)
