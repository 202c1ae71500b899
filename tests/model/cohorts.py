"""Small synthetic cohorts of every family."""

from dataclasses import replace

import numpy as np

from tests.helpers import expansion_by_hand, random_cohort

FAMILIES = ["binomial", "gaussian", "cox", "poisson"]


def cohort_in(family, seed, weighted=False, **shape):
    """Cox cohorts have ties; by their seed, also delayed entry and three baselines."""
    cohort = random_cohort(seed, "binomial" if family == "binomial" else "gaussian", **shape)
    rng, n = np.random.default_rng(seed + 100), cohort.n
    rate = np.exp(0.6 * cohort.y)
    if family == "poisson":
        exposure = rng.uniform(0.2, 3, n)
        cohort = replace(cohort, family=family, y=rng.poisson(rate * exposure) * 1.0, exposure=exposure)
    if family == "cox":
        event, end = rng.exponential(12 / rate), rng.uniform(0, 10, n)
        entry = rng.integers(0, 6, n) * 1.0 if seed % 2 else None
        time = np.ceil(np.minimum(event, end)) + (0 if entry is None else entry)
        baseline = rng.integers(3, size=n) if seed // 2 % 2 else None
        cohort = replace(
            cohort, family=family, y=(event < end) * 1.0, time=time, entry=entry, baseline=baseline
        )
    return replace(cohort, weight=1000 * rng.lognormal(0, 0.7, n)) if weighted else cohort


def by_hand(cohort):
    parent, columns = expansion_by_hand(cohort)
    return np.column_stack([columns.get(node, np.zeros(cohort.n)) for node in range(len(parent))]), parent
