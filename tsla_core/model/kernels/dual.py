"""Dual feasibility, which gives λ_max and the duality gap."""

import numpy as np

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.model.kernels.jit import lean_kernel
from tsla_core.model.kernels.prox import least_flow
from tsla_core.model.kernels.values import Penalty


def is_feasible(penalty: Penalty, gradient: Floats, scale: float) -> bool:
    """Is scale × gradient a subgradient of the penalty at 0?"""
    return _is_feasible(penalty, gradient, scale, True, *np.empty((2, len(gradient))))


def are_feasible(penalty: Penalty, gradients: Floats, rows: Ints, scale: float) -> Bools:
    """`is_feasible` for these rows."""
    _are_feasible(
        penalty, gradients, rows, scale, np.empty((3, gradients.shape[1])), out := np.empty(len(rows), bool)
    )
    return out


@lean_kernel
def _are_feasible(
    penalty: Penalty, gradients: Floats, rows: Ints, scale: float, room: Floats, out: Bools
) -> None:
    gradient, lo, hi = room[0], room[1], room[2]
    for k in range(len(rows)):
        row = gradients[rows[k]]
        for j in range(len(gradient)):
            gradient[j] = row[j]
        for attempt in range(2):  # most have a wide margin, and pass the quick test
            out[k] = _is_feasible(penalty, gradient, scale, attempt == 1, lo, hi)
            if out[k]:
                break


@lean_kernel
def _is_feasible(
    penalty: Penalty, gradient: Floats, scale: float, is_exact: bool, lo: Floats, hi: Floats
) -> bool:
    """From the leaves up, [lo, hi] holds the flows that a subtree can hand to its parent.

    Unless `is_exact`, it holds only some of them. That is far quicker, but may say no at a small margin.
    """
    for j in range(len(gradient)):
        lo[j], hi[j] = scale * gradient[j] - penalty.l1[j], scale * gradient[j] + penalty.l1[j]
        if len(penalty.c) == 0 and (lo[j] > 0 or hi[j] < 0):
            return False
    for g in range(len(penalty.c) - 1, -1, -1):
        u, first, last, c = penalty.parent[g], penalty.start[g], penalty.start[g + 1], penalty.c[g]
        square = flow = 0.0
        for j in range(np.uint64(first), np.uint64(last)):
            least = lo[j] if lo[j] > 0 else (hi[j] if hi[j] < 0 else 0.0)
            square += least * least
            flow += least
        if not square <= c * c:
            return False
        if u >= 0 and not is_exact:  # the one flow that the children are sure to manage
            lo[u] += flow
            hi[u] += flow
        elif u >= 0:  # the slopes are not needed, so any array serves for k
            lo[u] += least_flow(lo, hi, gradient, first, last, c, 1.0)[0]
            hi[u] -= least_flow(lo, hi, gradient, first, last, c, -1.0)[0]
    return True
