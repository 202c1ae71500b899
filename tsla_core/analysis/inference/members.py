"""Why a factor is merged: each of its codes on its own, beside the pooled value."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from tsla_core.analysis.fitting import Study
from tsla_core.analysis.inference.dependence import design_effects
from tsla_core.analysis.result import Estimate, Result
from tsla_core.arrays import Floats
from tsla_core.families.design import Rows
from tsla_core.families.prior import modes

_STEP = 1e-3


@dataclass(frozen=True)
class Member:
    leaf: int  # in the pattern's tree, which has its name and counts
    estimate: Estimate | None  # for the patients with this code, with all else as in the refit
    disagrees: bool  # differs from the factor's other codes, at 5% for all the members together


def members(study: Study, result: Result, head: int) -> list[Member]:
    """The factor's codes, the commonest first."""
    tree, cohort = result.pattern.tree, study.estimating
    leaves = sorted(result.pattern.feature_at[head].leaves, key=lambda leaf: -tree.n_patients[leaf])
    pooled = result.refit.features.get(head) if result.refit else None
    if pooled is None or pooled.error is None or len(leaves) == 1:
        return [Member(leaf, pooled, False) for leaf in leaves]
    fit = study.factor_fit(result)
    likelihood, local, at = fit.likelihood, fit.fitted.local, fit.design.q + fit.heads.index(head)
    place = np.full(len(cohort.codes), -1)
    place[tree.column[leaves]] = np.arange(len(leaves))
    x = Rows.of(cohort.x).merged(place, len(leaves))
    rows, member = np.repeat(np.arange(cohort.n), np.diff(x.indptr)), x.indices
    curvature = likelihood.weight * local.variance
    totals = [likelihood.weight, likelihood.weight * local.expected, curvature, likelihood.residual(local)]
    size, expected, variance, score = x.sums(np.column_stack(totals)).T
    variance, whole = np.maximum(variance, 1e-12), curvature[np.diff(x.indptr) > 0].sum()

    def derivatives(value: Floats) -> tuple[Floats, Floats]:
        shift = (value - pooled.value)[member]
        loss_of_shift = likelihood.shifting(local, rows)
        down, here, up = (
            np.bincount(member, loss_of_shift(shift + step), len(leaves)) for step in (-_STEP, 0, _STEP)
        )
        return score - (up - down) / (2 * _STEP), np.maximum(up - 2 * here + down, 0) / _STEP**2

    if likelihood.has_prior:
        values, errors = modes(derivatives, len(leaves), tolerance=1e-4)
    else:
        values, errors = pooled.value + score / variance, variance**-0.5
    effects = design_effects(cohort, likelihood, local, x, fit.design.z)
    shared = max(pooled.error**2 * (1 - 1 / (whole * fit.fitted.covariance[at, at])), 0)  # with the baseline
    errors = np.sqrt(errors**2 * effects + shared)
    width = (pooled.high - pooled.value) / pooled.error
    apart = np.maximum(1 - variance / whole, 0.02)
    statistics = likelihood.ratio(np.maximum(size, 1e-9), expected, variance, score) / apart / effects
    limit = chdtri(1, 0.05 / len(leaves))
    return [
        Member(
            leaf, Estimate(v, v - width * e, v + width * e, e) if n else None, bool(n and statistic > limit)
        )
        for leaf, v, e, n, statistic in zip(
            leaves, values.tolist(), errors.tolist(), size, statistics, strict=True
        )
    ]
