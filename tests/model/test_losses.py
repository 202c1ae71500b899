from dataclasses import replace

import numpy as np
import pytest

from benchmarks.conic import conic_problem
from tests.model.cohorts import FAMILIES, by_hand, cohort_in
from tsla_core.errors import InputError
from tsla_core.families import family_of, likelihood_of
from tsla_core.model import solver
from tsla_core.model.covariates import _information
from tsla_core.model.losses import LOSSES
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import predictor_of
from tsla_core.model.problem import lambda_grid, prepare
from tsla_core.model.rows import row_weights


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("family", "seed", "weighted"),
    [("cox", seed, seed in (2, 3, 4)) for seed in range(6)]
    + [("poisson", seed, seed > 1) for seed in range(4)]
    + [("binomial", 1, True), ("gaussian", 2, True)],
)
def test_the_optimum_is_cvxpys(family, seed, weighted):
    cohort = cohort_in(family, seed, weighted, n=70)
    problem, design = prepare(cohort), by_hand(cohort)
    for alpha, ratio in [(0, 0.2), (0.5, 0.1), (1, 0.05)]:
        fit = problem.fit(alpha, ratio * problem.lambda_max(alpha))
        expected = conic_problem(cohort, *design, alpha, fit.lam).solve(
            solver="CLARABEL", max_step_fraction=0.9
        )
        assert fit.converged and fit.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("family", ["binomial", "cox", "poisson"])
@pytest.mark.parametrize("seed", range(4))
def test_slopes_are_the_likelihoods_and_the_hessian_is_their_derivative(family, seed):
    cohort = cohort_in(family, seed, weighted=True)
    loss = LOSSES[family_of(family).loss](cohort, row_weights(cohort, ModelOptions()))
    eta, likelihood = np.random.default_rng(0).normal(size=cohort.n), likelihood_of(cohort)
    assert -cohort.n * loss.at(eta).slope == pytest.approx(likelihood.residual(likelihood.at(eta)), abs=1e-10)
    steps = 1e-5 * np.eye(cohort.n)
    numeric = np.array([loss.at(eta + step).slope - loss.at(eta - step).slope for step in steps]) / 2e-5
    assert np.abs(_information(np.eye(cohort.n), loss.at(eta)) - numeric).max() < 1e-9


@pytest.mark.parametrize("family", ["cox", "poisson"])
@pytest.mark.parametrize("seed", range(12))
def test_cold_and_warm_fits_agree_also_with_few_patients_and_rare_codes(family, seed):
    problem = prepare(cohort_in(family, seed, seed % 5 == 0, n=[40, 300][seed // 4 % 2], n_nodes=60))
    for alpha in (0, 0.5, 1):
        for warm in list(problem.path(alpha, lambda_grid(problem.lambda_max(alpha), 7, 0.003)))[::2]:
            cold = problem.fit(alpha, warm.lam)
            assert warm.converged and cold.converged
            assert warm.objective == pytest.approx(cold.objective, rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_gap_bounds_the_error_at_every_step(family, monkeypatch):
    problem = prepare(cohort_in(family, 3, weighted=True), ModelOptions(tol=1e-10))
    best = problem.fit(0.5, 0.05 * problem.lambda_max(0.5))
    assert best.steps > 2
    for steps in range(best.steps):
        monkeypatch.setattr(solver, "MOST_STEPS", steps)
        fit = problem.fit(0.5, best.lam)
        assert 1 - best.objective / fit.objective <= fit.gap


@pytest.mark.parametrize("family", ["binomial", "gaussian", "poisson"])
def test_a_whole_weight_is_so_many_copies_of_the_row(family):
    cohort = cohort_in(family, 1)
    copies = np.random.default_rng(0).integers(1, 4, cohort.n)
    weighted = prepare(replace(cohort, weight=7.0 * copies)).fit(0.5, 0.03)
    repeated = prepare(cohort.take(np.repeat(np.arange(cohort.n), copies))).fit(0.5, 0.03)
    assert weighted.b.any() and weighted.objective == pytest.approx(repeated.objective, rel=1e-7)


def test_merging_censored_rows_keeps_efrons_likelihood():
    cohort = cohort_in("cox", 0, n=40).take(np.tile(np.arange(40), 3))
    problem = prepare(cohort)
    fit = problem.null_fit()
    assert len(problem.solver.data.loss.y) < cohort.n and not fit.b.any()
    assert fit.objective == pytest.approx(-likelihood_of(cohort).at(np.zeros(cohort.n)).value / cohort.n)


def test_a_covariate_that_is_constant_within_each_baseline_is_named_and_left_out():
    cohort = cohort_in("cox", 2)
    more = replace(cohort, z=np.column_stack([cohort.z, cohort.baseline]), z_names=(*cohort.z_names, "site"))
    assert "'site'" in prepare(more).warnings[0]
    assert prepare(more).fit(0.5, 0.02).objective == pytest.approx(prepare(cohort).fit(0.5, 0.02).objective)


def test_a_cox_model_fits_where_everyone_has_the_event():
    cohort = cohort_in("cox", 1)
    assert prepare(replace(cohort, y=np.ones(cohort.n))).fit(0.5, 0.02).converged


def test_predicted_rates_add_up_to_the_events():
    problem = prepare(cohort := cohort_in("poisson", 1))
    rates = predictor_of(problem, problem.fit(0.5, 0.05)).predict(cohort)
    assert rates @ cohort.exposure == pytest.approx(cohort.y.sum(), rel=1e-4)


@pytest.mark.parametrize("options", [ModelOptions(solver="spg"), ModelOptions(class_weights="balanced")])
def test_options_that_do_not_apply_to_follow_up_are_refused(options):
    with pytest.raises(InputError, match="need"):
        prepare(cohort_in("cox", 0), options).fit(0.5, 0.02)
