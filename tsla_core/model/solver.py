"""A penalised regression on any sparse design: prepares the kernels' arrays, and reads their answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log
from time import perf_counter
from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.branches import Branches, is_worth_it
from tsla_core.model.covariates import fit_covariates, whitening
from tsla_core.model.data import Data
from tsla_core.model.descent import Descent, holding_root
from tsla_core.model.emptying import dual_norm
from tsla_core.model.kernels import conjugate
from tsla_core.model.kernels.dense import dot
from tsla_core.model.kernels.dual import is_feasible
from tsla_core.model.kernels.jit import is_compiled
from tsla_core.model.kernels.prox import prox
from tsla_core.model.kernels.values import Penalty, Point
from tsla_core.model.losses import Loss
from tsla_core.model.matrix import Matrix
from tsla_core.model.quadratic import Quadratic
from tsla_core.progress import Progress, silent

MOST_STEPS = 1000


class Trend(NamedTuple):
    """How a path came to a fit, so that the next fit can start further along."""

    lam: float  # of the fit before
    point: Point


@dataclass(frozen=True, eq=False)
class Fit:
    alpha: float
    lam: float
    point: Point
    intercept: float
    covariate_effects: Floats  # in the covariates' own units
    objective: float
    gap: float  # the objective is at most this share above the optimum
    converged: bool
    solve_seconds: float
    steps: int = 0
    trend: Trend | None = None
    metric: Floats | None = None  # of the last step

    @property
    def b(self) -> Floats:
        return self.point.b


class Solver:
    """Holds what is fixed for one design. Fits do not change it, so threads may share it."""

    def __init__(self, matrices: Sequence[Matrix], z: Floats, loss: Loss) -> None:
        self._to_units, self.redundant = whitening(z, loss)
        whitened = np.ascontiguousarray((self._to_units[0] + z @ self._to_units[1:]).T)
        self.data = Data(matrices, whitened, loss)
        self._null, eta = fit_covariates(whitened, loss)
        self.separated = loss.is_separated(eta)
        self._null_gradient = self.data.transposed_times(loss.at(eta).slope)

    @cached_property
    def _branches(self) -> Branches | None:
        data = self.data
        if not is_worth_it(data):
            return None
        return Branches(data, Quadratic(data, data.slopes(np.zeros(data.m), self._null)))

    def lambda_max(self, unit: Penalty) -> float:
        """The least multiple of this penalty at which every b is zero."""
        return dual_norm(unit, self._null_gradient)

    def is_empty(self, unit: Penalty, lam: float) -> bool:
        """Is λ at or above `lambda_max`, but for rounding? One pass tells."""
        return is_feasible(unit, self._null_gradient, (1 - 1e-9) / lam)

    def origin(self, n_groups: int) -> Point:
        m = len(self._null_gradient)
        return Point(np.zeros(m), self._null.copy(), np.zeros(m), np.zeros(n_groups))

    def fit(
        self,
        unit: Penalty,
        alpha: float,
        lam: float,
        tol: float,
        warm: Fit | None,
        progress: Progress = silent,
    ) -> Fit:
        """Minimise the loss plus λ × `unit`. A warm start is a fit of this design, at any α and λ."""
        penalty = scaled(unit, lam)
        if warm is None:
            point = self.origin(len(unit.c))
        else:
            point = _continued(warm, penalty, lam) if warm.alpha == alpha else _turned(warm, penalty)
        if not is_compiled(conjugate.iterate):
            progress(0.0, "Preparing the solver (some seconds, once after installation)")
            trial = Descent(self.data, penalty, point)  # so that the time below leaves the compilation out
            for _ in range(2):
                trial.step(None, tol)
            trial.is_within(1.0)
        started, steps = perf_counter(), 0
        descent = Descent(self.data, penalty, point)
        while not (converged := descent.is_within(tol)) and steps < MOST_STEPS:
            progress(steps / (steps + 10), "Fitting the model")
            if not descent.step(self._branches if len(unit.c) else None, tol):
                break
            steps += 1
        trend = Trend(warm.lam, warm.point) if warm and warm.alpha == alpha else None
        return self._fit_of(descent, alpha, lam, tol, converged, perf_counter() - started, steps, trend)

    def assess(
        self, penalty: Penalty, alpha: float, lam: float, point: Point, tol: float, seconds: float, steps: int
    ) -> Fit:
        """The fit at a point that carries no certificate, with its duality gap."""
        return self._fit_of(Descent(self.data, penalty, point), alpha, lam, tol, False, seconds, steps, None)

    def _fit_of(
        self,
        descent: Descent,
        alpha: float,
        lam: float,
        tol: float,
        certified: bool,
        seconds: float,
        steps: int,
        trend: Trend | None,
    ) -> Fit:
        point, objective = descent.point, descent.objective
        gap = tol if certified else descent.gap() / objective if objective else 0.0
        effects = self._to_units @ point.a
        return Fit(
            alpha,
            lam,
            point,
            float(effects[0]),
            effects[1:],
            objective,
            gap,
            gap <= tol,
            seconds,
            steps,
            trend,
            descent.metric,
        )


def _continued(warm: Fit, penalty: Penalty, lam: float) -> Point:
    """A start at this λ. Along a path, the last step is repeated and sent through the prox."""
    b, a, xi, rho = warm.point
    xi, rho = xi * (lam / warm.lam), rho * (warm.lam / lam)
    if warm.trend is None or warm.metric is None or warm.trend.lam == warm.lam:
        return Point(b, a, xi, rho)
    (earlier, before), d = warm.trend, warm.metric
    ahead = log(lam / warm.lam) / log(warm.lam / earlier)
    if not 0 < ahead <= 2:
        return Point(b, a, xi, rho)
    ahead *= 0.85  # effects grow about linearly in λ, or in log λ while others enter
    change = ahead * (b - before.b)
    b = b + change
    pull = d * b + xi + ahead * (xi - before.xi * (lam / earlier))
    slack = 1e-4 * dot(change, d * change) + 1e-26 * warm.objective
    prox(holding_root(penalty, rho, xi), d, pull, b, rho, slack)
    return Point(b, a + ahead * (a - before.a), pull - d * b, rho)


def _turned(warm: Fit, penalty: Penalty) -> Point:
    """A start under another penalty: a short proximal gradient step from the fit, whose gradient is −ξ."""
    (b, a, xi, _), rho = warm.point, np.zeros(len(penalty.c))
    d = 8 * np.maximum(0.0 if warm.metric is None else warm.metric, 0.5 * np.abs(xi) * (b == 0))
    pull, b = d * b + xi, b.copy()
    prox(holding_root(penalty, rho, xi), d, pull, b, rho, 1e-9 * warm.objective)
    return Point(b, a, pull - d * b, rho)


def scaled(unit: Penalty, lam: float) -> Penalty:
    return Penalty(unit.start, unit.parent, lam * unit.c, lam * unit.l1, lam * unit.ridge)


def ungrouped(l1: Floats, ridge: Floats) -> Penalty:
    return Penalty(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), l1, ridge)
