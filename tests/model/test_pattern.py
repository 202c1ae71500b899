from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import cohort_of, random_cohort, wide_cohort
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import predictor_of
from tsla_core.model.problem import prepare

PARENT = {
    "A": "root",
    "B": "root",
    "a1": "A",
    "a2": "A",
    "A3": "A",
    "a31": "A3",
    "a32": "A3",
    "b1": "B",
    "b2": "B",
}
CODES = ["a1", "a2", "a31", "a32", "b1", "b2"]


def with_b(values, alpha=0.5):
    problem = prepare(cohort_of(PARENT, np.eye(6), CODES, np.arange(6)))
    fit = problem.fit(alpha, 100)
    b = np.array([values.get(code, 0.0) for code in problem.tree.code])
    return problem, replace(fit, point=fit.point._replace(b=b))


def test_a_closed_group_hands_up_what_its_open_child_leaves():
    problem, fit = with_b({"A": 1, "a1": 1, "a2": 1, "A3": 1, "a31": 3, "a32": 0})
    pattern = problem.read(fit, threshold=False)
    assert [(f.name, f.codes, f.effect) for f in pattern.features] == [
        ("A, other than A3", ("a1", "a2"), 1),
        ("a31", ("a31",), 3),
    ]
    status = dict(zip(pattern.tree.code, pattern.status, strict=True))
    assert [status[code] for code in ("root", "A", "a1", "A3", "a32", "B", "b1")] == [
        *("split", "selected", "aggregated", "split"),
        *("dropped", "dropped", "dropped"),
    ]


def test_the_threshold_closes_a_slight_split():
    problem, fit = with_b({"B": 2, "b1": 2.01, "b2": 2})
    assert [f.name for f in problem.read(fit).features] == ["B"]
    assert [f.name for f in problem.read(fit, threshold=False).features] == ["b1", "b2"]


def test_a_feature_whose_codes_all_have_no_effect_is_dropped():
    problem, fit = with_b({"B": 0.01, "A": 5, "a1": 5, "a2": 5, "A3": 5, "a31": 5, "a32": 5})
    assert [f.name for f in problem.read(fit).features] == ["A"]


def test_nothing_merges_at_alpha_zero():
    problem, fit = with_b({"b1": 2, "b2": 2}, alpha=0)
    assert [f.codes for f in problem.read(fit).features] == [("b1",), ("b2",)]


@pytest.mark.parametrize("seed", range(6))
def test_features_partition_the_codes_and_count_their_patients(seed):
    problem = prepare(cohort := random_cohort(seed, n=500, n_nodes=40))
    pattern, x = problem.read(problem.fit(0.9, 0.1 * problem.lambda_max(0.9))), cohort.x.toarray()
    codes = [code for feature in pattern.features for code in feature.codes]
    assert len(set(codes)) == len(codes) == x.any(axis=0).sum() - pattern.n_codes["dropped"] > 0
    for feature, column in zip(pattern.features, pattern.columns(cohort.x).toarray().T, strict=True):
        has = x[:, [cohort.codes.index(code) for code in feature.codes]].any(axis=1)
        assert (column == has).all() and (feature.n_patients, feature.n_cases) == (
            has.sum(),
            cohort.y[has].sum(),
        )


@pytest.mark.parametrize("alpha", [0, 0.6, 1])
@pytest.mark.parametrize("least", [0, 0.08])
@pytest.mark.parametrize("cohort", [random_cohort(1), random_cohort(2), wide_cohort()])
def test_prediction_gives_the_fitted_values_for_the_training_patients(cohort, least, alpha):
    problem = prepare(cohort, ModelOptions(min_prevalence=least))
    fit = problem.fit(alpha, 0.02 * problem.lambda_max(alpha))
    fitted = fit.intercept + cohort.z @ fit.covariate_effects + problem.design.x @ fit.b
    assert predictor_of(problem, fit).linear(cohort) == pytest.approx(fitted)


def test_unseen_codes_and_combinations_get_their_branchs_effect_once():
    problem, fit = with_b({"B": 2, "b1": 2, "b2": 2})
    new = cohort_of(
        PARENT | {"b3": "B", "C": "root"},
        [[0, 0, 1, 0], [1, 1, 1, 0], [0, 0, 0, 1]],
        ["b1", "b2", "b3", "C"],
        [0] * 3,
    )
    assert predictor_of(problem, fit).linear(new) - fit.intercept == pytest.approx([2, 2, 0])


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_features_are_counted_as_they_are_read(alpha):
    problem = prepare(random_cohort(3))
    fits = list(problem.path(alpha, problem.lambda_max(alpha) * np.array([2, 0.5, 0.1, 0.01])))
    counts = [problem.count_features(fit) for fit in fits]
    assert counts == [len(problem.read(fit).features) for fit in fits] and counts[0] == 0 < counts[-1]
