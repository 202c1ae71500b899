"""Intervals that allow for selection: a normal distribution, truncated where the factor would not show."""

import numpy as np
from scipy.special import log_ndtr, logit

from tsla_core.arrays import Floats


def truncated_intervals(value: Floats, error: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """95% intervals for the means of normal estimates that are seen only outside two ranges each.

    `gaps` is estimates × 2 × (from, to). The two may overlap or be the same.
    """
    gaps = (gaps - value[:, None, None]) / error[:, None, None]  # the estimate is now at 0
    is_swapped = (gaps[:, 1, 0] < gaps[:, 0, 0])[:, None]
    first, second = np.where(is_swapped, gaps[:, 1], gaps[:, 0]), np.where(is_swapped, gaps[:, 0], gaps[:, 1])
    far = np.full(len(value), np.inf)
    starts = np.array([-far, first[:, 1], np.maximum(first[:, 1], second[:, 1])])[:, None]
    ends = np.array([first[:, 0], second[:, 0], far])[:, None]
    reach = np.abs(gaps).max(axis=(1, 2)) + 5
    low, high = np.array([-reach, -reach]), np.array([reach, reach])
    wanted = logit([[0.975], [0.025]])  # the log odds of an estimate below the one seen, at each limit
    for _ in range(40):
        mean = (low + high) / 2
        below = _log_mass(starts - mean, np.minimum(ends, 0) - mean)
        is_under = below - _log_mass(np.maximum(starts, 0) - mean, ends - mean) > wanted
        low, high = np.where(is_under, mean, low), np.where(is_under, high, mean)
    return value + error * low[0], value + error * high[1]


def _log_mass(starts: Floats, ends: Floats) -> Floats:
    """The log of the standard normal probability of the ranges along the first axis."""
    is_upper = starts > 0  # by symmetry, work in the lower tail, where the logarithm is exact
    lower, upper = log_ndtr(np.where(is_upper, -ends, starts)), log_ndtr(np.where(is_upper, -starts, ends))
    with np.errstate(divide="ignore"):
        return np.logaddexp.reduce(upper + np.log1p(-np.exp(np.minimum(lower - upper, 0))), axis=0)
