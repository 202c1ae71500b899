"""A penalised regression on any sparse design: prepares the kernels' arrays, and reads their answer."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats
from tsla_core.model.covariates import fit_covariates, whitening
from tsla_core.model.descent import Descent
from tsla_core.model.emptying import dual_norm
from tsla_core.model.kernels import newton
from tsla_core.model.kernels.jit import is_compiled
from tsla_core.model.kernels.values import Data, Penalty, Point
from tsla_core.model.losses import Loss
from tsla_core.progress import Progress, silent

MOST_STEPS = 1000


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

    @property
    def b(self) -> Floats:
        return self.point.b


class Solver:
    """Holds what is fixed for one design. Fits do not change it, so threads may share it."""

    def __init__(self, x: sparse.csc_array, z: Floats, loss: Loss) -> None:
        self.x, self.loss = x, loss
        self._to_units, self.redundant = whitening(z, loss)
        self.data = Data(
            x.indptr.astype(np.uint64),
            x.indices.astype(np.int32, copy=False).view(np.uint32),
            x.data.astype(np.float32, copy=False),
            np.ascontiguousarray((self._to_units[0] + z @ self._to_units[1:]).T),
        )
        self._null, eta = fit_covariates(self.data.z, loss)
        self.separated = loss.is_separated(eta)
        self._null_gradient = x.T @ loss.at(eta).slope

    def lambda_max(self, unit: Penalty) -> float:
        """The least multiple of this penalty at which every b is zero."""
        return dual_norm(unit, self._null_gradient)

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
        """Minimise the loss plus λ × `unit`. A warm start is a fit with the same `unit`."""
        penalty = scaled(unit, lam)
        point = self.origin(len(unit.c))
        if warm is not None:
            b, a, xi, rho = warm.point
            point = Point(b.copy(), a.copy(), xi * (lam / warm.lam), rho * (warm.lam / lam))
        if not is_compiled(newton.direction):  # so that the time below leaves the compilation out
            progress(0.0, "Preparing the solver (some seconds, once after installation)")
            Descent(self.data, self.loss, penalty, point).step()
        started, steps = perf_counter(), 0
        descent = Descent(self.data, self.loss, penalty, point)
        while not (converged := descent.is_within(tol)) and steps < MOST_STEPS:
            progress(steps / (steps + 10), "Fitting the model")
            if not descent.step():
                break
            steps += 1
        return self._fit_of(descent, alpha, lam, tol, converged, perf_counter() - started, steps)

    def assess(
        self, penalty: Penalty, alpha: float, lam: float, point: Point, tol: float, seconds: float, steps: int
    ) -> Fit:
        """The fit at a point that carries no certificate, with its duality gap."""
        descent = Descent(self.data, self.loss, penalty, point)
        return self._fit_of(descent, alpha, lam, tol, False, seconds, steps)

    def _fit_of(
        self,
        descent: Descent,
        alpha: float,
        lam: float,
        tol: float,
        certified: bool,
        seconds: float,
        steps: int,
    ) -> Fit:
        point, objective = descent.point, descent.objective
        gap = tol if certified else descent.gap() / objective if objective else 0.0
        effects = self._to_units @ point.a
        return Fit(
            alpha, lam, point, float(effects[0]), effects[1:], objective, gap, gap <= tol, seconds, steps
        )


def scaled(unit: Penalty, lam: float) -> Penalty:
    return Penalty(unit.start, unit.parent, lam * unit.c, lam * unit.l1, lam * unit.ridge)


def ungrouped(l1: Floats, ridge: Floats) -> Penalty:
    return Penalty(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), l1, ridge)
