"""Folds, halves and resamples that keep each patient's rows together."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tsla_core.arrays import Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError


def split(cohort: Cohort, n_folds: int, seed: int) -> list[tuple[Cohort, Cohort]]:
    """(training, test) for each fold, with the cases spread evenly. No patient is on both sides.

    A matched set stays with its case. A patient who serves in sets of several folds keeps the rows of
    one fold only (that of being a case, if any), so the test sets lose some controls.
    """
    fold = _deal(cohort, n_folds, np.random.default_rng(seed))
    return [(_take(cohort, (fold != k) & (fold >= 0)), _take(cohort, fold == k)) for k in range(n_folds)]


def resample(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    """A bootstrap sample of whole matched sets or patients, with as many cases as there were."""
    group = groups(cohort)
    has_case = (
        np.bincount(group, cohort.y == 1) > 0 if cohort.family == "binomial" else np.zeros(group.max() + 1)
    )
    strata = [np.flatnonzero(has_case == kind) for kind in np.unique(has_case)]
    drawn = np.concatenate([rng.choice(stratum, len(stratum)) for stratum in strata])
    return cohort.take(np.repeat(np.arange(cohort.n), np.bincount(drawn, minlength=len(has_case))[group]))


def groups(cohort: Cohort) -> Ints:
    """For each row, the number of its matched set, or else of its patient."""
    key = cohort.matched_set if cohort.matched_set is not None else cohort.person
    return np.arange(cohort.n) if key is None else pd.factorize(key)[0]


def _deal(cohort: Cohort, n_folds: int, rng: np.random.Generator) -> Ints:
    """Each row's fold, or -1 for a row that is in none."""
    group = groups(cohort)
    if cohort.matched_set is not None and cohort.person is not None:
        # Sets that share a patient stay together, unless that chains most of them into one.
        links = sparse.csr_array((np.ones(cohort.n), (group, pd.factorize(cohort.person)[0])))
        chain = connected_components(links @ links.T)[1][group]
        group = chain if np.bincount(chain).max() < 0.05 * cohort.n else group
    means = np.bincount(group, cohort.y) / np.bincount(group)
    binary = cohort.family == "binomial"
    fewest = min((means > 0).sum(), (means < 1).sum()) if binary else len(means) // 2
    if fewest < n_folds:
        raise InputError(
            f"There are too few {'cases or controls' if binary else 'patients'} to make {n_folds} parts."
        )
    order = np.lexsort((rng.random(len(means)), means * binary))
    fold_of_group = np.empty(len(means), np.int64)
    fold_of_group[order] = np.arange(len(means)) % n_folds
    fold = fold_of_group[group]
    if cohort.matched_set is not None and cohort.person is not None:
        person = pd.factorize(cohort.person)[0]
        by_person = np.lexsort((rng.random(cohort.n), -cohort.y, person))
        home = fold[by_person[np.unique(person[by_person], return_index=True)[1]]]
        fold = np.where(home[person] == fold, fold, -1)
    return fold


def _take(cohort: Cohort, rows: np.ndarray) -> Cohort:
    return cohort.take(np.flatnonzero(rows))
