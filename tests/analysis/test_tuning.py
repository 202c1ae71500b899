from dataclasses import astuple, replace

import numpy as np
import pytest
from distributed import LocalCluster
from sklearn import metrics

from tests.helpers import random_cohort
from tests.model.cohorts import cohort_in
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.parallel import ONE, Workers
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation import tuning
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.tuning import cross_validate
from tsla_core.errors import InputError
from tsla_core.exports.summary import tuning_table
from tsla_core.families.metrics import held_out_losses
from tsla_core.figures.charts import heat_map_note
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import predictor_of
from tsla_core.model.problem import prepare
from tsla_core.progress import Cancelled

COHORT = replace(random_cohort(1, n=600), ids=np.arange(600))


def test_folds_are_stratified_and_keep_a_patients_stays_together():
    tests = [test for _, test in split(COHORT, 5, 0)]
    assert sorted(np.concatenate([test.ids for test in tests])) == list(range(600))
    assert np.ptp([test.n_cases for test in tests]) <= 1
    for train, test in split(replace(COHORT, person=np.arange(600) // 3), 5, 0):
        assert not set(train.person) & set(test.person)
    with pytest.raises(InputError, match="too few cases"):
        split(replace(COHORT, y=(np.arange(600) < 3).astype(float)), 5, 0)


@pytest.mark.parametrize("criterion", ["deviance", "auc", "mse"])
def test_a_score_is_the_mean_over_folds_that_screen_and_weigh_on_their_own(criterion):
    options = ModelOptions(class_weights="balanced", min_prevalence=0.045)
    found = cross_validate(prepare(COHORT, options), criterion)
    score = {
        "deviance": lambda y, p: 2 * metrics.log_loss(y, p),
        "auc": metrics.roc_auc_score,
        "mse": metrics.mean_squared_error,
    }
    scores = []
    for train, test in split(COHORT, 5, 0):
        problem = prepare(train, options)
        scores.append(
            score[criterion](
                test.y, predictor_of(problem, problem.fit(found.best.alpha, found.best.lam)).predict(test)
            )
        )
    assert (found.best.score, found.best.error) == pytest.approx(
        (np.mean(scores), np.std(scores, ddof=1) / 5**0.5), abs=1e-4
    )
    assert found.best.score == (np.nanmax if criterion == "auc" else np.nanmin)(found.scores)
    assert abs(found.simplest.score - found.best.score) <= found.best.error
    assert found.simplest.n_features <= found.best.n_features


@pytest.mark.parametrize(
    ("family", "criterion"), [("cox", None), ("cox", "concordance"), ("poisson", None), ("binomial", "auc")]
)
def test_every_family_is_tuned_with_its_survey_weights(family, criterion):
    cohort = cohort_in(family, 3, weighted=True, n=400)
    found, losses = cross_validate(prepare(cohort), criterion, alphas=(0.5,)), []
    for train, test in split(cohort, 5, 0):
        problem = prepare(train)
        eta = predictor_of(problem, problem.fit(0.5, found.best.lam)).linear(test)
        losses.append(held_out_losses(found.criterion, test, eta[:, None]))
    assert found.best.score == pytest.approx(abs(np.mean(losses)), abs=1e-3)
    assert found.best.score == (np.nanmax if criterion else np.nanmin)(found.scores)
    assert found.best.lambda_ratio < 1


def test_the_grid_is_extended_until_the_best_lambda_is_inside():
    cohort = random_cohort(0, "gaussian", n=500)
    y = 5.0 * cohort.x.toarray()[:, ::3].any(axis=1) + np.random.default_rng(0).normal(size=500) / 20
    found = cross_validate(prepare(replace(cohort, y=y)))
    assert found.ratios[-1] < found.best.lambda_ratio < tuning.GRID[tuning._FIRST]


def test_threads_processes_and_a_cluster_give_identical_results():
    study = prepare_study(COHORT, Settings())

    def outcome(workers, seed=3):
        scores = cross_validate(study.problem, seed=seed, alphas=(0.5, 1.0), workers=workers).scores
        return scores.tobytes()

    alone = outcome(ONE)
    assert outcome(Workers(2)) == alone != outcome(ONE, seed=4)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert outcome(Workers(scheduler=cluster.scheduler_address)) == alone
        assert cluster.scheduler.n_tasks > 10


def test_progress_rises_and_can_cancel():
    shares = []
    cross_validate(prepare(COHORT), progress=lambda share, _: shares.append(round(share, 9)))
    assert shares == sorted(shares) and shares[-1] == 1

    def cancel(share, _):
        if share > 0.2:
            raise Cancelled

    with pytest.raises(Cancelled):
        cross_validate(prepare(COHORT), progress=cancel)


def test_a_path_that_ends_early_has_the_same_best_and_the_same_scores(monkeypatch):
    problem = prepare(random_cohort(0, "gaussian", n=1500, n_nodes=120))
    monkeypatch.setattr(tuning, "_FIRST", 3)
    patient = cross_validate(problem, alphas=(0.0, 0.9))
    monkeypatch.setattr(tuning, "_SMOOTH_FROM", 0)
    early = cross_validate(problem, alphas=(0.0, 0.9))
    seen = np.isfinite(early.scores)
    assert (early.best, early.simplest) == (patient.best, patient.simplest)
    assert seen.sum() < np.isfinite(patient.scores).sum()
    assert early.scores[seen] == pytest.approx(patient.scores[:, : seen.shape[1]][seen])


@pytest.mark.parametrize(("noise", "passes_over"), [(None, False), (30, False), (0.3, True)])
def test_a_path_that_strides_has_the_same_best_and_scores(noise, passes_over, monkeypatch):
    cohort, rng = random_cohort(0, "gaussian", n=1500, n_nodes=120), np.random.default_rng(0)
    if noise:
        cohort = replace(
            cohort, y=cohort.x @ rng.normal(size=len(cohort.codes)) + noise * rng.normal(size=1500)
        )
    problem = prepare(cohort)
    patient = cross_validate(problem, alphas=(0.0, 0.9))
    monkeypatch.setattr(tuning, "_SMOOTH_FROM", 0)
    monkeypatch.setattr(tuning, "_STRIDES_FROM", 0)
    quick = cross_validate(problem, alphas=(0.0, 0.9))
    for ours, theirs in ((quick.best, patient.best), (quick.simplest, patient.simplest)):
        assert astuple(ours) == pytest.approx(astuple(theirs))
    assert np.isnan(quick.scores[:, 1]).all() == passes_over
    assert not heat_map_note(patient) and (not passes_over or "interpolated" in heat_map_note(quick))
    scores = [tuning_table(one).set_index(["alpha", "lambda_ratio"])["mse"] for one in (quick, patient)]
    both = scores[0].index.intersection(scores[1].index)
    # Fits from different starts agree in their objective to 10⁻⁶, and in a held-out score less closely.
    assert len(both) > 12 and list(scores[0][both]) == pytest.approx(list(scores[1][both]), rel=1e-4)
    assert not passes_over or len(scores[0]) <= len(scores[1]) - 16
