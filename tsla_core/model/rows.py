"""From a cohort to the solver's rows: their weights, and equal rows merged into one."""

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.families import family_of
from tsla_core.model.losses import LOSSES
from tsla_core.model.options import ModelOptions
from tsla_core.model.solver import Solver


def solver_for(x: sparse.csc_array, cohort: Cohort, options: ModelOptions) -> Solver:
    """A row of `x` must follow from that patient's codes."""
    kind, weight = LOSSES[family_of(cohort.family).loss], row_weights(cohort, options)
    first, group = _equal_rows(cohort, kind.identity(cohort))
    if len(first) < 0.85 * cohort.n:
        x, cohort, weight = x[first], cohort.take(first), np.bincount(group, weight).astype(float)
    return Solver(x, cohort.z, kind(cohort, weight))


def row_weights(cohort: Cohort, options: ModelOptions) -> Floats:
    """What each patient's loss is multiplied by: 1/n, times any survey weight and class weight."""
    weight = np.full(cohort.n, 1 / cohort.n) if cohort.weight is None else cohort.weight / cohort.weight.sum()
    if options.class_weights is None:
        return weight
    if not family_of(cohort.family).is_binary:
        raise InputError(f"Class weights need an outcome with cases and controls, unlike '{cohort.outcome}'.")
    share = np.average(cohort.y, weights=cohort.weight)
    pair = (0.5 / (1 - share), 0.5 / share) if options.class_weights == "balanced" else options.class_weights
    return np.where(cohort.y == 1, pair[1], pair[0]) * weight


def _equal_rows(cohort: Cohort, outcome: list[Floats]) -> tuple[Ints, Ints]:
    """One row of each set with equal codes, covariates and outcome, and each row's set, by a 64-bit hash."""
    keys = np.random.default_rng(0).integers(2**64, size=len(cohort.codes), dtype=np.uint64)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[cohort.x.indices])])
    table = pd.DataFrame(np.column_stack([*outcome, cohort.z])).assign(
        codes=np.diff(running[cohort.x.indptr])
    )
    group = pd.factorize(pd.util.hash_pandas_object(table, index=False).to_numpy())[0]
    return np.unique(group, return_index=True)[1], group
