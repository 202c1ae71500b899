"""The log-F(1, 1) prior on a log ratio (Greenland and Mansournia 2015). It shrinks towards no effect."""

from collections.abc import Callable

import numpy as np

from tsla_core.arrays import Floats


def log_prior(value: Floats) -> Floats:
    """Relative to that of no effect: −log cosh(value / 2)."""
    size = np.abs(value)
    return np.log(2 / (1 + np.exp(-size))) - size / 2


def prior_slope(value: Floats) -> Floats:
    return -np.tanh(value / 2) / 2


def prior_curvature(value: Floats) -> Floats:
    return (1 - np.tanh(value / 2) ** 2) / 4


def modes(
    derivatives: Callable[[Floats], tuple[Floats, Floats]], size: int, tolerance: float = 1e-10
) -> tuple[Floats, Floats]:
    """Many concave likelihoods of one coefficient each, maximised with the prior; and the errors.

    `derivatives` gives their scores and informations. Newton's steps are kept inside a bracket.
    """
    value, low, high = np.zeros(size), np.full(size, -40.0), np.full(size, 40.0)
    for _ in range(100):
        score, information = derivatives(value)
        score, information = score + prior_slope(value), information + prior_curvature(value)
        step = score / information
        if not (np.abs(step) > tolerance).any():
            break
        low, high = np.where(score > 0, value, low), np.where(score < 0, value, high)
        trial = value + np.clip(step, -3, 3)
        value = np.where((low <= trial) & (trial <= high), trial, (low + high) / 2)
    return value, information**-0.5
