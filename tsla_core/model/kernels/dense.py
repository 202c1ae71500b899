"""Vectors and the unpenalised columns. Unlike BLAS, these round alike with any number of threads."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import inner, lean_kernel


@lean_kernel
def dot(left: Floats, right: Floats) -> float:
    first = second = third = fourth = 0.0  # separate sums do not have to wait for each other
    one, i, end = np.uint64(1), np.uint64(0), np.uint64(len(left))
    while i + one + one + one < end:
        first += left[i] * right[i]
        second += left[i + one] * right[i + one]
        i += one + one
        third += left[i] * right[i]
        fourth += left[i + one] * right[i + one]
        i += one + one
    while i < end:
        first += left[i] * right[i]
        i += one
    return (first + second) + (third + fourth)


@inner
def add(out: Floats, factor: float, vector: Floats) -> None:
    """out += factor × vector"""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@lean_kernel
def solve(lower: Floats, left: Floats, vector: Floats, c: Floats) -> float:
    """c = (lower lowerᵀ)⁻¹ left · vector. Gives c · left · vector."""
    q, square = len(lower), 0.0
    for r in range(q):
        rest = dot(left[r], vector)
        for s in range(r):
            rest -= lower[r, s] * c[s]
        c[r] = rest / lower[r, r]
        square += c[r] * c[r]
    for back in range(q):
        r = q - 1 - back
        for s in range(r + 1, q):
            c[r] -= lower[s, r] * c[s]
        c[r] /= lower[r, r]
    return square


@lean_kernel
def eliminate(
    z: Floats,
    weighted: Floats,
    slope: Floats,
    crossed: Floats,
    lower: Floats,
    shift: Floats,
    gradient: Floats,
) -> float:
    """Minimise the covariates out, given Z H and Z H X. Gives shiftᵀ Z H Zᵀ shift.

    `lower` goes from zeros to the Cholesky factor of Z H Zᵀ. `shift` becomes minus the covariates' own
    Newton step, and `gradient` goes from Xᵀ slope to what it is after that step.
    """
    for r in range(len(z)):
        for s in range(r + 1):
            entry = dot(weighted[r], z[s])
            rest, least = entry - dot(lower[r], lower[s]), 1e-14 * entry + 1e-300
            lower[r, s] = rest / lower[s, s] if s < r else np.sqrt(rest if rest > least else least)
    decrement = solve(lower, z, slope, shift)
    for r in range(len(z)):
        add(gradient, -shift[r], crossed[r])
    return decrement
