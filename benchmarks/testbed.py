"""Real codes with a synthetic outcome: visits drawn from NHAMCS, in which the true effects are known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from tsla_core.arrays import Bools, Floats
from tsla_core.codes.selection import select
from tsla_core.cohort import Cohort

N_VISITS = 20_000
WEAK = {"R10": 1.3, "I10": 1.5, "J45": 1.6, "R07.9": 1.6, "E11": 1.7, "F10": 1.8, "L03": 2.0, "J06.9": 0.5}

Maker = Callable[[Cohort, np.random.Generator], Cohort]


def visits(real: Cohort, rng: np.random.Generator, n: int = N_VISITS) -> Cohort:
    return replace(real.take(rng.choice(real.n, n, replace=False)), synthetic=True, ids=None)


def baseline(cohort: Cohort) -> Floats:
    return -2.2 + 0.015 * (cohort.z[:, 0] - 40) + 0.1 * (cohort.z[:, 1] == cohort.z[:, 1].max())


def planted(cohort: Cohort) -> Bools:
    """The weak effects × the cohort's codes."""
    return select(cohort.hierarchy, cohort.codes, list(WEAK))


def weak_effects(cohort: Cohort) -> Floats:
    return (cohort.x @ planted(cohort).T) @ np.log(list(WEAK.values()))


def with_cases(cohort: Cohort, logit: Floats, rng: np.random.Generator) -> Cohort:
    return replace(cohort, y=(rng.random(cohort.n) < expit(logit)).astype(float))


def null(real: Cohort, rng: np.random.Generator) -> Cohort:
    return with_cases(cohort := visits(real, rng), baseline(cohort), rng)


def weak(real: Cohort, rng: np.random.Generator) -> Cohort:
    return with_cases(cohort := visits(real, rng), baseline(cohort) + weak_effects(cohort), rng)


def u_shaped(real: Cohort, rng: np.random.Generator) -> Cohort:
    return with_cases(cohort := visits(real, rng), -2.8 + ((cohort.z[:, 0] - 40) / 32) ** 2, rng)


def by_code_count(real: Cohort, rng: np.random.Generator) -> Cohort:
    return with_cases(
        cohort := visits(real, rng), baseline(cohort) + 0.3 * (np.diff(cohort.x.indptr) - 2), rng
    )


def repeated_stays(real: Cohort, rng: np.random.Generator) -> Cohort:
    """Patients have four stays on average, the same codes in most of them, and a risk of their own."""
    person = np.sort(rng.choice(N_VISITS // 4, N_VISITS, p=rng.dirichlet(np.full(N_VISITS // 4, 2.0))))
    pool = visits(real, rng)
    first = np.searchsorted(person, person)
    cohort = pool.take(np.where(rng.random(N_VISITS) < 0.7, first, np.arange(N_VISITS)))
    cohort = replace(cohort, z=pool.z[first], person=person)
    return with_cases(cohort, baseline(cohort) + 2 * rng.normal(size=N_VISITS)[first], rng)


def skewed(real: Cohort, rng: np.random.Generator) -> Cohort:
    cohort = visits(real, rng)
    return replace(cohort, family="gaussian", y=np.exp(baseline(cohort) + rng.normal(size=cohort.n)))


def matched(real: Cohort, rng: np.random.Generator) -> Cohort:
    """Sets of five, near in age."""
    cohort = visits(real, rng)
    cohort = cohort.take(np.argsort(cohort.z[:, 0] + rng.normal(0, 5, cohort.n)))
    chance = (baseline(cohort) + rng.gumbel(size=cohort.n)).reshape(-1, 5)
    is_case = chance == chance.max(axis=1, keepdims=True)
    return replace(cohort, y=is_case.ravel().astype(float), matched_set=np.arange(cohort.n) // 5)


def survival(real: Cohort, rng: np.random.Generator) -> Cohort:
    """Whole months, with follow-up that ends at random."""
    cohort = visits(real, rng)
    event, end = rng.exponential(40 * np.exp(-baseline(cohort))), rng.uniform(1, 85, cohort.n)
    return replace(cohort, family="cox", y=(event <= end).astype(float), time=np.ceil(np.minimum(event, end)))


def overdispersed(real: Cohort, rng: np.random.Generator) -> Cohort:
    """Negative binomial counts, with a frailty of variance 2."""
    cohort, years = visits(real, rng), rng.uniform(0.1, 3, N_VISITS)
    rate = 5 * np.exp(baseline(cohort)) * rng.gamma(0.5, 2, cohort.n)
    return replace(cohort, family="poisson", y=rng.poisson(rate * years).astype(float), exposure=years)


def survey(real: Cohort, rng: np.random.Generator) -> Cohort:
    """100 clusters in 25 strata. Each has its own risk, weights and leaning towards some first codes."""
    cohort = visits(real, rng)
    first = np.append(cohort.x.indices, 0)[cohort.x.indptr[:-1]]
    home = rng.integers(100, size=len(cohort.codes) // 10 + 1)[first // 10]
    cluster = np.where(rng.random(cohort.n) < 0.2, home, rng.integers(100, size=cohort.n))
    weight = np.exp(0.5 * rng.normal(size=100)[cluster] + 0.5 * rng.normal(size=cohort.n))
    cohort = replace(cohort, cluster=cluster, stratum=cluster // 4, weight=weight)
    return with_cases(cohort, baseline(cohort) + 0.5 * rng.normal(size=100)[cluster], rng)
