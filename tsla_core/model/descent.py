"""The exact solver: a semismooth Newton method on the normal map. docs/method.md explains the steps."""

from collections.abc import Iterator, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.branches import Branches
from tsla_core.model.data import Data
from tsla_core.model.direction import Direction
from tsla_core.model.emptying import dual_norm
from tsla_core.model.kernels.dense import dot
from tsla_core.model.kernels.dual import is_feasible
from tsla_core.model.kernels.prox import penalty_value, prox
from tsla_core.model.kernels.step import aim, bend, measure
from tsla_core.model.kernels.values import Penalty, Point
from tsla_core.model.losses import Slopes
from tsla_core.model.quadratic import Quadratic, Tangent

_GOLDEN = (sqrt(5) - 1) / 2
_CUT, _NEAR = 0.4, 1e-3


class _Try(NamedTuple):
    share: float  # of the step, and of the covariates' own
    scale: float  # of the prox's weights
    step: Floats
    bent: Floats  # the change of ξ that it expects


def holding_root(penalty: Penalty, rho: Floats, gradient: Floats) -> Penalty:
    """The penalty for a prox, in which the root stays closed if its own gradient says that it should.

    Without an ℓ1 term, opening it moves every b alike, which the intercept all but undoes. The prox cannot
    know that, and would open it on the least imbalance.
    """
    if len(rho) and rho[0] == 0 and not penalty.l1.any() and abs(gradient.sum()) < penalty.c[0]:
        return penalty._replace(c=np.append(np.inf, penalty.c[1:]))
    return penalty


