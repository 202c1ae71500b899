"""The loss, and products with the sparse design and the unpenalised columns."""

import math

import numpy as np

from tsla_core.arrays import Bools, Floats
from tsla_core.model.kernels.jit import kernel
from tsla_core.model.kernels.values import Data

_EXP = np.array([1 / math.factorial(power) for power in range(15, -1, -1)])
_ATANH = np.array([2 / power for power in range(31, 0, -2)])


@kernel
def dot(left: Floats, right: Floats) -> float:
    first = second = third = fourth = 0.0  # separate sums do not have to wait for each other
    for quarter in range(len(left) // 4):
        first += left[4 * quarter] * right[4 * quarter]
        second += left[4 * quarter + 1] * right[4 * quarter + 1]
        third += left[4 * quarter + 2] * right[4 * quarter + 2]
        fourth += left[4 * quarter + 3] * right[4 * quarter + 3]
    for i in range(len(left) // 4 * 4, len(left)):
        first += left[i] * right[i]
    return (first + second) + (third + fourth)


@kernel
def loss(data: Data, eta: Floats, slope: Floats, curvature: Floats) -> float:
    """The weighted loss at η. Writes each row's first and second derivative."""
    y, weight, terms = data.y, data.weight, np.empty(len(eta))
    if not data.binomial:
        for i in range(len(y)):
            slope[i], curvature[i] = weight[i] * (eta[i] - y[i]), weight[i]
            terms[i] = 0.5 * (eta[i] - y[i]) ** 2
        return dot(weight, terms)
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
    return dot(weight, terms)


@kernel
def add(out: Floats, factor: float, vector: Floats) -> None:
    """out += factor × vector"""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@kernel
def times(data: Data, b: Floats, out: Floats) -> None:
    """out = X b"""
    indptr, indices, values = data.indptr, data.indices, data.values
    out[:] = 0.0
    for j in range(len(b)):
        if b[j] != 0:
            factor = b[j]
            for entry in range(indptr[j], indptr[j + 1]):
                out[indices[entry]] += factor * values[entry]


@kernel
def transposed_times(data: Data, rows: Floats, skip: Bools, out: Floats) -> None:
    """out = Xᵀ rows, with 0 for the skipped columns."""
    indptr, indices, values = data.indptr, data.indices, data.values
    for j in range(len(out)):
        total = 0.0
        if not skip[j]:
            for entry in range(indptr[j], indptr[j + 1]):
                total += values[entry] * rows[indices[entry]]
        out[j] = total


@kernel
def gradient_and_diagonal(
    data: Data, slope: Floats, curvature: Floats, out: Floats, diagonal: Floats
) -> None:
    """out = Xᵀ slope, and the diagonal of Xᵀ curvature X."""
    indptr, indices, values = data.indptr, data.indices, data.values
    for j in range(len(out)):
        first = second = 0.0
        for entry in range(indptr[j], indptr[j + 1]):
            first += values[entry] * slope[indices[entry]]
            second += values[entry] * values[entry] * curvature[indices[entry]]
        out[j], diagonal[j] = first, second


@kernel
def factor_covariates(z: Floats, curvature: Floats, weighted: Floats) -> Floats:
    """The Cholesky factor of Z W Zᵀ. Writes Z W."""
    q = len(z)
    lower = np.zeros((q, q))
    for r in range(q):
        for i in range(len(curvature)):
            weighted[r, i] = z[r, i] * curvature[i]
        for s in range(r + 1):
            entry = dot(weighted[r], z[s])
            rest = entry - dot(lower[r], lower[s])
            lower[r, s] = rest / lower[s, s] if s < r else np.sqrt(max(rest, 1e-14 * entry))
    return lower


@kernel
def solve_covariates(lower: Floats, columns: Floats, rows: Floats) -> Floats:
    """(Z W Zᵀ)⁻¹ (columns · rows), from the Cholesky factor."""
    q = len(lower)
    out = np.zeros(q)
    for r in range(q):
        out[r] = (dot(columns[r], rows) - dot(lower[r], out)) / lower[r, r]
    for r in range(q - 1, -1, -1):
        for s in range(r + 1, q):
            out[r] -= lower[s, r] * out[s]
        out[r] /= lower[r, r]
    return out
