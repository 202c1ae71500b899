from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.linear_model import Lasso

from benchmarks.conic import conic_problem
from tests.helpers import random_cohort, wide_cohort
from tests.model.cohorts import FAMILIES, by_hand, cohort_in
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.settings import Settings
from tsla_core.errors import InputError
from tsla_core.model import solver
from tsla_core.model.options import ModelOptions
from tsla_core.model.problem import lambda_grid, prepare


def optimum(*arguments, **options):
    return conic_problem(*arguments, **options).solve(solver="CLARABEL")


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_cvxpys_on_random_trees(seed, family):
    cohort = random_cohort(seed, family)
    problem, design = prepare(cohort), by_hand(cohort)
    for alpha, ratio in [(0, 0.1), (0.2, 0.5), (0.5, 0.1), (0.9, 0.2), (0.99, 0.02), (1, 0.05)]:
        lam = ratio * problem.lambda_max(alpha)
        fit = problem.fit(alpha, lam)
        assert fit.converged
        assert fit.objective == pytest.approx(optimum(cohort, *design, alpha, lam), rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_cold_and_warm_fits_converge_to_one_optimum_also_with_few_patients(seed):
    cohort = random_cohort(seed, ["binomial", "gaussian"][seed % 2], n=[40, 300][seed // 2 % 2], n_nodes=60)
    problem = prepare(cohort)
    for alpha in (0, 0.3, 0.7, 0.95, 1):
        path = list(problem.path(alpha, lambda_grid(problem.lambda_max(alpha), 10, 0.003)))
        for warm in path[::3]:
            cold = problem.fit(alpha, warm.lam)
            assert warm.converged and cold.converged
            assert warm.objective == pytest.approx(cold.objective, rel=1e-6)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_the_optimum_is_cvxpys_under_a_limited_parent(alpha):
    problem = prepare(cohort := wide_cohort())
    lam = 0.05 * problem.lambda_max(alpha)
    assert problem.design.limited
    expected = optimum(cohort, problem.design.x, problem.design.parent, alpha, lam)
    assert problem.fit(alpha, lam).objective == pytest.approx(expected, rel=1e-6)


def test_class_weights_and_the_papers_group_weights_enter_the_objective():
    cohort = random_cohort(4)
    problem = prepare(cohort, ModelOptions(class_weights=(1.0, 3.0), group_weights="paper"))
    divisor = 2 ** np.diff(problem.tree.first_child).max() - 1
    expected = optimum(cohort, *by_hand(cohort), 0.7, 0.02, 1 + 2 * cohort.y, divisor)
    assert problem.fit(0.7, 0.02).objective == pytest.approx(expected, rel=1e-6)


def test_balanced_weights_give_an_empty_model_even_odds():
    problem = prepare(random_cohort(0), ModelOptions(class_weights="balanced"))
    assert problem.fit(0.5, 100).intercept == pytest.approx(0, abs=1e-9)


def test_alpha_zero_is_the_weighted_lasso():
    cohort = random_cohort(3, "gaussian", n=600)
    problem = prepare(cohort)
    leaves = np.flatnonzero(problem.l1_weights)
    x = problem.design.x.toarray()[:, leaves].astype(float)
    weights = np.linalg.norm(x, axis=0) / np.sqrt(cohort.n)
    lasso = Lasso(0.06, tol=1e-12, max_iter=100_000).fit(x / weights, cohort.y)
    b = problem.fit(0, 0.06).b[leaves]
    assert b == pytest.approx(lasso.coef_ / weights, abs=1e-4)
    assert 0 < np.count_nonzero(b) == np.count_nonzero(lasso.coef_) < len(b)


@pytest.mark.parametrize("alpha", [0, 0.3, 0.9, 1])
@pytest.mark.parametrize("seed", range(4))
def test_all_is_zero_at_the_largest_lambda_and_not_just_below(seed, alpha):
    problem = prepare(cohort := random_cohort(seed))
    top = problem.fit(alpha, problem.lambda_max(alpha))
    assert not top.b.any()
    assert problem.fit(alpha, 0.99 * top.lam).b.any()
    covariates_only = sm.Logit(cohort.y, np.column_stack([np.ones(cohort.n), cohort.z])).fit(disp=0)
    assert [top.intercept, *top.covariate_effects] == pytest.approx(covariates_only.params, abs=1e-6)


def test_repeating_every_row_changes_nothing():
    cohort = random_cohort(1)
    once, thrice = (prepare(c).fit(0.6, 0.02) for c in (cohort, cohort.take(np.tile(np.arange(cohort.n), 3))))
    assert thrice.objective == pytest.approx(once.objective, rel=1e-9)
    assert thrice.b == pytest.approx(once.b, abs=1e-4)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_outcomes_unit_only_scales_the_effects(factor):
    cohort = random_cohort(2, "gaussian")
    scaled = prepare(replace(cohort, y=factor * (cohort.y + 100))).fit(0.6, 0.05 * factor)
    assert scaled.converged
    assert scaled.b / factor == pytest.approx(prepare(cohort).fit(0.6, 0.05).b, abs=1e-4)


def test_a_fit_that_stops_short_says_so_and_bounds_its_error(monkeypatch):
    cohort, settings = random_cohort(1), Settings(0.5, lambda_ratio=0.01)
    study = prepare_study(cohort, settings)
    best = study.analyse(settings)[0].objective
    monkeypatch.setattr(solver, "MOST_STEPS", 1)
    fit, result = prepare_study(cohort, settings).analyse(settings)
    assert not result.converged and "did not converge" in result.warnings[-1]
    assert 1e-6 < 1 - best / fit.objective <= fit.gap


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_the_papers_smoothing_algorithm_comes_near_the_optimum(family):
    cohort = random_cohort(1, family)
    exact, smoothed = (
        prepare(cohort, ModelOptions(solver=name)).fit(0.5, 0.03) for name in ("newton", "spg")
    )
    assert 0 < smoothed.objective / exact.objective - 1 < min(0.02, smoothed.gap * 1.1)


def test_redundant_and_separating_covariates_are_named():
    cohort = random_cohort(1)
    rare = (cohort.y == 0) & (np.arange(cohort.n) < 20)
    z = np.column_stack([cohort.z, 2 * cohort.z, rare])
    problem = prepare(replace(cohort, z=z, z_names=("age", "twice", "rare")))
    assert "'twice'" in problem.warnings[0] and "perfectly" in problem.warnings[1]
    assert problem.fit(0.5, 0.02).converged


@pytest.mark.parametrize(("alpha", "lam"), [(-0.1, 1), (1.1, 1), (0.5, 0), (0.5, np.nan)])
def test_settings_out_of_range_are_refused(alpha, lam):
    with pytest.raises(InputError):
        prepare(random_cohort(0)).fit(alpha, lam)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_a_stop_of_the_slider_has_the_optimum_of_a_fit_from_zero_whatever_came_before(family, seed):
    cohort = cohort_in(family, seed, n=1500, n_nodes=60)
    stops = [Settings(alpha=a, noise_ratio=r) for a in (0, 0.1, 0.5, 0.97, 1) for r in (10, 1, 0.1)]
    study, backwards = prepare_study(cohort, stops[0]), prepare_study(cohort, stops[0])
    fits = [study.analyse(stop)[0] for stop in stops]
    for fit, stop in reversed(list(zip(fits, stops, strict=True))):
        cold = study.problem.fit(fit.alpha, fit.lam)
        assert fit.converged and fit.objective == pytest.approx(cold.objective, rel=1e-6)
        assert study.problem.read(fit).status == study.problem.read(cold).status
        assert backwards.analyse(stop)[0].b.tolist() == fit.b.tolist()


@pytest.mark.parametrize("has_others", [False, True])
def test_at_alpha_one_the_root_opens_only_where_having_any_code_matters(has_others):
    cohort = random_cohort(2, "gaussian", n=800)
    has_code = cohort.x.sum(axis=1) > 0
    cohort = replace(cohort, y=cohort.y + 3 * has_code)
    problem = prepare(cohort if has_others else cohort.take(np.flatnonzero(has_code)))
    fit, design = problem.fit(1, 0.05 * problem.lambda_max(1)), problem.design
    optimum = conic_problem(problem.cohort, design.x, design.parent, 1, fit.lam).solve(solver="CLARABEL")
    assert fit.converged and fit.objective == pytest.approx(optimum, rel=1e-6)
    assert (fit.b[0] != 0) == has_others
