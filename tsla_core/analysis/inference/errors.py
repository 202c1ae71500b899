"""Standard errors: the model's own, or a sandwich over rows, patients, clusters or a survey's design."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.analysis.inference.adjustment import FEW_CASES
from tsla_core.analysis.inference.dependence import design_effects, groupings
from tsla_core.analysis.result import Errors
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families import family_of
from tsla_core.families.base import Likelihood
from tsla_core.families.design import Regressors, summing
from tsla_core.families.prior import prior_curvature
from tsla_core.families.regression import Fitted

_FEW_ROWS, _FEW_UNITS = 50, 15


@dataclass(frozen=True, eq=False)
class Uncertainty:
    kind: Errors
    covariance: Floats
    errors: Floats
    freedom: float  # of Student's t


def uncertainty(
    cohort: Cohort, likelihood: Likelihood, design: Regressors, fitted: Fitted, has_prior: Bools, robust: bool
) -> Uncertainty:
    """`robust` asks for a sandwich where only the spread of the outcome is in doubt.

    A sandwich is far too small for a factor with few patients, cases or units. There, the larger of it and
    the working model's error is taken.
    """
    kind, units = _units(cohort, robust and likelihood.dispersion(fitted.local) is not None)
    spare = cohort.n - design.size
    model = fitted.covariance if likelihood.has_prior else fitted.covariance * cohort.n / spare
    freedom = np.inf if likelihood.has_prior else spare
    if kind == "model":
        return Uncertainty(kind, model, np.sqrt(np.diag(model)), freedom)

    def meat(groups: Ints, strata: Ints | None = None) -> Floats:
        return _between(likelihood.group_scores(design, fitted.local, groups), groups, strata)

    middle = meat(units, cohort.stratum)
    if len(levels := groupings(cohort)) == 2:
        both = pd.factorize(levels[0].astype(np.int64) * cohort.n + levels[1])[0]
        if both.max() > levels[1].max():  # some patients are seen in several clusters
            middle += meat(levels[1]) - meat(both)
    if kind == "robust":
        middle *= (cohort.n - 1) / spare
    else:
        freedom = max(units.max() + 1 - (1 if cohort.stratum is None else len(np.unique(cohort.stratum))), 1)
    middle[np.diag_indices(design.size)] += has_prior * prior_curvature(fitted.coefficients)
    covariance = fitted.covariance @ middle @ fitted.covariance
    variances = np.diag(covariance).copy()
    effects = design_effects(cohort, likelihood, fitted.local, design.rows, design.z)
    working = np.diag(model) * np.concatenate([np.ones(design.q), effects])
    is_thin = np.concatenate([has_prior[: design.q], _is_thin(cohort, design, units)]) | (variances <= 0)
    return Uncertainty(
        kind, covariance, np.sqrt(np.where(is_thin, np.maximum(variances, working), variances)), freedom
    )


def _units(cohort: Cohort, robust: bool) -> tuple[Errors, Ints]:
    """The kind of errors, and for each row its independent unit."""
    kind: Errors = "robust" if robust else "model"
    key = np.arange(cohort.n) if cohort.matched_set is None else cohort.matched_set
    if cohort.cluster is not None:
        # A matched set belongs to its case's cluster.
        sets = pd.factorize(key)[0]
        kind, key = "clusters", np.zeros(sets.max() + 1, np.int64)
        order = np.argsort(cohort.y, kind="stable")
        key[sets[order]] = cohort.cluster[order]
        key = key[sets]
    elif levels := groupings(cohort):
        kind, key = "patients", levels[0]
    return "survey" if cohort.weight is not None or cohort.stratum is not None else kind, pd.factorize(key)[0]


def _between(totals: Floats | sparse.csr_array, units: Ints, strata: Ints | None) -> Floats:
    """Σ over strata of m / (m − 1) × the squares of its m units' totals about their mean."""
    stratum = np.zeros(totals.shape[0], np.int64)
    if strata is not None:
        stratum[units] = strata
        stratum = pd.factorize(stratum)[0]
    sizes = np.bincount(stratum)
    spare = np.maximum(sizes - 1, 1)
    squares = totals.T @ (sparse.diags_array((sizes / spare)[stratum]) @ totals)
    sums = summing(stratum, ((sizes > 1) / np.sqrt(spare))[stratum]) @ totals
    squares, sums = (part.toarray() if sparse.issparse(part) else part for part in (squares, sums))
    return squares - sums.T @ sums


def _is_thin(cohort: Cohort, design: Regressors, units: Ints) -> Bools:
    rows, cases = design.rows.two_sums(np.ones(cohort.n), cohort.y > 0)
    n_units = np.bincount((summing(units, np.ones(cohort.n)).tocsr() @ design.x).indices, minlength=len(rows))
    is_thin = (rows < _FEW_ROWS) | (n_units < _FEW_UNITS)
    if cohort.n_cases is not None:
        is_thin |= cases < FEW_CASES
    return is_thin | (rows - cases < FEW_CASES) if family_of(cohort.family).is_binary else is_thin
