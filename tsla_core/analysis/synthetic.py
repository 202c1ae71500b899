"""Synthetic cohorts and dated records with planted effects. No patient in them is real."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from tsla_core.codes.catalogues import catalogue
from tsla_core.codes.reading import Cells, read_standard
from tsla_core.codes.systems import system
from tsla_core.cohort import Cohort

N_PATIENTS, N_CODES = 13_398, 356
DATED_CODES = ("F31.9", "C34.90", "I10", "E11.9", "J45.909", "M54.50")
_YEAR, _DAYS, _INDEX_DAY = 365.25, 4 * 365, 2 * 365


@dataclass(frozen=True, eq=False)
class Synthetic:
    cohort: Cohort
    planted: dict[frozenset[str], float]  # the codes of each planted feature, and its log odds ratio


def synthetic_cohort(seed: int, planted: Mapping[str, float] | None = None, n: int = N_PATIENTS) -> Synthetic:
    """356 codes of ICD-10-CM's F chapter, most of them rare, which cluster in a minority of the patients.

    `planted` gives log odds ratios by undotted category or complete code. By default five categories of
    ten or more codes and three single codes are drawn, with effects from 0.7 to 1.2.
    """
    rng, icd = np.random.default_rng(seed), system("icd10cm")
    complete = [
        code
        for code in catalogue("icd10cm").description
        if code[0] == "F" and "-" not in code and icd.is_complete(code)
    ]
    codes = [name for name in planted or () if name in complete]
    codes = sorted(
        codes
        + rng.choice(
            [code for code in complete if code not in codes], N_CODES - len(codes), replace=False
        ).tolist()
    )
    if planted is None:
        sizes = Counter(code[:3] for code in codes)
        categories = rng.choice(
            [name for name, size in sizes.items() if size >= 10], 5, replace=False
        ).tolist()
        singles = rng.choice(
            [c for c in codes if c[:3] not in categories and sizes[c[:3]] > 2], 3, replace=False
        ).tolist()
        planted = dict(zip(categories + singles, rng.uniform(0.7, 1.2, 8).tolist(), strict=True))

    members = [np.char.startswith(codes, name) for name in planted]
    rate = np.minimum(rng.lognormal(np.log(0.0006), 1.7, N_CODES), 0.05)
    for inside in members:
        rate[inside] *= (rng.uniform(0.05, 0.07) if inside.sum() > 1 else rng.uniform(0.025, 0.05)) / rate[
            inside
        ].sum()
    burden = rng.gamma(0.6, 1 / 0.6, n)
    counts = rng.poisson(burden * rate.sum())
    rows = np.concatenate(
        [np.repeat(np.arange(n), counts), rng.integers(n, size=N_CODES)]
    )  # each code occurs
    columns = np.concatenate([rng.choice(N_CODES, counts.sum(), p=rate / rate.sum()), np.arange(N_CODES)])
    x = sparse.csr_array(
        (np.ones(len(rows), bool), (rows.astype(np.int32), columns.astype(np.int32))), shape=(n, N_CODES)
    )

    z = np.column_stack([rng.integers(18, 65, n), rng.random(n) < 0.4]).astype(float)
    eta = -3.0 + 0.006 * (z[:, 0] - 40) + 0.1 * z[:, 1]
    for inside, effect in zip(members, planted.values(), strict=True):
        eta += effect * (x @ inside)
    dotted = np.array([icd.dotted(code) for code in codes], object)
    hierarchy = read_standard([Cells("codes", dict.fromkeys(codes, 1))], "icd10cm", False, False).hierarchy
    y = (rng.random(n) < expit(eta)).astype(float)
    cohort = Cohort(x, tuple(dotted), hierarchy, y, "binomial", z, ("age", "male"), synthetic=True)
    return Synthetic(
        cohort,
        {frozenset(dotted[inside]): effect for inside, effect in zip(members, planted.values(), strict=True)},
    )


def synthetic_records(
    seed: int,
    at_visit: bool,
    drop_out: bool,
    ratio: float = 2.0,
    n: int = 30_000,
    at_index: bool = False,
    bursts: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Patients, and four years of their 1 + Poisson(Gamma(1, 10)) visits, each with any code at 4%.

    The event, T14.91, comes at 0.03 a year or 0.012 a visit, times `ratio` once F31.9 is on record; with
    `at_index`, only if it is so by the index date, after two years. No other code has an effect. With
    `drop_out`, patients leave at 0.05 a year, and at 0.75 once they have lung cancer (C34.90). With `bursts`,
    a third as many visits each stand for 1 + Poisson(2), which are spread over about a month.
    """
    rng = np.random.default_rng(seed)
    person = np.repeat(np.arange(n), 1 + rng.poisson(rng.gamma(1, 3 if bursts else 10, n)))
    day = rng.integers(_DAYS, size=len(person))
    if bursts:
        sizes = 1 + rng.poisson(2, len(day))
        person, day = np.repeat(person, sizes), np.repeat(day, sizes) + rng.geometric(1 / 30, sizes.sum())
    code = np.minimum(rng.integers(25, size=len(person)), 6)

    def first(marked: np.ndarray) -> np.ndarray:
        days = np.full(n, np.inf)
        np.minimum.at(days, person[marked], day[marked])
        return days

    def waiting(rate: float, change: np.ndarray, later: float) -> np.ndarray:
        wait, since = rng.exponential(_YEAR / rate, n), np.minimum(change + 1, 1e9)
        return np.floor(np.where(wait < since, wait, since + (wait - since) * rate / later))

    exposed = first((code == 0) & ((day < _INDEX_DAY) | (not at_index)))
    end = np.minimum(waiting(0.05, first(code == 1), 0.75) if drop_out else np.full(n, np.inf), _DAYS - 1)
    if at_visit:
        event = first(rng.random(len(day)) < 0.012 * np.where(day > exposed[person], ratio, 1))
    else:
        event = waiting(0.03, exposed, 0.03 * ratio)
    seen, cases, start = day <= end[person], np.flatnonzero(event <= end), np.datetime64("2018-01-01")
    names = np.append(code[seen], np.full(len(cases), 7))
    codes = {
        "id": np.append(person[seen], cases),
        "date": start + np.append(day[seen], event[cases].astype(int)),
        "code": pd.Categorical.from_codes(names, pd.Index([*DATED_CODES, "", "T14.91XA"])),
    }
    patients = {"id": np.arange(n), "index": start + _INDEX_DAY, "end": start + end.astype(int)}
    return pd.DataFrame(patients), pd.DataFrame(codes)
