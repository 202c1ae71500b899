"""Vectors and the unpenalised columns. Unlike BLAS, these round alike with any number of threads."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import inner, lean_kernel
from tsla_core.model.kernels.lanes import WIDTH, sum_products


@lean_kernel
def dot(left: Floats, right: Floats) -> float:
    whole = len(left) // WIDTH * WIDTH
    total = sum_products(left, right, whole)
    for i in range(whole, len(left)):
        total += left[i] * right[i]
    return total


@lean_kernel
def dots(rows: Floats, vector: Floats, out: Floats) -> None:
    for r in range(len(rows)):
        out[r] = dot(rows[r], vector)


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


@lean_kernel
def solve(lower: Floats, left: Floats, vector: Floats, c: Floats) -> None:
    """c = (lower lowerᵀ)⁻¹ left · vector"""
    dots(left, vector, c)
    _substitute(lower, c)


@lean_kernel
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
