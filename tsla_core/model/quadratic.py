"""The loss's quadratic model at one point, with the covariates minimised out."""

from collections.abc import Sequence

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.halves import added, each
from tsla_core.model.data import Data, Part
from tsla_core.model.kernels.conjugate import take_covariates
from tsla_core.model.kernels.dense import cross, eliminate, solve
from tsla_core.model.kernels.newton import Hessian, add_product
from tsla_core.model.kernels.values import Plan
from tsla_core.model.losses import Slopes


class Quadratic:
    """One pass over the design gives all of it. H is the loss's Hessian in η."""

    def __init__(self, data: Data, slopes: Sequence[Slopes]) -> None:
        *moments, self.hessians = zip(*each(_moments, data.parts, slopes), strict=True)
        sums, self.diagonal, inner = map(added, moments)
        self.shared, q = slopes[0].shared, len(data.z)
        self.crossed = np.ascontiguousarray(sums[not data.loss.has_intercept : -1])  # Z H X
        self.lower = np.zeros((q, q))  # the Cholesky factor of Z H Zᵀ
        self.shift, self.gradient = np.empty(q), sums[-1]
        self.decrement = eliminate(inner, self.crossed, self.lower, self.shift, self.gradient)

    def add_product(self, going: Sequence[Plan], back: Sequence[Plan], p: Floats, out: Floats) -> None:
        """out += the Hessian times p. Each part has a plan for p, and one for the directions that matter."""
        self.add_rows(going, back, p, out)
        take_covariates(self.lower, self.crossed, p, np.empty(len(self.shift)), out)

    def add_rows(self, going: Sequence[Plan], back: Sequence[Plan], p: Floats, out: Floats) -> None:
        """The same, with the covariates held."""
        if len(going) == 1:
            add_product(self.hessians[0], self.shared, going[0], back[0], p, out)
        else:
            more = np.zeros(len(p))
            each(add_product, self.hessians, (None, None), going, back, (p, p), (out, more))
            out += more

    def absorbed(self, change: Floats) -> Floats:
        """What is to be taken off the covariates' coefficients after a change of b."""
        solve(self.lower, self.crossed, change, out := np.empty(len(self.shift)))
        return out


class Tangent:
    """The gradient and the decrement alone, which is all that a certificate needs, at half the cost."""

    def __init__(self, data: Data, slopes: Sequence[Slopes]) -> None:
        inner, weighted = zip(*each(_covariates, data.parts, slopes), strict=True)
        shift, nothing = np.empty(q := len(data.z)), np.empty((q, 0))
        self.decrement = eliminate(added(inner), nothing, np.zeros((q, q)), shift, np.empty(0))

        def gradient(part: Part, own: Slopes, rest: Floats) -> Floats:
            shifted = own.slope.copy()
            for factor, row in zip(shift, [own.curvature] * part.loss.has_intercept + [*rest], strict=True):
                shifted -= factor * row
            return part.x.transposed_times(shifted)

        self.gradient = added(each(gradient, data.parts, slopes, weighted))


def _covariates(part: Part, slopes: Slopes) -> tuple[Floats, Floats]:
    """What `eliminate` takes; and Z H, but for an intercept's row."""
    weighted, q = slopes.times(part.z[int(part.loss.has_intercept) :]), len(part.z)
    cross(part.z, slopes.curvature, weighted, slopes.slope, inner := np.zeros((q + 1, q)))
    return inner, weighted


def _moments(part: Part, slopes: Slopes) -> tuple[Floats, Floats, Floats, Hessian]:
    inner, weighted = _covariates(part, slopes)
    sums, diagonal, by_line = part.x.moments(slopes.curvature, [*weighted, slopes.slope])
    room = np.empty(2 * len(by_line) + 1), np.empty(len(by_line))
    return sums, diagonal, inner, Hessian(part.x.columns, by_line, *room)
