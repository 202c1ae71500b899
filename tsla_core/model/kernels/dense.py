"""Vectors and the unpenalised columns. Unlike BLAS, these round alike with any number of threads."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import inner, kernel


@kernel
def dot(left: Floats, right: Floats) -> float:
    total, blocks = 0.0, len(left) // 256
    if blocks:
        sums = np.empty(256)  # separate sums vectorise
        for i in range(256):
            sums[i] = 0.0
        for block in range(np.uint64(blocks)):
            for i in range(np.uint64(256)):
                sums[i] += left[block * np.uint64(256) + i] * right[block * np.uint64(256) + i]
        for i in range(256):
            total += sums[i]
    for i in range(np.uint64(256 * blocks), np.uint64(len(left))):
        total += left[i] * right[i]
    return total


@inner
def add(out: Floats, factor: float, vector: Floats) -> None:
    """out += factor × vector"""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@kernel
def cholesky(z: Floats, weighted: Floats, lower: Floats) -> None:
    """Fill a square of zeros with the Cholesky factor of Z H Zᵀ, from Z H."""
    for r in range(len(z)):
        for s in range(r + 1):
            entry = dot(weighted[r], z[s])
            rest, least = entry - dot(lower[r], lower[s]), 1e-14 * entry + 1e-300
            lower[r, s] = rest / lower[s, s] if s < r else np.sqrt(rest if rest > least else least)


@kernel
def solve(lower: Floats, left: Floats, vector: Floats) -> Floats:
    """(lower lowerᵀ)⁻¹ left · vector"""
    q = len(lower)
    c = np.empty(q)
    for r in range(q):
        rest = dot(left[r], vector)
        for s in range(r):
            rest -= lower[r, s] * c[s]
        c[r] = rest / lower[r, r]
    for back in range(q):
        r = q - 1 - back
        for s in range(r + 1, q):
            c[r] -= lower[s, r] * c[s]
        c[r] /= lower[r, r]
    return c
