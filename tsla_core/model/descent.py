"""The exact solver: a semismooth Newton method on the normal map. docs/method.md explains the steps."""

from math import sqrt

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.emptying import dual_norm
from tsla_core.model.kernels import newton
from tsla_core.model.kernels.dual import is_feasible
from tsla_core.model.kernels.values import Data, Penalty, Point
from tsla_core.model.losses import Loss, Slopes


class Descent:
    """One fit under way."""

    def __init__(self, data: Data, loss: Loss, penalty: Penalty, point: Point) -> None:
        self._data, self._loss, self._penalty = data, loss, penalty
        self._damping, self._stiffness = 1e-3, 1.0
        eta = newton.predictor(data, point.b, point.a)
        self._arrive(point, eta, loss.at(eta), *newton.value_of(penalty, point.b))

    def _arrive(self, point: Point, eta: Floats, slopes: Slopes, nonsmooth: float, ridge: float) -> None:
        self.point, self._eta, self._slopes = point, eta, slopes
        self.objective = slopes.value + nonsmooth + ridge
        weighted = np.empty_like(self._data.z)
        newton.weigh(self._data.z, slopes.curvature, slopes.shared, weighted)
        self._local = newton.model(
            self._data, self._penalty.ridge, point.b, slopes.slope, slopes.curvature, weighted
        )
        self._nonsmooth, self._chi_square = nonsmooth, slopes.chi_square + 2 * ridge
        self._paid = -newton.inner_product(self._local.gradient, point.b)

    def _gap_at(self, scale: float) -> float:
        """A bound on the duality gap, if scale × the corrected residual is dual feasible.

        The loss's share of the gap is a Kullback-Leibler divergence, which χ² bounds.
        """
        loss = 2 * (1 - scale) ** 2 * self._chi_square + 2 * self._local.decrement
        return self._nonsmooth - scale * self._paid + loss

    def gap(self) -> float:
        """A bound on the objective's distance from the optimum."""
        scale = min(1.0, 1 / dual_norm(self._penalty, self._local.gradient))
        return min(self.objective, self._gap_at(scale))

    def is_within(self, tol: float) -> bool:
        """Is the gap at most tol × the objective? One pass, at the least scale that would show it."""
        room, paid = tol * self.objective - self._gap_at(1.0), max(self._paid, 0.0)
        if not room >= 0:
            return False
        back = 2 * room / (paid + sqrt(paid * paid + 8 * self._chi_square * room) + 1e-300)
        return is_feasible(self._penalty, self._local.gradient, 1 - min(back, 1.0))

    def step(self) -> bool:
        """Lower the objective, if that can be done."""
        data, penalty, local, slopes = self._data, self._penalty, self._local, self._slopes
        b, a, xi, rho = self.point
        normal, metric = local.gradient + xi, local.diagonal
        if (
            not self._loss.is_quadratic
        ):  # where the loss is nearly flat, its curvature would allow a huge step
            metric = np.maximum(metric, 0.5 * np.abs(normal))
        size = newton.inner_product(normal, normal / (metric + 1e-300) * (metric > 0))
        accuracy = min(1e-2, max(1e-4, 0.1 * sqrt(size / self.objective)))
        damped = (1 + self._damping) * metric
        step, bent = newton.direction(
            data, penalty, local, slopes.curvature, slopes.shared, b, rho, damped, normal, accuracy
        )
        share, scale = 1.0, self._stiffness
        for attempt in range(60):
            # Four tries along Newton's step; then proximal gradient steps, which descend once short enough.
            is_newton, d, new_rho = attempt < 4, scale * metric, rho.copy()
            new_b = b + share * step if is_newton else b.copy()
            pull = d * new_b + (xi + share * bent if is_newton else -local.gradient)
            tolerance = 1e-5 * share**2 * size / scale + 1e-26 * self.objective
            newton.shrink(penalty, d, pull, new_b, new_rho, tolerance)
            eta, absorbed = newton.move(data, local, self._eta, new_b - b, share)
            trial, parts = self._loss.at(eta), newton.value_of(penalty, new_b)
            if trial.value + sum(parts) <= self.objective * (1 + 1e-13):
                self._adapt(attempt)
                self._arrive(Point(new_b, a - absorbed, pull - d * new_b, new_rho), eta, trial, *parts)
                return True
            share *= 0.4
            scale *= 1.0 if is_newton else 3.0
        return False

    def _adapt(self, failures: int) -> None:
        if failures:
            self._damping = min(max(4.0**failures * self._damping, 1e-2), 10.0)
            self._stiffness = min(2 * self._stiffness, 16.0)
        else:
            self._damping, self._stiffness = max(0.2 * self._damping, 1e-9), max(0.7 * self._stiffness, 1.0)
