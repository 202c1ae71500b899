from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import random_cohort
from tsla_core.model.problem import prepare


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_the_noise_lambda_is_a_quantile_of_the_outcomes_largest_lambdas(alpha):
    cohort = random_cohort(0, "gaussian")
    problem, outcomes = prepare(cohort), np.random.default_rng(0).normal(size=(20, cohort.n))
    tops = sorted(prepare(replace(cohort, y=y)).lambda_max(alpha) for y in outcomes)
    gradients = (outcomes.mean(axis=1, keepdims=True) - outcomes) @ problem.design.x / cohort.n
    for share, rank in [(0.95, 18), (0.5, 9), (1, 19), (0.01, 0)]:
        assert problem.noise_lambda(alpha, gradients.astype(np.float32), share) == pytest.approx(
            tops[rank], 1e-5
        )


def test_equal_or_empty_gradients_have_a_noise_lambda():
    problem = prepare(random_cohort(0))
    ones = np.ones((5, len(problem.l1_weights))) * (problem.l1_weights > 0)
    assert problem.noise_lambda(0.5, ones) == pytest.approx(problem.noise_lambda(0.5, ones[:1]))
    assert problem.noise_lambda(0.5, 0 * ones) == 1e-12
