"""Vectors and the unpenalised columns. Unlike BLAS, these round alike with any number of threads."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import brief_kernel, inner, lean_kernel
from tsla_core.model.kernels.lanes import WIDTH, sum_products


@brief_kernel
def dot(left: Floats, right: Floats) -> float:
    whole = len(left) // WIDTH * WIDTH
    total = sum_products(left, right, whole)
    for i in range(whole, len(left)):
        total += left[i] * right[i]
    return total


@lean_kernel
def cross(z: Floats, curvature: Floats, weighted: Floats, slope: Floats, out: Floats) -> None:
    """Adds the lower part of Z H Zᵀ to `out`, and Z slope to its last row, a few rows at a time.

    `weighted` is Z H but for an intercept's row, which is the curvature itself.
    """
    lead = len(z) - len(weighted)
    for start in range(0, len(slope), 1024):
        for r in range(len(z) + 1):
            row = (slope if r == len(z) else curvature if r < lead else weighted[r - lead])[
                start : start + 1024
            ]
            for s in range(r + 1 if r < len(z) else r):
                out[r, s] += dot(row, z[s][start:])


@inner
def add(out: Floats, factor: float, vector: Floats) -> None:
    """out += factor × vector"""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@inner
def _substitute(lower: Floats, c: Floats) -> float:
    """c becomes (lower lowerᵀ)⁻¹ c. Gives the product of the old c and the new."""
    q, square = len(lower), 0.0
    for r in range(q):
        for s in range(r):
            c[r] -= lower[r, s] * c[s]
        c[r] /= lower[r, r]
        square += c[r] * c[r]
    for back in range(q):
        r = q - 1 - back
        for s in range(r + 1, q):
            c[r] -= lower[s, r] * c[s]
        c[r] /= lower[r, r]
    return square


@brief_kernel
def solve(lower: Floats, left: Floats, vector: Floats, c: Floats) -> None:
    """c = (lower lowerᵀ)⁻¹ left · vector"""
    for r in range(len(left)):
        c[r] = dot(left[r], vector)
    _substitute(lower, c)


@brief_kernel
def eliminate(products: Floats, crossed: Floats, lower: Floats, shift: Floats, gradient: Floats) -> float:
    """Minimise the covariates out. `products` is the lower part of Z H Zᵀ, and then a row with Z slope.

    `lower` goes from zeros to the Cholesky factor of Z H Zᵀ. `shift` becomes minus the covariates' own
    Newton step, and `gradient` goes from Xᵀ slope to what it is after that step. Gives shiftᵀ Z H Zᵀ shift.
    """
    q = len(lower)
    for r in range(q):
        shift[r] = products[q, r]
        for s in range(r + 1):
            rest, least = products[r, s] - dot(lower[r], lower[s]), 1e-14 * products[r, s] + 1e-300
            lower[r, s] = rest / lower[s, s] if s < r else np.sqrt(rest if rest > least else least)
    decrement = _substitute(lower, shift)
    for r in range(q):
        add(gradient, -shift[r], crossed[r])
    return decrement
