"""What weights, clusters, a patient's several rows and overdispersion do to a factor's variance.

The working model gives two rows of one cluster, and two of one patient, one correlation each. Unlike a
sandwich, it holds for a factor that few patients have.
"""

import numpy as np
import pandas as pd

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families.base import Likelihood, Local
from tsla_core.families.design import Rows, summing


def groupings(cohort: Cohort) -> list[Ints]:
    """The clusters and then the patients, where some have several rows. Matched sets are independent."""
    if cohort.matched_set is not None:
        return []
    numbered = [pd.factorize(key)[0] for key in (cohort.cluster, cohort.person) if key is not None]
    return [groups for groups in numbered if groups.max() + 1 < cohort.n]


def pair_products(groups: Ints, values: Floats) -> float:
    """Σ values[i] × values[j] over the ordered pairs of two rows of one group."""
    return float((np.bincount(groups, values) ** 2).sum() - values @ values)


def design_effects(cohort: Cohort, likelihood: Likelihood, local: Local, x: Rows, z: Floats) -> Floats:
    """For each column of x: its score's variance over what the likelihood takes it to be, given z."""
    levels = groupings(cohort)
    if not levels and cohort.weight is None:
        return np.full(x.width, likelihood.dispersion(local) or 1.0)
    z = z if likelihood.has_intercept else np.column_stack([np.ones(cohort.n), z])
    weight, residual = likelihood.weight * local.variance, likelihood.residual(local)
    spread = likelihood.weight * np.sqrt(local.variance)
    totals = x.sums(np.column_stack([weight, z * weight[:, None]]))
    mix = np.linalg.lstsq((z.T * weight) @ z, totals[:, 1:].T)[0]
    assumed = totals[:, 0] - (totals[:, 1:] * mix.T).sum(axis=1)

    def projected(squares: Floats, cross: Floats, of_z: Floats) -> Floats:
        return squares - 2 * (cross * mix.T).sum(axis=1) + (mix * (of_z.T @ of_z @ mix)).sum(axis=0)

    totals = x.sums(np.column_stack([spread**2, z * spread[:, None] ** 2]))
    alone = projected(totals[:, 0], totals[:, 1:], z * spread[:, None])
    dispersion = float(residual @ residual / (spread @ spread))
    variance, seen, possible, outer = dispersion * alone, 0.0, 0.0, []
    for groups in reversed(levels):  # the pairs that share a patient, then those that share a cluster alone
        more_seen, more_possible = (
            pair_products(groups, residual) - seen,
            pair_products(groups, spread) - possible,
        )
        outer.append(
            float(np.clip(more_seen / more_possible, 0, dispersion)) if more_possible > 1e-9 else 0.0
        )
        seen, possible = seen + more_seen, possible + more_possible
    for groups, own, wider in zip(reversed(levels), outer, [*outer[1:], 0.0], strict=False):
        adding = summing(groups, spread).tocsr()
        of_x, of_z = adding @ x.matrix(), adding @ z
        together = projected((of_x * of_x).sum(axis=0), of_x.T @ of_z, of_z)
        variance += max(own - wider, 0) * np.maximum(together - alone, 0)
    is_clear = assumed > 1e-9 * totals[:, 0]
    return np.where(is_clear & (variance > 0), variance / np.where(is_clear, assumed, 1), dispersion)
