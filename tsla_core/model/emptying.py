"""The λ at which a fit becomes empty: the penalty's dual norm of the loss's gradient."""

from math import ceil, sqrt

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.dual import is_feasible, is_surely_feasible
from tsla_core.model.kernels.values import Penalty

_LEAST, _MOST = 1e-150, 1e150


def dual_norm(penalty: Penalty, gradient: Floats, below: float = _LEAST, above: float = _MOST) -> float:
    """The least multiple of the penalty that has this gradient as a subgradient at 0, by bisection."""
    gradient = np.array(gradient, np.float64)
    while above > below * (1 + 1e-12):
        middle = sqrt(below * above)
        if is_feasible(penalty, gradient, 1 / middle):
            above = middle
        else:
            below = middle
    return above


def _is_empty(penalty: Penalty, gradient: Floats, lam: float) -> bool:
    return is_surely_feasible(penalty, gradient, 1 / lam) or is_feasible(penalty, gradient, 1 / lam)


def emptying_lambda(penalty: Penalty, gradients: Floats, share: float) -> float:
    """This quantile of the rows' dual norms. One bisection serves all, and drops the rows it has placed."""
    undecided = list(range(len(gradients)))
    rank = min(max(ceil(share * len(gradients) - 1e-9), 1), len(gradients))
    below, above, stride = _LEAST, _MOST, 1.15
    probe = stride * dual_norm(penalty, gradients[0])
    while len(undecided) > 1 and above > below * (1 + 1e-12):
        empty = {row for row in undecided if _is_empty(penalty, gradients[row].astype(float), probe)}
        if len(empty) >= rank:
            above, undecided = probe, sorted(empty)
        else:
            below, undecided, rank = probe, [row for row in undecided if row not in empty], rank - len(empty)
        middle, stride = sqrt(below * above), min(stride**1.5, 1e10)
        probe = min(max(middle, probe / stride), probe * stride)
    return dual_norm(penalty, gradients[undecided[0]], below, above)