class Descent:
    """One fit under way."""

    def __init__(self, data: Data, penalty: Penalty, point: Point) -> None:
        self._data, self._penalty = data, penalty
        self._damping, self._slack = 1e-5, 1e-4  # the slack is the prox's tolerance, against the residual
        self._last_steps = 0
        self.metric: Floats | None = None  # of the last step
        self._arrive(point, data.slopes(point.b, point.a), *penalty_value(penalty, point.b))

    def _arrive(
        self, point: Point, slopes: Sequence[Slopes], nonsmooth: float, ridge: float, is_last: bool = False
    ) -> None:
        self.point, self.objective = point, sum(part.value for part in slopes) + nonsmooth + ridge
        self._slopes, self._quadratic = slopes, None if is_last else Quadratic(self._data, slopes)
        own = self._quadratic or Tangent(self._data, slopes)
        self._gradient = own.gradient + self._penalty.ridge * point.b if ridge else own.gradient
        self._decrement = own.decrement
        self._nonsmooth, self._chi_square = nonsmooth, sum(part.chi_square for part in slopes) + 2 * ridge
        self._paid = -dot(self._gradient, point.b)

    @property
    def _model(self) -> Quadratic:
        self._quadratic = self._quadratic or Quadratic(self._data, self._slopes)
        return self._quadratic

    def _gap_at(self, scale: float) -> float:
        """A bound on the duality gap, if scale × the corrected residual is dual feasible.

        The loss's share of the gap is a Kullback-Leibler divergence, which χ² bounds.
        """
        loss = 2 * (1 - scale) ** 2 * self._chi_square + 2 * self._decrement
        return self._nonsmooth - scale * self._paid + loss

    def gap(self) -> float:
        """A bound on the objective's distance from the optimum."""
        scale = min(1.0, 1 / dual_norm(self._penalty, self._gradient))
        return min(self.objective, self._gap_at(scale))

    def is_within(self, tol: float) -> bool:
        """Is the gap at most tol × the objective? One pass, at the least scale that would show it."""
        room, paid = tol * self.objective - self._gap_at(1.0), max(self._paid, 0.0)
        if not room >= 0:
            return False
        back = 2 * room / (paid + sqrt(paid * paid + 8 * self._chi_square * room) + 1e-300)
        return is_feasible(self._penalty, self._gradient, 1 - min(back, 1.0))

    def step(self, branches: Branches | None, tol: float) -> bool:
        """Lower the objective, if that can be done. `tol` is the gap at which the fit will end."""
        penalty, model, (b, a, xi, rho) = self._penalty, self._model, self.point
        normal, metric = np.empty(len(b)), np.empty(len(b))
        # The metric weighs the prox. Where the loss is nearly flat, its curvature would allow a huge step.
        floor, self.metric = 0.0 if self._data.loss.is_quadratic else 0.5, metric
        size = measure(self._gradient, xi, model.diagonal, penalty.ridge, floor, normal, metric)
        error = sqrt(size / self.objective) + 1e-100  # near the optimum, the gap is about as large
        is_last = error < _NEAR
        self._last_steps += is_last
        # A step that should be the last is solved as closely as the certificate seems to need. If two such
        # were not enough, the problem is ill-conditioned and the error understates the gap.
        needed = max(1e-8, 0.03 * error * (not is_last), (0.4 * tol / error) ** 2)
        accuracy = min(needed, 0.01 if self._last_steps <= 2 else 1e-4)
        direction = Direction(penalty, self.point, metric, self._damping, min(3 * error**2, 1.0))
        tries = self._tries(direction, normal, metric, accuracy, branches, is_last)
        held = holding_root(penalty, rho, self._gradient)
        for failures, (share, scale, step, bent) in enumerate(tries):
            d, new_b, pull = metric if scale == 1 else scale * metric, np.empty(len(b)), np.empty(len(b))
            aim(b, xi, step, bent, share, d, new_b, pull)
            new_rho = rho.copy()
            prox(
                held, d, pull, new_b, new_rho, self._slack * share**2 * size / scale + 1e-26 * self.objective
            )
            new_a = a - model.absorbed(new_b - b) - share * model.shift
            trial, parts = self._data.slopes(new_b, new_a), penalty_value(penalty, new_b)
            if sum(part.value for part in trial) + sum(parts) <= self.objective * (1 + 1e-13):
                self._adapt(failures, share)
                self._arrive(Point(new_b, new_a, pull - d * new_b, new_rho), trial, *parts, is_last)
                return True
        return False

    def _adapt(self, failures: int, share: float) -> None:
        if not failures:
            self._damping = max(0.1 * self._damping, 1e-9)
            return
        self._slack = 1e-6
        if failures > 1 or share == _CUT:  # a step that only met a kink needs no more damping
            self._damping = min(max(4.0**failures * self._damping, 1e-2), 10.0)

    def _tries(
        self,
        direction: Direction,
        normal: Floats,
        metric: Floats,
        accuracy: float,
        branches: Branches | None,
        is_last: bool,
    ) -> Iterator[_Try]:
        """Four lengths of Newton's step; then proximal gradient steps, which descend once short enough."""
        if direction.can_move:
            step, bent = direction.solve(self._data, self._model, branches, normal, accuracy, is_last)
            curvature = dot(step, bent)
            bend(normal, metric, self._model.diagonal, self._damping, step, bent)
            yield _Try(1.0, 1.0, step, bent)
            least = self._least_along(step, curvature)
            for share in (least if 0.02 < least < 0.9 else _CUT) * _CUT ** np.arange(3):
                yield _Try(share, 1.0, step, bent)
        for power in range(1 if direction.can_move else 2, 40):  # from zero, many like columns enter at once
            yield _Try(_CUT**power, 4.0**power, np.zeros(len(metric)), -normal / _CUT**power)

    def _least_along(self, step: Floats, curvature: float) -> float:
        """The share of the step at which the model is least, by golden sections. It is often at a kink."""
        slope = dot(self._model.gradient, step)

        def value(share: float) -> float:
            penalty = sum(penalty_value(self._penalty, self.point.b + share * step))
            return share * slope + 0.5 * share**2 * curvature + penalty

        near, far, best = 0.0, 1.0, 1 - _GOLDEN
        least = value(best)
        for _ in range(20):
            probe = far + _GOLDEN * (best - far)
            if (found := value(probe)) < least:
                near, best, least = best, probe, found
            else:
                near, far = probe, near
        return best
