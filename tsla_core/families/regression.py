"""Unpenalised regressions on a few dense covariates and many sparse 0/1 features."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import expit

from tsla_core.arrays import Floats, Ints
from tsla_core.families.design import Regressors
from tsla_core.progress import Progress, silent

Step = Callable[[Floats], tuple[float, Callable[[], tuple[Floats, Floats]]]]
"""At some coefficients: the value to maximise, and a function that gives its gradient and information."""


@dataclass(frozen=True, eq=False)
class Fitted:
    coefficients: Floats
    covariance: Floats
    converged: bool = True
    value: float = 0.0  # what was maximised


def standardise(z: Floats) -> tuple[Floats, Floats]:
    """The columns with mean 0 and, unless constant, spread 1; and what they were divided by."""
    spread = np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), np.inf)
    return (z - z.mean(axis=0)) / spread, spread


def logistic_likelihood(eta: Floats, y: Floats) -> float:
    return float(y @ eta - np.maximum(eta, 0).sum() - np.log1p(np.exp(-np.abs(eta))).sum())


def least_squares(design: Regressors, y: Floats) -> Fitted:
    inverse = _inverse(design.gram(np.ones(len(y))))
    coefficients = inverse @ design.back(y)
    residual = y - design.times(coefficients)
    return Fitted(coefficients, inverse * (residual @ residual) / (len(y) - design.size))


def firth(design: Regressors, y: Floats, start: Floats, progress: Progress = silent) -> Fitted:
    """Maximises the log-likelihood plus half the log-determinant of the information."""

    def at(coefficients: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        eta = design.times(coefficients)
        p = expit(eta)
        weight = p * expit(-eta)
        information = design.gram(weight)

        def derivatives() -> tuple[Floats, Floats]:
            leverage = weight * design.quadratic_forms(_inverse(information))
            return design.back(y - p + leverage * (0.5 - p)), design.gram(weight * (1 + leverage))

        sign, log_determinant = np.linalg.slogdet(information)
        return logistic_likelihood(eta, y) + 0.5 * log_determinant if sign > 0 else -np.inf, derivatives

    coefficients, _, converged, value = _maximise(at, start, 1e-11, progress)
    p = expit(design.times(coefficients))
    return Fitted(coefficients, _inverse(design.gram(p * (1 - p))), converged, value)


def ridge_logistic(design: Regressors, y: Floats, start: Floats, ridge: float) -> Fitted:
    """Logistic regression with a slight ridge on all but the first coefficient, to keep them finite."""
    ridges = np.concatenate([[0.0], np.full(design.size - 1, ridge)])

    def at(coefficients: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        eta = design.times(coefficients)

        def derivatives() -> tuple[Floats, Floats]:
            p = expit(eta)
            return design.back(y - p) - ridges * coefficients, design.gram(p * (1 - p)) + np.diag(ridges)

        return logistic_likelihood(eta, y) - 0.5 * ridges @ coefficients**2, derivatives

    coefficients, information, converged, value = _maximise(at, start, 1e-3, silent)
    return Fitted(coefficients, _inverse(information), converged, value)


def conditional_logistic(design: Regressors, y: Floats, sets: Ints, progress: Progress = silent) -> Fitted:
    """For sets numbered from 0 up, with one case each."""

    def at(coefficients: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        eta = design.times(coefficients)
        top = np.full(sets.max() + 1, -np.inf)
        np.maximum.at(top, sets, eta)
        odds = np.exp(eta - top[sets])
        total = np.bincount(sets, odds)
        share = odds / total[sets]
        value = float(y @ eta - (np.log(total) + top).sum())
        return value, lambda: (
            design.back(y - share),
            design.within_sets(sets, share) + 1e-12 * np.eye(design.size),
        )

    coefficients, information, converged, value = _maximise(at, np.zeros(design.size), 1e-11, progress)
    return Fitted(coefficients, _inverse(information), converged, value)


def _maximise(
    at: Step, start: Floats, tolerance: float, progress: Progress
) -> tuple[Floats, Floats, bool, float]:
    """Newton's method with step halving. Gives the point, the last information, success and the value."""
    point, (value, derivatives) = start, at(start)
    for iteration in range(200):
        progress(iteration / (iteration + 5), "Estimating the intervals")
        gradient, information = derivatives()
        step = np.linalg.solve(information, gradient)
        if gradient @ step < tolerance:
            return point + step, information, True, value + 0.5 * float(gradient @ step)
        step *= min(1.0, 4 / np.abs(step).max())
        for _ in range(30):
            trial, derivatives = at(point + step)
            if trial >= value - 1e-12 * abs(value):
                break
            step /= 2
        else:
            break
        point, value = point + step, trial
    return point, information, False, value


def _inverse(matrix: Floats) -> Floats:
    return linalg.cho_solve(
        linalg.cho_factor(matrix, check_finite=False), np.eye(len(matrix)), check_finite=False
    )


def aliases(gram: Floats) -> dict[int, list[int]]:
    """Each column that follows from earlier ones, with those from which it follows."""
    scale = np.sqrt(np.where(np.diag(gram) > 1e-9, np.diag(gram), np.inf))
    correlation = gram / np.outer(scale, scale)
    lower, failed = linalg.lapack.dpotrf(correlation, lower=True)
    if not failed and (np.diag(lower) ** 2 > 1e-9).all():
        return {}
    lower, found = np.zeros_like(correlation), {}
    kept: list[int] = []
    for j in range(len(gram)):
        rest = correlation[j:, j] - lower[j:, :j] @ lower[j, :j]
        if rest[0] > 1e-9:
            lower[j:, j] = rest / np.sqrt(rest[0])
            kept.append(j)
        else:
            mix = linalg.solve_triangular(lower[np.ix_(kept, kept)].T, lower[j, kept])
            found[j] = [k for k, part in zip(kept, mix, strict=True) if abs(part) > 1e-6]
    return found
