"""From a cohort to the solver's rows: their weights, equal rows merged, and like rows together."""

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.families import family_of
from tsla_core.halves import each
from tsla_core.model.losses import LOSSES, Loss
from tsla_core.model.matrix import Matrix, Subtrees
from tsla_core.model.options import ModelOptions
from tsla_core.model.solver import Solver

_FEWEST_IN_HALVES = 600_000  # entries


def solver_for(
    x: sparse.csc_array, cohort: Cohort, options: ModelOptions, subtrees: Subtrees | None = None
) -> Solver:
    """A row of `x` must follow from that patient's codes."""
    codes = _hash_codes(cohort)
    rows, loss = merged_rows(cohort, options, None if subtrees is None else _top_order(subtrees))
    is_new = np.append(True, codes[rows[1:]] != codes[rows[:-1]])
    lines, line = rows[is_new], np.cumsum(is_new) - 1
    if x.nnz < _FEWEST_IN_HALVES or not loss.is_sum or len(lines) < 2:
        return Solver([Matrix(x, lines, line, subtrees)], cohort.z[rows], loss)

    def half(first: int, last: int) -> Matrix:
        own, is_inside = lines[first:last], (first <= line) & (line < last)
        below = subtrees and subtrees._replace(x=subtrees.x[own])
        return Matrix(x[own], np.arange(len(own)), line[is_inside] - first, below)

    entries = np.cumsum(np.diff(cohort.x.indptr)[lines] + 1)
    middle = max(int(np.searchsorted(entries, entries[-1] / 2)), 1)
    return Solver(each(half, (0, middle), (middle, len(lines))), cohort.z[rows], loss)


def merged_rows(cohort: Cohort, options: ModelOptions, rank: Ints | None = None) -> tuple[Ints, Loss]:
    """One row of each set with equal codes, covariates and outcome, and the loss of those rows.

    Sets are found by a 64-bit hash. The order is by `rank`, and then by the codes.
    """
    kind, x, codes = LOSSES[family_of(cohort.family).loss], cohort.x, _hash_codes(cohort)
    table = pd.DataFrame(np.column_stack([*kind.identity(cohort), cohort.z])).assign(codes=codes)
    group = pd.factorize(pd.util.hash_pandas_object(table, index=False).to_numpy())[0]
    rows = np.unique(group, return_index=True)[1]
    first_code = np.append(x.indices, 0)[x.indptr[:-1]] * (np.diff(x.indptr) > 0)
    order = np.lexsort([key[rows] for key in (codes, first_code, rank) if key is not None])
    weight = np.bincount(group, row_weights(cohort, options)).astype(float)
    return rows[order], kind(cohort.nameless().take(rows[order]), weight[order])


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


def _hash_codes(cohort: Cohort) -> Ints:
    keys = np.random.default_rng(0).integers(2**64, size=len(cohort.codes), dtype=np.uint64)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[cohort.x.indices])])
    return np.diff(running[cohort.x.indptr])


def _top_order(subtrees: Subtrees) -> Ints:
    """Each row's place in a Gray code of the commonest chapters, so that neighbours differ in few of them."""
    chapters = subtrees.x[:, subtrees.parent[subtrees.heads] == 0]
    rank = np.zeros(chapters.shape[0], np.int64)
    for c in np.argsort(-np.diff(chapters.indptr), kind="stable")[:62]:
        rank = 2 * rank + (rank & 1)
        rank[chapters.indices[chapters.indptr[c] : chapters.indptr[c + 1]]] ^= 1
    return rank
