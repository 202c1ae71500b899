"""The loss's quadratic model at one point, with the covariates minimised out."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.dense import cholesky, solve
from tsla_core.model.kernels.newton import Hessian
from tsla_core.model.losses import Slopes
from tsla_core.model.matrix import Matrix


class Quadratic:
    """One pass over the design gives all of it. H is the loss's Hessian in η."""

    def __init__(self, x: Matrix, z: Floats, slopes: Slopes, has_intercept: bool) -> None:
        weighted, lower = slopes.times(z), np.zeros((len(z), len(z)))
        cholesky(z, weighted, lower)
        # An intercept's row of Z H is the curvature itself.
        sums, self.diagonal, by_line = x.moments(slopes.curvature, [*weighted[has_intercept:], slopes.slope])
        crossed = np.ascontiguousarray(sums[not has_intercept : -1])
        room = np.empty(2 * len(by_line) + 1), np.empty(len(by_line)), np.empty(len(z))
        self.hessian, self.shared = Hessian(x.columns, by_line, lower, crossed, *room), slopes.shared
        self.shift = self._solve(z, slopes.slope)  # minus the Newton step of the covariates alone
        self.decrement = float(np.square(self.shift @ lower).sum())
        self.gradient = sums[-1] - np.einsum("r,rj->j", self.shift, crossed)

    def absorbed(self, change: Floats) -> Floats:
        """What is to be taken off the covariates' coefficients after a change of b."""
        return self._solve(self.hessian.crossed, change)

    def _solve(self, left: Floats, vector: Floats) -> Floats:
        solve(self.hessian.lower, left, vector, out := np.empty(len(left)))
        return out
