import numpy as np
import pytest
import statsmodels.api as sm

from tests.helpers import random_cohort
from tsla_core import Run, Settings
from tsla_core.analysis.compare import compare
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.path import effects_along_path
from tsla_core.analysis.synthetic import synthetic_cohort


def results(cohort, *settings):
    study = prepare_study(cohort, settings[0])
    return [study.analyse(one)[1] for one in settings]


def test_the_demos_planted_effects_are_recovered(demo):
    features = Run(demo, Settings(0.9, reading="tidy")).features
    assert set(features["feature"]) == {"F10", "F11", "F14", "F19", "F31", "F41.1", "F43.10", "F60.3"}


def test_twenty_cohorts_give_six_of_eight_exactly_with_at_most_ten_features():
    exact, sizes = [], []
    for synthetic in map(synthetic_cohort, range(100, 120)):
        [result] = results(synthetic.cohort, Settings(0.9, reading="tidy"))
        exact.append(sum(frozenset(f.codes) in synthetic.planted for f in result.pattern.features))
        sizes.append(len(result.pattern.features))
    assert np.mean(exact) >= 6 and np.mean(sizes) <= 10


def test_the_search_goes_on_after_a_move_that_promised_much_and_failed():
    """Here the first move puts the root in place of all 60 features."""
    [result] = results(synthetic_cohort(3).cohort, Settings(1.0, 0.0041, reading="tidy"))
    assert 7 <= len(result.pattern.features) <= 10


@pytest.mark.parametrize("seed", range(4))
def test_tidying_lowers_the_bic_and_no_feature_can_be_dropped(seed):
    cohort = random_cohort(seed, "gaussian", n=800, n_nodes=40)
    before, after = results(
        cohort, *(Settings(0.7, lambda_ratio=0.05, reading=r) for r in ("threshold", "tidy"))
    )

    def bic(columns):
        return sm.OLS(cohort.y, np.column_stack([np.ones(cohort.n), cohort.z, columns])).fit().bic

    tidied = after.pattern.columns(cohort.x).toarray()
    assert bic(tidied) < bic(before.pattern.columns(cohort.x).toarray())
    assert all(bic(np.delete(tidied, j, axis=1)) > bic(tidied) for j in range(tidied.shape[1]))


def test_an_empty_fit_stays_empty(demo):
    assert Run(demo, Settings(lambda_ratio=1, reading="tidy")).features.empty


def test_a_comparison_says_what_merged_split_entered_and_left(demo):
    loose, tidied = results(demo.cohort, Settings(0.9), Settings(0.9, reading="tidy"))
    forth, back = (
        compare(*pair).set_index("feature")["change"] for pair in ((loose, tidied), (tidied, loose))
    )
    assert (forth["F10"], forth["F60.3"], forth["F60.5"]) == ("merged", "unchanged", "left")
    assert (back["F10.2"], back["F60.5"]) == ("split", "entered")


def test_the_path_of_a_tidied_feature_follows_its_codes(demo):
    study = prepare_study(demo.cohort, settings := Settings(0.9, reading="tidy"))
    effects = effects_along_path(study.problem, study.analyse(settings)[1])
    assert not effects.iloc[0].any() and effects["F11"].iloc[-1] == pytest.approx(np.log(3), abs=0.15)
