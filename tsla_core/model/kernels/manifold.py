"""Linear algebra on the current pattern: zeros stay zero, and closed groups move with their parent."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import lean_kernel
from tsla_core.model.kernels.values import Penalty

_STIFFEST = 1e3  # times the metric


class Factor(NamedTuple):
    """A diagonal D plus the penalty's Hessian, eliminated from the leaves up. See prox.py for ρ and v."""

    label: Floats  # equal for nodes that move together, and 0 for those that are held at zero
    h: Floats  # 1 / (1 + k ρ), and 0 where an ℓ1 term pins the node
    v: Floats
    mass: Floats  # what arrives at each node of the right-hand side D 1
    give: Floats  # with that side, and the node held: Σ D × the solution, over its subtree
    rho: Floats
    cross: Floats  # Σ e v for each group, with e = k h, or 1/ρ where pinned
    bend: Floats  # 1 / Σ e v², and 0 for a closed group


@lean_kernel
def factor_tree(
    penalty: Penalty,
    b: Floats,
    metric: Floats,
    damping: float,
    caution: float,
    factor: Factor,
    d: Floats,
    k: Floats,
) -> bool:
    """Fill a factor that holds ρ, and zeros otherwise. Can any node move?

    `d` becomes the diagonal D, and `k` is room for each subtree's stiffness. See `Direction` for `caution`.
    """
    label, h, v, mass, give, rho, cross, bend = factor
    n_groups = len(penalty.c)
    for j in range(len(b)):
        above, most = caution * penalty.l1[j] / abs(b[j]) if b[j] != 0 else 0.0, _STIFFEST * metric[j]
        k[j] = mass[j] = d[j] = (1 + damping) * metric[j] + (above if above < most else most)
        if b[j] != 0 or (penalty.l1[j] == 0 and n_groups > 0):
            label[j], h[j] = j + 1.0, 1 / k[j]
    for back in range(n_groups):
        g = n_groups - 1 - back
        u, r = penalty.parent[g], rho[g]
        t, spring = b[u] if u >= 0 else 0.0, 1 / r if r > 0 else 0.0
        stiff = along = square = total = radial = soft = 0.0
        holds = False
        for j in range(np.uint64(penalty.start[g]), np.uint64(penalty.start[g + 1])):
            pinned = label[j] == 0
            h[j], v[j] = 0.0 if pinned else 1 / (1 + k[j] * r), (b[j] - t) * spring
            e, passed = spring if pinned else k[j] * h[j], h[j] * mass[j]
            holds |= pinned
            stiff += e
            along += e * v[j]
            square += e * v[j] * v[j]
            total += passed
            radial += passed * v[j]
            soft += give[j] + r * passed * mass[j]
        square += caution * penalty.c[g] ** 2 * spring
        cross[g], bend[g] = along, 1 / square if square > 0 else 0.0
        if u >= 0:
            label[u] = 0.0 if holds and r == 0 else label[u]
            rest = stiff - along * along * bend[g]
            k[u] += rest if rest > 1e-6 * stiff else 1e-6 * stiff
            mass[u] += total - along * radial * bend[g]
            give[u] += soft + radial * radial * bend[g]
    for g in range(n_groups):
        if rho[g] == 0:
            above = label[penalty.parent[g]] if penalty.parent[g] >= 0 else 0.0
            for j in range(np.uint64(penalty.start[g]), np.uint64(penalty.start[g + 1])):
                label[j] = above
    for j in range(len(b)):  # noqa: SIM110
        if label[j] != 0:
            return True
    return False


@lean_kernel
def solve_tree(penalty: Penalty, factor: Factor, right: Floats, out: Floats, along: Floats) -> None:
    """out = (diagonal + the penalty's Hessian)⁻¹ right, on the pattern: one sweep up and one down."""
    h, v, n_groups = factor.h, factor.v, len(penalty.c)
    for j in range(len(out)):
        out[j] = right[j] if n_groups else h[j] * right[j]
    for back in range(n_groups):
        g = n_groups - 1 - back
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
