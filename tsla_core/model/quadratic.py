"""The loss's quadratic model at one point, with the covariates minimised out."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.dense import eliminate, solve
from tsla_core.model.kernels.newton import Hessian
from tsla_core.model.losses import Slopes
from tsla_core.model.matrix import Matrix


class Quadratic:
    """One pass over the design gives all of it. H is the loss's Hessian in η."""

    def __init__(self, x: Matrix, z: Floats, slopes: Slopes, has_intercept: bool) -> None:
        weighted, lower = slopes.times(z), np.zeros((len(z), len(z)))
        # An intercept's row of Z H is the curvature itself.
        sums, self.diagonal, by_line = x.moments(slopes.curvature, [*weighted[has_intercept:], slopes.slope])
        crossed = np.ascontiguousarray(sums[not has_intercept : -1])
        room = np.empty(2 * len(by_line) + 1), np.empty(len(by_line)), np.empty(len(z))
        self.hessian, self.shared = Hessian(x.columns, by_line, lower, crossed, *room), slopes.shared
        self.shift, self.gradient = np.empty(len(z)), sums[-1]
        self.decrement = eliminate(z, weighted, slopes.slope, crossed, lower, self.shift, self.gradient)

    def absorbed(self, change: Floats) -> Floats:
        """What is to be taken off the covariates' coefficients after a change of b."""
        solve(self.hessian.lower, self.hessian.crossed, change, out := np.empty(len(self.shift)))
        return out
