"""Unpenalised regression in any family, by Newton's method."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from tsla_core.arrays import Bools, Floats
from tsla_core.families.base import Likelihood, Local
from tsla_core.families.design import Regressors
from tsla_core.families.prior import log_prior, prior_curvature, prior_slope
from tsla_core.progress import Progress, silent

_LONGEST_STEP = 3.0  # in a log ratio
_SLOW = 0.2  # an iteration that leaves more than this share of the rise calls for the exact information
WIDE, _SLOW_IF_WIDE = 400, 0.5  # of so many columns, the information costs ten iterations
_ALIASED = 1e-8  # the share of a column's variance that earlier columns must leave


@dataclass(frozen=True, eq=False)
class Fitted:
    coefficients: Floats
    covariance: Floats  # the inverse of the information, the prior's included
    local: Local
    value: float  # the log-likelihood and the log prior
    converged: bool


class _Inverse:
    """The inverse of the information, with its BFGS updates. The matrix is made only when asked for, since
    that costs twice as much as the Cholesky factor."""

    def __init__(self, start: Floats, is_factor: bool) -> None:
        self._start, self._is_factor = start, is_factor
        self._steps: list[Floats] = []
        self._others: list[Floats] = []  # an update is step × otherᵀ and its transpose

    def times(self, vector: Floats) -> Floats:
        if self._is_factor and len(vector):
            solve = partial(linalg.get_blas_funcs("trsv", [self._start]), self._start, lower=True)
            product = solve(solve(vector), trans=True).astype(np.float64)
        else:
            product = self._start @ vector
        for step, other in zip(self._steps, self._others, strict=True):
            product += step * (other @ vector) + other * (step @ vector)
        return product

    def update(self, step: Floats, fall: Floats) -> None:
        """`fall` is that of the gradient over the step."""
        if (bend := float(step @ fall)) > 0:
            moved = self.times(fall)
            self._steps.append(step)
            self._others.append(step * (bend + fall @ moved) / (2 * bend**2) - moved / bend)

    def matrix(self) -> Floats:
        inverse = inverse_from(self._start) if self._is_factor else self._start
        if not self._steps:
            return inverse
        half = np.transpose(self._steps) @ np.array(self._others)
        return inverse + half + half.T


def maximise(
    likelihood: Likelihood,
    design: Regressors,
    has_prior: Bools,
    start: Floats,
    tolerance: float = 1e-12,
    ridge: Floats | float = 0.0,
    progress: Progress = silent,
    guess: Floats | None = None,
    is_rough: bool = False,
) -> Fitted:
    """`has_prior` marks the coefficients with the log-F prior. Steps are halved until the value rises.

    The information is costly, so BFGS updates serve for as long as they converge fast. They start from
    any `guess` at its inverse. With `is_rough`, the last of them may stand as the covariance.
    """

    def at(point: Floats) -> tuple[Local, float]:
        local = likelihood.at(design.times(point))
        return local, local.value + float(log_prior(point[has_prior]).sum() - (ridge * point) @ point / 2)

    def slope() -> Floats:
        return design.back(likelihood.residual(local)) + has_prior * prior_slope(point) - ridge * point

    def afresh(is_last: bool) -> tuple[_Inverse, bool]:
        """The inverse here, and whether it is exact."""
        information = likelihood.information(design, local)
        information[np.diag_indices(design.size)] += has_prior * prior_curvature(point) + ridge
        if is_wide and not is_last and (factor := _single_cholesky(information)) is not None:
            return _Inverse(factor, True), False
        return _Inverse(cholesky(information), True), True

    is_wide = design.size >= WIDE and not is_rough
    slow = _SLOW_IF_WIDE if is_wide else _SLOW
    point, (local, value), before = start, at(start), np.inf
    inverse, is_exact = afresh(False) if guess is None else (_Inverse(guess, False), False)
    gradient = slope()
    for iteration in range(150):
        progress(iteration / (iteration + 5), "Estimating the intervals")
        rise = float(gradient @ (step := inverse.times(gradient)))
        if not (is_exact or 0 <= rise < max(tolerance, slow * before)):
            inverse, is_exact = afresh(False)
            rise = float(gradient @ (step := inverse.times(gradient)))
        if rise < tolerance and not (is_exact or is_rough):
            inverse, is_exact = afresh(True)
            rise = float(gradient @ (step := inverse.times(gradient)))
        if rise < tolerance:
            return Fitted(point, inverse.matrix(), local, value + rise / 2, True)
        if likelihood.has_prior:
            # One rare factor that overshoots must not hold the others back.
            clipped = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            is_good = iteration < 8 and gradient @ clipped > 0
            step = clipped if is_good else step * min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(40):
            trial, reached = at(point + step)
            if reached >= value - 1e-12 * abs(value):
                break
            step = step / 2
        else:
            break
        point, local, value, before, is_exact = point + step, trial, reached, rise, False
        inverse.update(step, gradient - (gradient := slope()))
    return Fitted(point, afresh(True)[0].matrix(), local, value, rise < 1e-6)


def cholesky(information: Floats) -> Floats:
    """The lower factor. A trace on the diagonal lets through what is singular but for rounding."""
    diagonal = np.diag(information)
    for trace in (0.0, 1e-12, 1e-8, 1e-4):
        padded = information + np.diag(trace * (np.abs(diagonal) + 1)) if trace else information
        factor, failed = linalg.lapack.dpotrf(padded.T, lower=True) if len(padded) else (padded, 0)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The information is not positive definite.")


def _single_cholesky(information: Floats) -> Floats | None:
    """In single precision, at half the cost, if each column is distinct enough. It serves for steps only."""
    factor, failed = linalg.lapack.spotrf(information.T.astype(np.float32), lower=True, overwrite_a=True)
    return factor if not failed and (np.diag(factor) ** 2 > 1e-4 * np.diag(information)).all() else None


def inverse_from(factor: Floats) -> Floats:
    lower = linalg.lapack.dpotri(factor, lower=True)[0] if len(factor) else factor
    inverse = lower + lower.T  # the factor's upper part is 0, and stays so
    inverse[np.diag_indices(len(lower))] /= 2
    return inverse


def aliases(gram: Floats) -> dict[int, list[int]]:
    """Each column that follows from earlier ones, with those from which it follows."""
    scale = np.sqrt(np.where(np.diag(gram) > 1e-9, np.diag(gram), np.inf))
    correlation = gram / np.outer(scale, scale)
    follows = np.diag(cholesky(correlation + 1e-11 * np.eye(len(gram)))) ** 2 < _ALIASED
    kept, lost = np.flatnonzero(~follows), np.flatnonzero(follows)
    if not len(lost):
        return {}
    own = correlation[kept]
    mixes = linalg.cho_solve((cholesky(own.take(kept, 1)), True), own.take(lost, 1), check_finite=False)
    return {int(j): kept[np.abs(mix) > 1e-6].tolist() for j, mix in zip(lost, mixes.T, strict=True)}
