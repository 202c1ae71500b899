"""Dual feasibility, which gives λ_max and the duality gap."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import kernel
from tsla_core.model.kernels.prox import least_flow
from tsla_core.model.kernels.values import Penalty


@kernel
def is_feasible(penalty: Penalty, gradient: Floats, scale: float) -> bool:
    """Is scale × gradient a subgradient of the penalty at 0?

    From the leaves up, [lo, hi] holds the flows that a subtree can hand to its parent.
    """
    m = len(gradient)
    lo, hi = np.empty(m), np.empty(m)
    for j in range(m):
        lo[j], hi[j] = scale * gradient[j] - penalty.l1[j], scale * gradient[j] + penalty.l1[j]
        if len(penalty.c) == 0 and (lo[j] > 0 or hi[j] < 0):
            return False
    for g in range(len(penalty.c) - 1, -1, -1):
        u, first, last, c = penalty.parent[g], penalty.start[g], penalty.start[g + 1], penalty.c[g]
        square = 0.0
        for j in range(first, last):
            square += max(lo[j], -hi[j], 0.0) ** 2
        if not square <= c * c:
            return False
        if u >= 0:  # the slopes are not needed, so any array serves for k
            lo[u] += least_flow(lo, hi, gradient, first, last, c, 1.0)[0]
            hi[u] -= least_flow(lo, hi, gradient, first, last, c, -1.0)[0]
    return True
