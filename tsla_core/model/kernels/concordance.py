"""Harrell's pairs, counted in one sweep with a Fenwick tree."""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.jit import kernel


@kernel
def count_pairs(rows: Ints, signs: Ints, rank: Ints, weight: Floats) -> tuple[float, float, float]:
    """Σ w_i w_j over the pairs in which the event i has a higher, a lower and the same rank as j.

    Step s adds `rows[s]` to those at risk (sign 1), removes it (−1), or compares it with them (0).
    `rank` (from 0) and `weight` have a value for each row.
    """
    size = len(rank)
    tree, at_rank = np.zeros(size + 1), np.zeros(size)
    total = higher = lower = tied = 0.0
    for step in range(len(rows)):
        place, own = rank[rows[step]], weight[rows[step]]
        if own == 0:
            continue
        if signs[step]:
            own *= signs[step]
            total += own
            at_rank[place] += own
            node = place + 1
            while node <= size:
                tree[node] += own
                node += node & -node
        else:
            below, node = 0.0, place
            while node > 0:
                below += tree[node]
                node -= node & -node
            higher += own * below
            tied += own * at_rank[place]
            lower += own * (total - below - at_rank[place])
    return higher, lower, tied
