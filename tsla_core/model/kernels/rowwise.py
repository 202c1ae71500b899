"""Losses that are sums over rows. Each writes the rows' weighted derivatives in η."""

import math

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import kernel
from tsla_core.model.kernels.smooth import dot

_EXP = np.array([1 / math.factorial(power) for power in range(15, -1, -1)])
_ATANH = np.array([2 / power for power in range(31, 0, -2)])


@kernel
def squared(y: Floats, weight: Floats, eta: Floats, slope: Floats) -> float:
    """Σ weight × ½ (y − η)²."""
    residual = np.empty(len(y))
    for i in range(len(y)):
        residual[i] = eta[i] - y[i]
        slope[i] = weight[i] * residual[i]
    return 0.5 * dot(slope, residual)


@kernel
def logistic(y: Floats, weight: Floats, eta: Floats, slope: Floats, curvature: Floats) -> tuple[float, float]:
    """Σ weight × (log(1 + exp η) − y η), and Pearson's χ²."""
    terms, pearson = np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        # exp(−|η|) and log(1 + that) as series, good to 1e-14: unlike the C library's, they vectorise.
        x = -(abs(eta[i]) if abs(eta[i]) < 40 else 40.0) / 64
        e = 0.0
        for term in range(16):
            e = e * x + _EXP[term]
        for _ in range(6):
            e *= e
        s, series = e / (2 + e), 0.0
        for term in range(16):
            series = series * (s * s) + _ATANH[term]
        larger = 1 / (1 + e)
        slope[i] = weight[i] * ((larger if eta[i] > 0 else e * larger) - y[i])
        curvature[i] = weight[i] * e * larger * larger
        terms[i] = s * series + (eta[i] if eta[i] > 0 else 0.0) - y[i] * eta[i]
    for i in range(len(y)):
        pearson[i] = slope[i] / curvature[i]
    return dot(weight, terms), dot(slope, pearson)


@kernel
def poisson(
    y: Floats,
    weight: Floats,
    exposure: Floats,
    saturated: Floats,
    eta: Floats,
    slope: Floats,
    curvature: Floats,
) -> tuple[float, float]:
    """Σ weight × (exposure × exp η − y η + saturated), and Pearson's χ²."""
    value = chi_square = 0.0
    for i in range(len(y)):
        expected = exposure[i] * math.exp(eta[i]) + 1e-200
        slope[i], curvature[i] = weight[i] * (expected - y[i]), weight[i] * expected
        value += weight[i] * (expected - y[i] * eta[i] + saturated[i])
        chi_square += slope[i] * (1 - y[i] / expected)
    return value, chi_square
