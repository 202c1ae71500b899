"""The objective written for CVXPY, as an independent check and as a peer."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import xlogy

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
    z = z[:, 1:] if cohort.family == "cox" else z
    b, a = cp.Variable(len(parent)), cp.Variable(z.shape[1] or 1)
    eta = x @ b + z @ a if z.shape[1] else x @ b
    survey = np.ones(cohort.n) if cohort.weight is None else cohort.weight / cohort.weight.mean()
    objective = _loss(cohort, eta, weight * survey) / cohort.n
    if alpha < 1:
        objective += lam * (1 - alpha) * np.sqrt(x.multiply(x).T @ survey / cohort.n) @ cp.abs(b)
    groups = {above: np.flatnonzero(parent == above) for above in np.unique(parent)}
    divisor = divisor or max(map(len, groups.values()))
    for above, nodes in groups.items() if alpha else ():
        objective += (
            lam * alpha * np.sqrt(len(nodes) / divisor) * cp.norm(b[nodes] - (b[above] if above >= 0 else 0))
        )
    return cp.Problem(cp.Minimize(objective))


def _loss(cohort: Cohort, eta: Any, weight: Floats) -> Any:
    y = cohort.y
    if cohort.family == "binomial":
        return weight @ (cp.logistic(eta) - cp.multiply(y, eta))
    if cohort.family == "gaussian":
        return weight @ cp.square(y - eta) / 2
    if cohort.family == "poisson":
        log_mean = eta + (0 if cohort.exposure is None else np.log(cohort.exposure))
        return weight @ (cp.exp(log_mean) - cp.multiply(y, log_mean) + xlogy(y, y) - y)
    return _efron(cohort, eta, weight)


def _efron(cohort: Cohort, eta: Any, weight: Floats) -> Any:
    """From the definition, with every risk set written out."""
    assert cohort.time is not None
    time, died = cohort.time, cohort.y == 1
    entry = np.full(cohort.n, -np.inf) if cohort.entry is None else cohort.entry
    baseline = np.zeros(cohort.n) if cohort.baseline is None else cohort.baseline
    total = -(weight * cohort.y) @ eta
    for group, when in sorted(set(zip(baseline[died], time[died], strict=True))):
        rows = np.flatnonzero((baseline == group) & (entry < when) & (when <= time))
        tied = died[rows] & (time[rows] == when)
        each = weight[rows][tied].mean()
        for gone in np.arange(tied.sum()) / tied.sum():
            total += each * cp.log_sum_exp(eta[rows] + np.log(weight[rows] * (1 - gone * tied) / each))
    return total
