"""Warnings about a cohort that can be fitted, but perhaps should not be."""

from collections.abc import Mapping

import numpy as np

from tsla_core.arrays import Bools
from tsla_core.cohort import Cohort
from tsla_core.errors import counted, some

FEW_CASES = 50
_ADVICE = "If it was recorded after the outcome or because of it, leave it out."


def check_cohort(cohort: Cohort, filled: Mapping[str, Bools]) -> list[str]:
    """`filled` says, for each code column, which patients have a code in it."""
    warnings, y = [], cohort.y
    if cohort.n_cases is not None:
        fewer, group = min((cohort.n_cases, "case"), (cohort.n - cohort.n_cases, "control"))
        if fewer < FEW_CASES:
            warnings.append(
                f"Too few {group}s for a reliable pattern: {counted(fewer, group)}. As a rule of thumb, each "
                "risk factor needs about ten. Treat the results as a first look."
            )
        cases = y == 1
        has = [(name, rows.sum(), (rows & cases).sum()) for name, rows in filled.items()]
        leaks = [name for name, n, n_cases in has if n >= 20 and n_cases >= max(0.98 * n, 0.1 * cases.sum())]
        if leaks and cases.mean() < 0.8:
            warnings.append(
                f"Column {some(leaks)} gives the outcome away: it is filled almost only for cases. {_ADVICE}"
            )
        patients = np.bincount(cohort.x.indices, minlength=len(cohort.codes))
        among_cases = np.bincount(cohort.x[np.flatnonzero(cases)].indices, minlength=len(cohort.codes))
        telling = (among_cases >= np.maximum(0.95 * patients, max(10, 0.5 * cases.sum()))) & (
            cases.mean() < 0.8
        )
        if telling.any():
            names = some(cohort.codes[j] for j in np.flatnonzero(telling))
            warnings.append(
                f"Code {names} gives the outcome away: most cases have it, and almost no control. {_ADVICE}"
            )
    for name, values in zip(cohort.z_names, cohort.z.T, strict=True):
        if np.ptp(values) and (abs(np.corrcoef(values, y)[0, 1]) > 0.95 or _separates(values, cohort)):
            warnings.append(
                f"Covariate '{name}' gives the outcome away: it alone nearly decides it. {_ADVICE}"
            )
    return warnings


def _separates(values: np.ndarray, cohort: Cohort) -> bool:
    if cohort.n_cases is None or min(cohort.n_cases, cohort.n - cohort.n_cases) < 10:
        return False
    cases, controls = (np.quantile(values[cohort.y == k], [0.03, 0.97]) for k in (1, 0))
    return bool(cases[0] > controls[1] or cases[1] < controls[0])
