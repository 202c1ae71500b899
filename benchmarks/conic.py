"""The objective written for CVXPY, as an independent check and as a peer."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort


def conic_problem(
    cohort: Cohort,
    x: Any,
    parent: Ints,
    alpha: float,
    lam: float,
    weight: Floats | float = 1.0,
    divisor: float | None = None,
) -> cp.Problem:
    """`x` has a column for each expanded node. Group sizes are divided by `divisor`, or their maximum."""
    x, z = sparse.csc_array(x, dtype=float), np.column_stack([np.ones(cohort.n), cohort.z])
    b, a = cp.Variable(len(parent)), cp.Variable(z.shape[1])
    eta = x @ b + z @ a
    losses = (
        cp.logistic(eta) - cp.multiply(cohort.y, eta)
        if cohort.family == "binomial"
        else cp.square(cohort.y - eta) / 2
    )
    objective = cp.sum(cp.multiply(weight / cohort.n, losses))
    if alpha < 1:
        objective += lam * (1 - alpha) * np.sqrt(x.multiply(x).sum(axis=0) / cohort.n) @ cp.abs(b)
    groups = {above: np.flatnonzero(parent == above) for above in np.unique(parent)}
    divisor = divisor or max(map(len, groups.values()))
    for above, nodes in groups.items() if alpha else ():
        objective += (
            lam * alpha * np.sqrt(len(nodes) / divisor) * cp.norm(b[nodes] - (b[above] if above >= 0 else 0))
        )
    return cp.Problem(cp.Minimize(objective))
