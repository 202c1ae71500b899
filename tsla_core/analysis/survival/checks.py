"""The checks of one Cox model: its C-index, and whether its hazards are proportional."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.masking import SMALLEST_SHOWN
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.survival.proportional import Proportionality, Trend
from tsla_core.cohort import Cohort
from tsla_core.families.ranking import Pairs, ranks


@dataclass(frozen=True, eq=False)
class Checks:
    c_index: float | None  # in the patients to whom the model was fitted
    factors: Mapping[int, Trend]  # by head; absent where the events cannot tell
    covariates: Mapping[str, Trend]
    overall: Trend | None

    @property
    def n_tests(self) -> int:
        return len(self.factors) + len(self.covariates)


def check_model(cohort: Cohort, settings: Settings, result: Result) -> Checks | None:
    """Of the refitted model. None without follow-up, or without a refit."""
    if cohort.time is None or result.refit is None or result.refit.deviance is None:
        return None
    study = prepare_study(cohort, settings)
    fit = study.factor_fit(result)
    cohort, design, eta = study.estimating, fit.design, fit.fitted.local.eta
    if not design.size:
        return None
    tests, events = Proportionality(cohort, design, eta), design.x.T @ cohort.y
    # With a handful of events, the test would say more of their times than of the hazards.
    columns = {head: design.q + j for j, head in enumerate(fit.heads) if events[j] >= SMALLEST_SHOWN}
    factors = {head: trend for head, column in columns.items() if (trend := tests.of(column))}
    covariates, term_of = {}, fit.adjustment.term[fit.covariates]
    for j, term in enumerate(fit.adjustment.terms):
        own = np.flatnonzero(term_of == j).tolist()
        if not fit.has_prior[own].any() and (trend := tests.together(own)):
            covariates[term.name] = trend
    overall = tests.together([*np.flatnonzero(~fit.has_prior[: design.q]).tolist(), *columns.values()])
    c_index = Pairs(cohort).c_index(ranks(eta), fit.likelihood.weight)
    return Checks(c_index if np.isfinite(c_index) else None, factors, covariates, overall)
