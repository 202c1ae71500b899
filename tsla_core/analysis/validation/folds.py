"""Folds, halves and resamples that keep together a patient's rows, a matched set and a cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort, Population
from tsla_core.errors import InputError
from tsla_core.families import family_of
from tsla_core.intake.columns.survey import join_lone_strata


def split(cohort: Cohort, n_folds: int, seed: int) -> list[tuple[Cohort, Cohort]]:
    """(training, test) for each fold, with the cases spread evenly. No patient is on both sides.

    For matched sets the people are split first, and controls are drawn anew within each part. Such parts
    may have columns after those of the cohort, for codes that only their controls have.
    """
    rng = np.random.default_rng(seed)
    if cohort.population is not None:
        parts = _sampled_parts(cohort, cohort.population, n_folds, seed, rng)
    else:
        fold = _fold_of_rows(cohort, n_folds, rng)
        parts = [_rows(cohort, inside) for k in range(n_folds) for inside in (fold != k, fold == k)]
    if not all(part.n for part in parts):
        raise InputError(f"There are too few cases with matching controls to make {n_folds} parts.")
    parts = [join_lone_strata(part) for part in parts]
    return list(zip(parts[::2], parts[1::2], strict=True))


def resample(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    """A bootstrap sample of whole clusters, matched sets or patients. One that is drawn twice counts as two.

    Patients are drawn so that the cases stay as many. In a survey's strata, m - 1 of m units are drawn and
    their weights raised to match (Rao and Wu), since drawing m gives half the variance where m is 2.
    """
    group = groups(cohort)
    first = np.unique(group, return_index=True)[1]
    strata = cohort.stratum if cohort.matched_set is None else None
    is_survey, keeps_cases = strata is not None, cohort.n_cases is not None and cohort.cluster is None
    has_case = (np.bincount(group, cohort.y > 0) > 0) & keeps_cases
    layer = np.unique(has_case if strata is None else strata[first], return_inverse=True)[1]
    sizes = np.bincount(layer)
    taken = np.maximum(sizes - is_survey, 1)
    members = np.split(np.argsort(layer, kind="stable"), np.cumsum(sizes)[:-1])
    drawn = np.concatenate([rng.choice(each, count) for each, count in zip(members, taken, strict=True)])

    times = np.bincount(drawn, minlength=len(first))[group]
    rows = np.repeat(np.arange(cohort.n), times)
    copy = np.arange(len(rows)) - np.repeat(np.cumsum(times) - times, times)
    sample = cohort.take(rows)

    def apart(key: Ints | None) -> Ints | None:
        return None if key is None else pd.factorize(key.astype(np.int64) * (copy.max() + 1) + copy)[0]

    weight = sample.weight
    if is_survey:
        weight = (1.0 if weight is None else weight) * (sizes / taken)[layer[group[rows]]]
    person, sets, cluster = apart(sample.person), apart(sample.matched_set), apart(sample.cluster)
    return join_lone_strata(replace(sample, person=person, matched_set=sets, cluster=cluster, weight=weight))


def groups(cohort: Cohort) -> Ints:
    """For each row, the number of its cluster, or else of its matched set, or else of its patient."""
    if cohort.matched_set is not None:
        sets = pd.factorize(cohort.matched_set)[0]
        if cohort.cluster is None:
            return sets
        of_case = np.zeros(sets.max() + 1, np.int64)  # a set goes with its case's cluster
        of_case[sets[cohort.y == 1]] = cohort.cluster[cohort.y == 1]
        return pd.factorize(of_case[sets])[0]
    key = cohort.person if cohort.cluster is None else cohort.cluster
    return np.arange(cohort.n) if key is None else pd.factorize(key)[0]


def _sampled_parts(
    cohort: Cohort, population: Population, n_folds: int, seed: int, rng: np.random.Generator
) -> list[Cohort]:
    is_case, cluster = population.is_case, population.cluster
    group = np.arange(len(is_case)) if cluster is None else pd.factorize(cluster)[0]
    fold = _deal(cohort, group, is_case.astype(float), n_folds, rng)
    if n_folds == 2:
        first, second = population.sample(cohort, [fold == 1, fold == 0], seed)
        return [first, second, second, first]
    return population.sample(cohort, [part for k in range(n_folds) for part in (fold != k, fold == k)], seed)


def _fold_of_rows(cohort: Cohort, n_folds: int, rng: np.random.Generator) -> Ints:
    group = groups(cohort)
    if cohort.person is None or (cohort.matched_set is None and cohort.cluster is None):
        return _deal(cohort, group, cohort.y, n_folds, rng)
    # Sets or clusters that share a patient stay together, unless that chains too many of them into one.
    person = pd.factorize(cohort.person)[0]
    links = sparse.csr_array((np.ones(cohort.n), (group, person)))
    chain = connected_components(links @ links.T)[1][group]
    if np.bincount(chain).max() <= max(0.05 * cohort.n, np.bincount(group).max()):
        return _deal(cohort, chain, cohort.y, n_folds, rng)
    if cohort.matched_set is not None:
        # The people are split whatever sets they serve in, so each set keeps a fair sample of its controls.
        own = person if cohort.cluster is None else pd.factorize(cohort.cluster)[0]
        return _deal(cohort, own, (np.bincount(person, cohort.y) > 0)[person].astype(float), n_folds, rng)
    first_cluster = group[np.unique(person, return_index=True)[1]][person]
    return _deal(cohort, pd.factorize(first_cluster)[0], cohort.y, n_folds, rng)


def _deal(cohort: Cohort, group: Ints, y: Floats, n_folds: int, rng: np.random.Generator) -> Ints:
    """Each member's fold. Groups are dealt out in the order of their share of cases."""
    has_cases = cohort.n_cases is not None
    means = np.bincount(group, y > 0) / np.bincount(group)
    fewest, lacking = len(means) // 2, "patients"
    if family_of(cohort.family).is_binary:
        fewest, lacking = min((means > 0).sum(), (means < 1).sum()), "cases or controls"
    elif has_cases:
        fewest, lacking = (means > 0).sum(), "patients with an event"
    if cohort.cluster is not None:
        fewest, lacking = (
            fewest if has_cases else len(means),
            "clusters with cases" if has_cases else "clusters",
        )
    if fewest < n_folds:
        raise InputError(f"There are too few {lacking} to make {n_folds} parts.")
    order = np.lexsort((rng.random(len(means)), means * has_cases))
    fold_of_group = np.empty(len(means), np.int64)
    fold_of_group[order] = np.arange(len(means)) % n_folds
    return fold_of_group[group]


def _rows(cohort: Cohort, inside: np.ndarray) -> Cohort:
    """These rows, but of matched sets only those that have their case and a control among them."""
    if cohort.matched_set is not None:
        sets = pd.factorize(cohort.matched_set)[0]
        cases, members = np.bincount(sets, inside * cohort.y), np.bincount(sets, inside)
        inside = inside & ((cases > 0) & (members > cases))[sets]
    return cohort.take(np.flatnonzero(inside))
