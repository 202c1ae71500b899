"""Newton's step on the current pattern, by preconditioned conjugate gradients."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.branches import NO_CORRECTION, Branches
from tsla_core.model.data import Data
from tsla_core.model.kernels.conjugate import Iteration, iterate
from tsla_core.model.kernels.manifold import Factor, factor_tree
from tsla_core.model.kernels.values import Penalty, Point
from tsla_core.model.quadratic import Quadratic

_MOST_ITERATIONS = 200


class Direction:
    """M is the damped diagonal D plus the penalty's Hessian, and the tree solves it exactly.

    The system is M plus the loss's Hessian less its diagonal. M p follows from the recurrence, so the
    penalty's Hessian is never applied.

    The penalty is flat up to its kinks, so a plain step runs through them. `caution` is the share that it
    gets of the curvature of the parabolas that lie above it: l1 / |b| for an effect, and 1/ρ for a group.
    """

    def __init__(
        self, penalty: Penalty, point: Point, metric: Floats, damping: float, caution: float
    ) -> None:
        self._penalty, self._damping = penalty, damping
        label, h, v, mass, give, k, self._d = np.zeros((7, len(metric)))
        cross, bend, self._along = np.zeros((3, len(point.rho)))
        self._factor = Factor(label, h, v, mass, give, point.rho, cross, bend)
        self.can_move = factor_tree(penalty, point.b, metric, damping, caution, self._factor, self._d, k)

    def solve(
        self,
        data: Data,
        model: Quadratic,
        branches: Branches | None,
        normal: Floats,
        accuracy: float,
        is_last: bool,
    ) -> tuple[Floats, Floats]:
        """The step that cuts the squared residual to this share, and the loss's Hessian times it.

        No node is expected to enter in a last step, so where most are zero, its product leaves them out.
        """
        penalty, factor, plan = self._penalty, self._factor, data.plan(self._factor.label)
        correction = branches.correction(factor, self._d, self._damping) if branches else NO_CORRECTION
        room = np.zeros((7, data.m))
        at = Iteration(-normal, room[0], room[1], room[2], room[4:], self._along, np.zeros(2))
        covariates = model.lower, model.crossed, np.empty(len(model.lower))
        system = (
            penalty,
            factor,
            correction,
            model.diagonal,
            covariates,
            model.hessians[0],
            model.shared,
            plan[0],
        )
        if len(plan) == 1:
            iterate(*system, accuracy, _MOST_ITERATIONS, at)
        else:  # two cores may share each product
            for _ in range(_MOST_ITERATIONS):
                if not iterate(*system, accuracy, 0, at):
                    break
                model.add_rows(plan, plan, at.p, at.product)
        is_short = is_last and 4 * len(plan[0][0]) < len(data.in_full[0][0])
        model.add_product(plan, plan if is_short else data.in_full, at.step, room[3])
        if is_short:
            room[3] *= factor.label != 0
        return at.step, room[3]
