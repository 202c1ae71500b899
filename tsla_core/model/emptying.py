"""The λ at which a fit becomes empty: the penalty's dual norm of the loss's gradient."""

from functools import partial
from math import ceil, sqrt

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.halves import each
from tsla_core.model.kernels.dual import are_feasible, is_feasible
from tsla_core.model.kernels.values import Penalty

_LEAST, _MOST = 1e-150, 1e150
_PILOT = 3


def dual_norm(
    penalty: Penalty, gradient: Floats, below: float = _LEAST, above: float = _MOST, precision: float = 1e-12
) -> float:
    """The least multiple of the penalty that has this gradient as a subgradient at 0, by bisection."""
    gradient = np.array(gradient, np.float64)
    while above > below * (1 + precision):
        middle = sqrt(below * above)
        if is_feasible(penalty, gradient, 1 / middle):
            above = middle
        else:
            below = middle
    return above


def emptying_lambda(penalty: Penalty, gradients: Floats, share: float) -> float:
    """This quantile of the rows' dual norms. One bisection serves all, and drops the rows it has placed."""
    gradients, undecided = np.ascontiguousarray(gradients), np.arange(len(gradients))
    rank = min(max(ceil(share * len(gradients) - 1e-9), 1), len(gradients))
    below, above, stride = _LEAST, _MOST, 1.05
    # The largest of a few rows leaves most of the others below it, and so done with.
    probe = max(dual_norm(penalty, row, precision=0.02) for row in gradients[:_PILOT])
    while len(undecided) > 1 and above > below * (1 + 1e-12):
        test = partial(are_feasible, penalty, gradients, scale=1 / probe)
        is_empty = np.concatenate(each(test, np.array_split(undecided, 2)))
        if (count := int(is_empty.sum())) >= rank:
            above, undecided = probe, undecided[is_empty]
        else:
            below, undecided, rank = probe, undecided[~is_empty], rank - count
        middle, stride = sqrt(below * above), min(stride**1.5, 1e10)
        probe = min(max(middle, probe / stride), probe * stride)
    return dual_norm(penalty, gradients[undecided[0]], below, above)
