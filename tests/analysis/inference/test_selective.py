import numpy as np
import pytest
from scipy import stats

from tsla_core.analysis.inference.selective import truncated_intervals


def limits(values, gaps, error=1.0):
    values = np.asarray(values, float)
    return truncated_intervals(values, np.full(len(values), error), np.tile(gaps, (len(values), 1, 1)))


def test_far_beyond_the_threshold_the_interval_is_the_usual_one():
    assert np.ravel(limits([30], [[-4, 4]] * 2, 0.5)) == pytest.approx([30 - 0.98, 30 + 0.98], abs=1e-4)


@pytest.mark.parametrize("value", [4.1, 5, -4.5])
def test_each_limit_leaves_two_and_a_half_percent_of_the_truncated_distribution(value):
    for mean, share in zip(np.ravel(limits([value], [[-4, 4]] * 2)), (0.975, 0.025), strict=True):
        normal = stats.norm(mean)
        seen = normal.cdf(-4) + normal.sf(4)
        assert (normal.cdf(value) if value < 0 else seen - normal.sf(value)) / seen == pytest.approx(share)


@pytest.mark.parametrize("truth", [1, 3, 6])
@pytest.mark.parametrize("second", [[-3, 3], [2, 5], [4, 7]])
def test_the_estimates_that_pass_are_covered_95_times_in_100(truth, second):
    drawn = np.random.default_rng(0).normal(truth, size=400_000)
    passed = drawn[(np.abs(drawn) > 3) & ((drawn < second[0]) | (drawn > second[1]))][:3000]
    low, high = limits(passed, [[-3, 3], second])
    assert np.mean((low < truth) & (truth < high)) == pytest.approx(
        0.95, abs=3 * np.sqrt(0.0475 / len(passed))
    )
