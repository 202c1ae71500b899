"""Prediction from a pattern's refitted factors."""

from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.findings.table import places_of
from tsla_core.analysis.inference.adjustment import Term
from tsla_core.analysis.inference.factor_fit import FactorFit
from tsla_core.analysis.result import Factor
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.families import family_of, likelihood_of
from tsla_core.families.design import Rows
from tsla_core.families.prior import modes


@dataclass(frozen=True)
class FactorModel:
    """η = intercept + the covariates' terms + the effect of each factor that a patient has.

    A code that was never seen counts for the factor in whose branch it lies. Where `known_codes` is given
    (rare codes were screened out), other codes count for nothing.
    """

    family: FamilyName
    intercept: float
    terms: tuple[Term, ...]
    factors: tuple[Factor, ...]
    effects: tuple[float, ...]
    known_codes: tuple[str, ...] | None = None

    def linear(self, cohort: Cohort) -> Floats:
        places = places_of(self.factors, cohort)[0]
        if self.known_codes is not None:
            places[~np.isin(cohort.codes, self.known_codes)] = -1
        eta = Rows.of(cohort.x).merged(places, len(self.factors)).matrix() @ np.array(self.effects)
        for term in self.terms:
            eta = eta + term.columns(cohort) @ np.array(term.coefficients)
        return self.intercept + eta

    def predict(self, cohort: Cohort) -> Floats:
        """The probability of being a case, the expected outcome, the relative hazard or the rate."""
        return family_of(self.family).mean(self.linear(cohort))


def factor_model(
    fit: FactorFit, cohort: Cohort, factors: list[tuple[Factor, int]], known_codes: tuple[str, ...] | None
) -> FactorModel:
    """`factors` pairs each with its head. One that is not in the fit has no effect."""
    values, q = fit.fitted.coefficients, fit.design.q
    covariates = np.zeros(len(fit.adjustment.term))
    covariates[fit.covariates] = values[fit.lead : q]
    intercept, terms = fit.adjustment.fitted(covariates)
    if fit.lead:
        intercept += float(values[0])
    elif cohort.matched_set is not None:
        intercept += _sample_intercept(cohort, fit.fitted.local.eta)
    effect = dict(zip(fit.heads, values[q:].tolist(), strict=True))
    effects = tuple(effect.get(head, 0.0) for _, head in factors)
    return FactorModel(cohort.family, intercept, terms, tuple(f for f, _ in factors), effects, known_codes)


def _sample_intercept(cohort: Cohort, eta: Floats) -> float:
    """Matched sets have none. This one gives the sample's own share of cases."""
    pooled = likelihood_of(cohort.unmatched())

    def derivatives(value: Floats) -> tuple[Floats, Floats]:
        local = pooled.at(eta + value[0])
        return pooled.residual(local).sum(keepdims=True), pooled.curvature(local).sum(keepdims=True)

    return float(modes(derivatives, 1)[0][0])
