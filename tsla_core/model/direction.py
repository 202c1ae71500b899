"""Newton's step on the current pattern, by preconditioned conjugate gradients."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.branches import Branches
from tsla_core.model.kernels.dense import dot
from tsla_core.model.kernels.manifold import Factor, factor_tree, solve_tree
from tsla_core.model.kernels.newton import add_product, advance, turn
from tsla_core.model.kernels.values import Penalty, Point
from tsla_core.model.matrix import Matrix
from tsla_core.model.quadratic import Quadratic

_MOST_ITERATIONS = 200


class Direction:
    """M is the damped diagonal D plus the penalty's Hessian, and the tree solves it exactly.

    The system is M plus the loss's Hessian less its diagonal. M p follows from the recurrence, so the
    penalty's Hessian is never applied.
    """

    def __init__(self, penalty: Penalty, point: Point, metric: Floats, damping: float) -> None:
        self._penalty, self._damping, self.d = penalty, damping, (1 + damping) * metric
        label, h, v, mass, give, k = np.zeros((6, len(metric)))
        cross, bend, self._along = np.zeros((3, len(point.rho)))
        self._factor = Factor(label, h, v, mass, give, point.rho, cross, bend)
        factor_tree(penalty, point.b, self.d, self._factor, k)

    @property
    def can_move(self) -> bool:
        return bool(self._factor.label.any())

    def solve(
        self, x: Matrix, model: Quadratic, branches: Branches | None, normal: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        """The step that cuts the squared residual to this share, and the loss's Hessian times it."""
        penalty, factor, plan = self._penalty, self._factor, x.plan(self._factor.label)
        correction = branches.correction(factor, self.d, self._damping) if branches else None
        step, p, mp, solved, work, product = np.zeros((6, x.m))
        residual, enough, before = -normal, 0.0, 1.0
        for _ in range(_MOST_ITERATIONS):
            solve_tree(penalty, factor, pushed := residual, solved, self._along)
            if correction:
                solve_tree(penalty, factor, pushed := residual - correction(solved), solved, self._along)
            if not (size := dot(residual, solved)) > enough:
                break
            turn(solved, pushed, model.diagonal, size / before, p, mp, work)
            add_product(model.hessian, model.shared, plan, plan, p, work)
            if not advance(size, p, work, step, residual):
                break
            enough, before = enough or accuracy * size, size
        add_product(model.hessian, model.shared, plan, x.in_full, step, product)
        return step, product
