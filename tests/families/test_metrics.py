from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn import metrics

from tests.follow_up import followed, nhanes
from tests.helpers import random_cohort
from tsla_core.errors import InputError
from tsla_core.families.metrics import choose_criterion, held_out_losses
from tsla_core.families.ranking import Pairs, Ranking, ranks


def loss(criterion, cohort, eta):
    return held_out_losses(criterion, cohort, eta[:, None])[0]


@pytest.mark.parametrize("model", ["cox_efron", "cox_stratified_by_sex", "cox_age_scale"])
def test_the_c_index_and_the_partial_likelihood_are_rs(shared, model):
    cohort, eta, expected = nhanes(shared, model)
    r = expected[model]
    assert Pairs(cohort).counts(ranks(eta), np.ones(cohort.n)) == tuple(r["concordance_pairs"].values())
    assert -loss("concordance", cohort, eta) == pytest.approx(r["concordance"], abs=1e-7)
    fall = loss("deviance", cohort, 0 * eta) - loss("deviance", cohort, eta)
    assert fall * cohort.n == pytest.approx(2 * (r["loglik"] - r["loglik_null"]), rel=1e-7)


def test_the_poisson_deviance_is_rs(shared):
    cohort, eta, expected = nhanes(shared, "poisson")
    assert loss("deviance", cohort, eta) * cohort.n == pytest.approx(expected["poisson"]["deviance"])


@pytest.mark.parametrize("delayed", [False, True])
def test_the_weighted_c_index_is_that_of_every_pair_by_hand(delayed):
    c = followed(delayed=delayed, strata=True, weighted=True)
    eta, entry = c.z[:, 0].round(1), c.entry if delayed else np.zeros(c.n)
    time = c.time[:, None]
    outlasts = (c.time > time) | ((c.time == time) & (c.y == 0))
    pairs = outlasts & (entry < time) & (c.y[:, None] == 1) & (c.baseline == c.baseline[:, None])
    agreement = (np.sign(eta[:, None] - eta) + 1) / 2
    by_hand = np.average(agreement, weights=pairs * np.outer(c.weight, c.weight))
    assert -loss("concordance", c, eta) == pytest.approx(by_hand, abs=1e-12)


def test_weighted_losses_are_scikit_learns():
    cohort, rng = random_cohort(1), np.random.default_rng(0)
    weight, eta, exposure = rng.uniform(1, 900, 150), rng.normal(size=150), rng.uniform(1, 3, 150)
    cohort, y, given = replace(cohort, weight=weight), cohort.y, {"sample_weight": weight}
    assert -loss("auc", cohort, eta) == pytest.approx(metrics.roc_auc_score(y, eta, **given))
    assert loss("deviance", cohort, eta) == pytest.approx(2 * metrics.log_loss(y, expit(eta), **given))
    assert loss("mse", cohort, eta) == pytest.approx(metrics.brier_score_loss(y, expit(eta), **given))
    number = replace(cohort, family="gaussian")
    assert loss("mse", number, eta) == pytest.approx(metrics.mean_squared_error(y, eta, **given))
    count = replace(cohort, family="poisson", y=rng.poisson(2, 150) * 1.0, exposure=exposure)
    expected = metrics.mean_poisson_deviance(count.y, exposure * np.exp(eta), **given)
    assert loss("deviance", count, eta) == pytest.approx(expected)


def test_without_ties_a_weight_of_two_changes_the_partial_deviance_like_a_repeated_row():
    cohort = followed(coarse=False, delayed=True)
    times, eta = np.where(cohort.y == 0, 2, 1), cohort.z[:, 0]
    rows = np.repeat(np.arange(cohort.n), times)
    weighted = loss("deviance", replace(cohort, weight=50.0 * times), eta)
    assert weighted == pytest.approx(loss("deviance", cohort.take(rows), eta[rows]))


def test_a_fold_without_events_prefers_no_model():
    cohort = replace(followed(), y=np.zeros(300))
    assert (loss("deviance", cohort, cohort.z[:, 0]), loss("concordance", cohort, cohort.z[:, 0])) == (
        0,
        -0.5,
    )


def test_a_criterion_of_another_kind_of_outcome_is_refused():
    assert choose_criterion("cox") == "deviance" and choose_criterion("gaussian") == "mse"
    with pytest.raises(InputError, match="tuned by Deviance or C-index, not by auc"):
        choose_criterion("cox", "auc")


def test_measures_agree_with_scikit_learn_and_a_hand_count():
    rng = np.random.default_rng(0)
    y, score, weight = rng.integers(2, size=500), rng.integers(20, size=500), rng.integers(3, size=500)
    found = Ranking(y, score + 4.0 * y).measures(weight)
    assert found["AUC"] == pytest.approx(metrics.roc_auc_score(y, score + 4 * y, sample_weight=weight))
    assert found["AUPRC"] == pytest.approx(
        metrics.average_precision_score(y, score + 4 * y, sample_weight=weight)
    )
    ranked = np.array([1, 1, 0, 1, 0, 1, 0, 1] + [0] * 17 + [1] * 5)
    found = Ranking(ranked, -np.arange(30.0)).measures()
    assert (found["Sensitivity at 90% specificity"], found["PPV at 90% specificity"]) == pytest.approx(
        (4 / 10, 4 / 6)
    )
    assert (found["Sensitivity in the top 10%"], found["PPV in the top 10%"]) == pytest.approx(
        (2 / 10, 2 / 3)
    )
