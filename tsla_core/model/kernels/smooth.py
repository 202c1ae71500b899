"""Products with the sparse design and the unpenalised columns."""

import numpy as np

from tsla_core.arrays import Bools, Floats
from tsla_core.model.kernels.jit import inner
from tsla_core.model.kernels.values import Data


@inner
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


@inner
def add(out: Floats, factor: float, vector: Floats) -> None:
    """out += factor × vector"""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@inner
def times(data: Data, b: Floats, out: Floats) -> None:
    """out = X b"""
    indptr, indices, values = data.indptr, data.indices, data.values
    for i in range(len(out)):
        out[i] = 0.0
    for j in range(len(b)):
        if b[j] != 0:
            factor = b[j]
            for entry in range(indptr[j], indptr[j + 1]):
                out[indices[entry]] += factor * values[entry]


@inner
def transposed_times(data: Data, rows: Floats, skip: Bools, out: Floats) -> None:
    """out = Xᵀ rows, with 0 for the skipped columns."""
    indptr, indices, values = data.indptr, data.indices, data.values
    for j in range(len(out)):
        total = 0.0
        if not skip[j]:
            for entry in range(indptr[j], indptr[j + 1]):
                total += values[entry] * rows[indices[entry]]
        out[j] = total


@inner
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


@inner
def factor_covariates(z: Floats, weighted: Floats) -> Floats:
    """The Cholesky factor of Z H Zᵀ, from Z H."""
    q = len(z)
    lower = np.zeros((q, q))
    for r in range(q):
        for s in range(r + 1):
            entry = dot(weighted[r], z[s])
            rest = entry - dot(lower[r], lower[s])
            lower[r, s] = rest / lower[s, s] if s < r else np.sqrt(max(rest, 1e-14 * entry, 1e-300))
    return lower


@inner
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
