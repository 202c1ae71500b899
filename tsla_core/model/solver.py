"""A penalised regression on any sparse design: prepares the kernels' arrays, and reads their answer."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy import sparse
from scipy.special import expit

from tsla_core.arrays import Floats
from tsla_core.model.kernels import newton
from tsla_core.model.kernels.dual import dual_norm
from tsla_core.model.kernels.values import Data, Penalty, Point
from tsla_core.progress import Progress, silent

MOST_STEPS = 1000
_STEPS_AT_ONCE = 6  # between chances to cancel
_SEPARATED = 15.0  # log odds that only a covariate with no cases, or no controls, gives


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

    def __init__(self, x: sparse.csc_array, z: Floats, y: Floats, weight: Floats, binomial: bool) -> None:
        """`weight` multiplies each row's loss, so it holds the 1/n."""
        self._to_units, self.redundant = _whitening(z)
        whitened = np.ascontiguousarray((self._to_units[0] + z @ self._to_units[1:]).T)
        self.data = Data(
            x.indptr.astype(np.uint64),
            x.indices.astype(np.int32, copy=False).view(np.uint32),
            x.data.astype(np.float32, copy=False),
            whitened,
            np.array(y, np.float64),
            np.array(weight, np.float64),
            binomial,
        )
        self._null, eta = _fit_covariates(self.data)
        self.separated = binomial and bool(np.abs(eta).max() > _SEPARATED)
        self._null_gradient = x.T @ (weight * ((expit(eta) if binomial else eta) - y))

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
        caution = np.array([1e-3, 1.0])
        if not _is_compiled():  # so that the time below leaves the compilation out
            progress(0.0, "Preparing the solver (once after installation, about half a minute)")
            newton.solve(self.data, penalty, point, caution, tol, 0)
        started, steps, taken, converged = perf_counter(), 0, _STEPS_AT_ONCE, False
        while not converged and taken == _STEPS_AT_ONCE and steps < MOST_STEPS:
            progress(steps / (steps + 10), "Fitting the model")
            objective, converged, taken = newton.solve(
                self.data, penalty, point, caution, tol, _STEPS_AT_ONCE
            )
            steps += taken
        seconds = perf_counter() - started
        if not converged:
            return self.assess(penalty, alpha, lam, point, tol, seconds, steps)
        effects = self._to_units @ point.a
        return Fit(alpha, lam, point, float(effects[0]), effects[1:], objective, tol, True, seconds, steps)

    def assess(
        self, penalty: Penalty, alpha: float, lam: float, point: Point, tol: float, seconds: float, steps: int
    ) -> Fit:
        """The fit at a point that carries no certificate, with its duality gap."""
        objective, gap, _ = newton.assess(self.data, penalty, point)
        share, effects = gap / objective if objective else 0.0, self._to_units @ point.a
        intercept = float(effects[0])
        return Fit(alpha, lam, point, intercept, effects[1:], objective, share, share <= tol, seconds, steps)


def scaled(unit: Penalty, lam: float) -> Penalty:
    return Penalty(unit.start, unit.parent, lam * unit.c, lam * unit.l1, lam * unit.ridge)


def ungrouped(l1: Floats, ridge: Floats) -> Penalty:
    return Penalty(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), l1, ridge)


def _is_compiled() -> bool:
    return bool(getattr(newton.solve, "signatures", True))


def _whitening(z: Floats) -> tuple[Floats, list[int]]:
    """T such that [1, z] T has orthogonal columns of mean square 1, and the columns that add nothing."""
    mean, q = z.mean(axis=0), z.shape[1]
    spread = z.std(axis=0)
    spread[spread <= 1e-12 * np.abs(mean)] = np.inf
    standard = (z - mean) / spread
    gram = standard.T @ standard / len(z)
    basis, redundant = np.zeros((q, 0)), []
    for j, column in enumerate(np.eye(q)):
        rest = column - basis @ (basis.T @ gram[j])
        if (square := rest @ gram @ rest) > 1e-10:
            basis = np.column_stack([basis, rest / np.sqrt(square)])
        else:
            redundant.append(j)
    basis /= spread[:, None]
    return np.block([[np.ones((1, 1)), -(mean @ basis)[None]], [np.zeros((q, 1)), basis]]), redundant


def _fit_covariates(data: Data) -> tuple[Floats, Floats]:
    """The covariates-only model and its linear predictor, by Newton's method with step halving."""
    z, y, weight = data.z, data.y, data.weight
    if not data.binomial:
        a = np.linalg.solve((z * weight) @ z.T, z @ (weight * y))
        return a, a @ z
    a, eta = np.zeros(len(z)), np.zeros(len(y))
    value = weight.sum() * np.log(2)
    for _ in range(60):
        p = expit(eta)
        gradient = z @ (weight * (p - y))
        step = np.linalg.lstsq((z * (weight * p * (1 - p))) @ z.T, gradient)[0]
        for _ in range(30):
            eta = (a - step) @ z
            if (trial := weight @ (np.logaddexp(0, eta) - y * eta)) <= value + 1e-14:
                break
            step /= 2
        a, value = a - step, trial
        if gradient @ step < 1e-13:
            break
    return a, eta
