"""Linear algebra on the current pattern: zeros stay zero, and closed groups move with their parent."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Bools, Floats
from tsla_core.model.kernels.jit import inner
from tsla_core.model.kernels.values import Penalty


class Factor(NamedTuple):
    """A diagonal plus the penalty's Hessian, eliminated from the leaves up. See prox.py for ρ and v."""

    pinned: Bools  # held at zero by an ℓ1 term
    h: Floats  # 1 / (1 + k ρ), and 0 where pinned
    v: Floats
    rho: Floats
    cross: Floats  # Σ e v for each group, with e = k h, or 1/ρ where pinned
    bend: Floats  # 1 / Σ e v², and 0 for a closed group


@inner
def factor_tree(penalty: Penalty, b: Floats, rho: Floats, diagonal: Floats) -> Factor:
    m, n_groups = len(b), len(penalty.c)
    k, h, v, pinned = diagonal.copy(), np.zeros(m), np.zeros(m), np.empty(m, np.bool_)
    cross, bend = np.zeros(n_groups), np.zeros(n_groups)
    for j in range(m):
        pinned[j] = b[j] == 0 and (penalty.l1[j] > 0 or n_groups == 0)
        if n_groups == 0 and not pinned[j]:
            h[j] = 1 / k[j]
    for g in range(n_groups - 1, -1, -1):
        u, r = penalty.parent[g], rho[g]
        t = b[u] if u >= 0 else 0.0
        stiff, square, holds = 0.0, 0.0, False
        for j in range(penalty.start[g], penalty.start[g + 1]):
            h[j] = 0.0 if pinned[j] else 1 / (1 + k[j] * r)
            e = 1 / r if pinned[j] and r > 0 else k[j] * h[j]
            v[j] = (b[j] - t) / r if r > 0 else 0.0
            holds |= pinned[j] and r == 0
            stiff += e
            cross[g] += e * v[j]
            square += e * v[j] * v[j]
        bend[g] = 1 / square if square > 0 else 0.0
        if u >= 0:
            pinned[u] |= holds
            k[u] += max(stiff - cross[g] ** 2 * bend[g], 1e-6 * stiff)
    for g in range(n_groups):
        if rho[g] == 0 and (penalty.parent[g] < 0 or pinned[penalty.parent[g]]):
            for j in range(penalty.start[g], penalty.start[g + 1]):
                pinned[j] = True
    return Factor(pinned, h, v, rho, cross, bend)


@inner
def solve_tree(penalty: Penalty, factor: Factor, right: Floats, out: Floats) -> None:
    """out = (diagonal + the penalty's Hessian)⁻¹ right, on the pattern: one sweep up and one down."""
    h, v, n_groups = factor.h, factor.v, len(penalty.c)
    for j in range(len(out)):
        out[j] = right[j] if n_groups else h[j] * right[j]
    along = np.empty(n_groups)
    for g in range(n_groups - 1, -1, -1):
        total = radial = 0.0
        for j in range(np.uint64(penalty.start[g]), np.uint64(penalty.start[g + 1])):
            total += h[j] * out[j]
            radial += v[j] * h[j] * out[j]
        along[g] = radial
        if penalty.parent[g] >= 0:
            out[penalty.parent[g]] += total - factor.cross[g] * radial * factor.bend[g]
    for g in range(n_groups):
        t = out[penalty.parent[g]] if penalty.parent[g] >= 0 else 0.0
        widening, r = (along[g] - t * factor.cross[g]) * factor.bend[g], factor.rho[g]
        for j in range(np.uint64(penalty.start[g]), np.uint64(penalty.start[g + 1])):
            out[j] = h[j] * (t + v[j] * widening + r * out[j])
