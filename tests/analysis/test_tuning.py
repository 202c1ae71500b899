from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from distributed import LocalCluster
from scipy.special import expit
from sklearn import linear_model, metrics

from tests.helpers import random_cohort
from tests.model.cohorts import cohort_in
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.parallel import ONE, Workers
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation import heldout as validation
from tsla_core.analysis.validation import learners, tuning
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.tuning import cross_validate
from tsla_core.errors import InputError
from tsla_core.families.metrics import Ranking, held_out_losses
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
    study = prepare_study(COHORT, settings := Settings(0.7, reading="tidy"))
    result = study.analyse(settings)[1]

    def outcome(workers, seed=3):
        scores = cross_validate(study.problem, seed=seed, alphas=(0.5, 1.0), workers=workers).scores
        return scores.tobytes(), assess_stability(study.problem, result, 6, seed, workers).selected.tobytes()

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


def test_a_planted_code_is_stable_and_noise_is_not(demo):
    study = prepare_study(demo.cohort, settings := Settings(0.9, reading="tidy"))
    found, index = assess_stability(study.problem, study.analyse(settings)[1], 10, 0, ONE), study.tree.index
    assert found.selected[index["F41.1"]] >= 0.7 and found.dropped[index["F84"]] >= 0.7
    assert found.aggregated[index["F11.2"]] >= 0.5
    assert (found.selected + found.aggregated + found.dropped <= 1 + 1e-9).all()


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


@pytest.mark.parametrize("columns", ["codes", "pairs"])
def test_the_elastic_net_is_scikit_learns(columns):
    cohort = random_cohort(3, "gaussian", n=400)
    x = cohort.x.toarray().astype(float)
    first, second = np.triu_indices(x.shape[1], 1)
    x = np.hstack([x, x[:, first] * x[:, second]]) if columns == "pairs" else x
    model = learners.ElasticNet(ModelOptions(), columns, False, cohort)
    peer = linear_model.ElasticNet(0.02, l1_ratio=0.5, tol=1e-12, max_iter=10**5).fit(x, cohort.y)
    assert model.linear([model.fit(0.5, 0.02)], cohort)[:, 0] == pytest.approx(peer.predict(x), abs=1e-3)


def test_rfs_sum_reaches_cvxpys_optimum():
    cohort = random_cohort(3, "gaussian", n=400)
    model = learners.SummedTree(ModelOptions(), False, cohort)
    tree, mean = model.tree, cp.Variable()
    b = cp.Variable(len(tree))
    beta = b[np.flatnonzero(tree.is_leaf)]
    error = cp.sum_squares(cohort.y - mean - cohort.x.toarray()[:, tree.column[tree.is_leaf]] @ beta) / 800
    objective = error + 0.01 * (0.7 * cp.norm1(b[1:] - b[tree.parent[1:]]) + 0.3 * cp.norm1(beta))
    assert model.fit(0.7, 0.01).objective == pytest.approx(
        cp.Problem(cp.Minimize(objective)).solve(), rel=1e-5
    )


def test_the_roll_up_has_one_column_for_each_category(demo):
    model = learners.ElasticNet(ModelOptions(), "categories", True, demo.cohort)
    assert len(model.fit(1, 0.01).b) == len({code[:3] for code in demo.cohort.codes})


@pytest.mark.parametrize("large", [100, 10_000])
def test_tuning_never_sees_the_test_fold(monkeypatch, large):
    seen = []

    def spy(variants, cohort, folds, *rest):
        seen.append({*cohort.ids, *(i for fold in folds for part in fold for i in part.ids)})
        return tuning.tuned_fit(variants, cohort, folds, *rest)

    monkeypatch.setattr(validation, "tuned_fit", spy)
    monkeypatch.setattr(validation, "LARGE", large)
    found = validation.validate(COHORT, rivals=())
    tests = [set(test.ids) for _, test in split(COHORT, 5, 0)][: len(seen)]
    assert len(seen) == (1 if large == 100 else 5) and found.n_patients == sum(map(len, tests))
    assert all(not train & test for train, test in zip(seen, tests, strict=True))


def test_validation_compares_every_rival_in_the_same_patients():
    table = validation.validate(random_cohort(1, "gaussian", n=300)).table.set_index("model")
    assert list(table.index) == ["TSLA", *validation.RIVALS] and set(table["measure"]) == {"MSE"}
    rivals = table.iloc[1:]
    assert rivals["difference"].tolist() == pytest.approx((table["value"]["TSLA"] - rivals["value"]).tolist())
    assert table["difference_high"]["Covariates alone"] < 0


def test_paired_intervals_are_narrower_than_each_models_own():
    rng = np.random.default_rng(0)
    eta = rng.normal(size=2000)
    y, predictions = (
        (rng.random(2000) < expit(eta)).astype(float),
        {"a": expit(eta), "b": expit(eta + rng.normal(size=2000) / 5)},
    )
    found = validation.evaluate(y, predictions, "binomial", np.arange(2000), "")
    row = found.table.query("model == 'b' and measure == 'AUC'").iloc[0]
    assert row["difference_high"] - row["difference_low"] < (row["high"] - row["low"]) / 3
    assert np.abs(found.calibration["a"]["observed"] - found.calibration["a"]["predicted"]).max() < 0.1
