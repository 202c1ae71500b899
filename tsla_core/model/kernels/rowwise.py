"""Losses that are sums over rows. Each writes the rows' weighted derivatives in η."""

import math

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import lean_kernel

_EXP = np.array([1 / math.factorial(power) for power in range(9, -1, -1)])
# log((1 + s) / (1 − s)) / s as a polynomial in s², for s up to 1/3
_SERIES = np.polynomial.Polynomial([2 / power for power in range(1, 40, 2)])
_ATANH = (
    _SERIES.convert([0, 1 / 9], np.polynomial.Chebyshev)
    .truncate(10)
    .convert(kind=type(_SERIES))
    .coef[::-1]
    .copy()
)


@lean_kernel
def logistic(
    y: Floats, weight: Floats, eta: Floats, slope: Floats, curvature: Floats, terms: Floats, pearson: Floats
) -> None:
    """Also terms = log(1 + exp η) − y η, and pearson = the residual over its variance."""
    # exp(−|η|) and log(1 + that) as polynomials, good to 1e-14: unlike the C library's, they vectorise.
    for i in range(len(y)):
        x = -(abs(eta[i]) if abs(eta[i]) < 40 else 40.0) / 64
        even, odd = _EXP[1], _EXP[0]
        for term in range(2, 10, 2):
            even, odd = even * (x * x) + _EXP[term + 1], odd * (x * x) + _EXP[term]
        e = even + x * odd
        for _ in range(6):
            e *= e
        pearson[i] = e
    for i in range(len(y)):
        s = pearson[i] / (2 + pearson[i])
        even, odd = _ATANH[1], _ATANH[0]
        for term in range(2, 10, 2):
            even, odd = even * (s * s) ** 2 + _ATANH[term + 1], odd * (s * s) ** 2 + _ATANH[term]
        terms[i] = s * (even + s * s * odd) + (eta[i] if eta[i] > 0 else 0.0) - y[i] * eta[i]
    for i in range(len(y)):
        e = pearson[i]
        larger = 1 / (1 + e)
        residual, variance = (larger if eta[i] > 0 else e * larger) - y[i], e * larger * larger
        slope[i], curvature[i], pearson[i] = weight[i] * residual, weight[i] * variance, residual / variance


@lean_kernel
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
