"""Ratios with intervals: the pattern's features and the covariates, fitted without the penalty."""

import numpy as np
from scipy.special import ndtri, stdtrit

from tsla_core.analysis.inference.adjustment import Adjustment, adjustment_of
from tsla_core.analysis.inference.dependence import design_effects
from tsla_core.analysis.inference.errors import uncertainty
from tsla_core.analysis.inference.factor_fit import FactorFit, NoRefit, fit_factors
from tsla_core.analysis.result import Curve, Estimate, Refit
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.errors import some
from tsla_core.families import likelihood_of
from tsla_core.families.base import Likelihood
from tsla_core.families.design import Rows
from tsla_core.model.pattern import Pattern
from tsla_core.progress import Progress, silent

SKEWED = 1.0  # the residuals' skewness beyond which least squares gets robust errors
_UNBOUNDED = 30.0  # a standard error of a log ratio that only an infinite estimate has


def refit(
    pattern: Pattern,
    cohort: Cohort,
    adjustment: Adjustment | None = None,
    progress: Progress = silent,
    *,
    robust: bool = False,
    prior: bool = True,
    near: Floats | None = None,
) -> Refit:
    """`cohort` holds any rows of the cohort on whose columns the pattern's tree was grown.

    `robust` gives a number robust errors even where it is not skewed. Covariates are lines by default.
    """
    adjustment = adjustment or adjustment_of(cohort, splines=False)
    rows = pattern.rows(cohort.x)
    try:
        fit = fit_factors(pattern, cohort, adjustment, progress, prior=prior, near=near, rows=rows)
    except NoRefit as reason:
        likelihood = likelihood_of(cohort)
        crude = _crude(
            pattern, rows, cohort, likelihood, {}, np.inf if likelihood.has_prior else cohort.n - 2
        )
        return Refit(likelihood.method, {}, crude, {}, cohort.n, notes=(str(reason),))
    likelihood, fitted, q = fit.likelihood, fit.fitted, fit.design.q
    robust = robust or likelihood.has_prior or abs(skewness(likelihood.y - fitted.local.expected)) > SKEWED
    spread = uncertainty(cohort, likelihood, fit.design, fitted, fit.has_prior, robust)
    width, notes = _width(spread.freedom), list(fit.notes)
    features = {
        head: _estimate(fitted.coefficients[j], spread.errors[j], width)
        for j, head in enumerate(fit.heads, q)
        if not fit.is_hidden[j]
    }
    covariates, curves = _covariates(fit, cohort, spread.covariance, spread.errors, width, notes)
    widening, freedom = {}, spread.freedom if likelihood.has_prior else cohort.n - 2
    if spread.kind != "model":
        ratios = spread.errors / np.sqrt(np.diag(fitted.covariance))
        widening, freedom = dict(zip(fit.heads, ratios[q:].tolist(), strict=True)), spread.freedom
    return Refit(
        likelihood.method,
        features,
        _crude(pattern, rows, cohort, likelihood, widening, freedom),
        covariates,
        cohort.n,
        notes=tuple(notes),
        errors=spread.kind,
        curves=curves,
        deviance=-2 * fitted.local.value,
    )


def skewness(values: Floats) -> float:
    centred = values - values.mean()
    return float((centred**3).mean() / max(float(centred.std()), 1e-100) ** 3)


def _width(freedom: float) -> float:
    return float(ndtri(0.975) if np.isinf(freedom) else stdtrit(freedom, 0.975))


def _estimate(value: float, error: float, width: float) -> Estimate:
    return Estimate(float(value), float(value - width * error), float(value + width * error), float(error))


def _covariates(
    fit: FactorFit, cohort: Cohort, covariance: Floats, errors: Floats, width: float, notes: list[str]
) -> tuple[dict[str, Estimate], dict[str, Curve]]:
    adjustment, values = fit.adjustment, fit.fitted.coefficients
    lines, curves, unbounded = {}, {}, []
    for number, term in enumerate(adjustment.terms):
        at = fit.lead + np.flatnonzero(adjustment.term[fit.covariates] == number)
        if len(at) < (adjustment.term == number).sum() or fit.is_hidden[at].any():
            continue
        if fit.likelihood.has_prior and np.diag(fit.fitted.covariance)[at].max() > _UNBOUNDED**2:
            unbounded.append(term.name)
        elif term.knots:
            block = covariance[np.ix_(at, at)]
            curves[term.name] = adjustment.curve(number, cohort.z[:, number], values[at], block, width)
        else:
            unit = adjustment.spread[fit.covariates[at[0] - fit.lead]]
            lines[term.name] = _estimate(values[at[0]] / unit, errors[at[0]] / unit, width)
    if unbounded:
        notes.append(f"No finite estimate for {some(unbounded)}: it tells some cases from all others.")
    return lines, curves


def _crude(
    pattern: Pattern,
    rows: Rows,
    cohort: Cohort,
    likelihood: Likelihood,
    widening: dict[int, float],
    freedom: float,
) -> dict[int, Estimate]:
    """Each feature alone. Its error is widened as the adjusted one is, or else by the working model."""
    x, sizes = rows.matrix(), np.bincount(rows.indices, minlength=rows.width)
    varies = np.flatnonzero((sizes > 0) & (sizes < cohort.n))
    values, errors, _ = likelihood.crude(x if len(varies) == rows.width else x[:, varies])
    empty = likelihood.at(np.full(cohort.n, likelihood.start()))
    working = np.sqrt(
        design_effects(cohort, likelihood, empty, rows, np.ones((cohort.n, int(likelihood.has_intercept))))
    )
    heads, width = [pattern.features[j].head for j in varies], _width(freedom)
    return {
        head: _estimate(value, error * widening.get(head, fallback), width)
        for head, value, error, fallback in zip(heads, values, errors, working[varies], strict=True)
        if np.isfinite(value + error)
    }
