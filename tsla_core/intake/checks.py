"""Warnings about a cohort that can be fitted, but perhaps should not be."""

from collections.abc import Iterator, Mapping

import numpy as np

from tsla_core.arrays import Bools
from tsla_core.cohort import Cohort
from tsla_core.errors import counted, some
from tsla_core.families import family_of
from tsla_core.intake.audit import Audit, Leak, patients_with
from tsla_core.intake.roles import Roles

FEW_CASES = 50
_ADVICE = "If it was recorded after the outcome or because of it, leave it out."


def check_cohort(
    cohort: Cohort, filled: Mapping[str, Bools], audit: Audit | None = None, roles: Roles | None = None
) -> list[str]:
    """`filled` says, for each code column, which patients have a code in it. The audit gets the leaks."""
    leaks = [*_leaking_codes(cohort, filled), *_leaking_covariates(cohort, roles or Roles())]
    if audit:
        audit.leaks += leaks
    return [*_too_few(cohort), *(leak.warning for leak in leaks)]


def _too_few(cohort: Cohort) -> Iterator[str]:
    if cohort.n_cases is None:
        return
    if family_of(cohort.family).is_binary:
        fewer, group = min((cohort.n_cases, "case"), (cohort.n - cohort.n_cases, "control"))
    else:  # follow-up and counts need events, and no patient who is free of them
        fewer, group = int(cohort.y.sum()), "event"
    if fewer < FEW_CASES:
        yield (
            f"Too few {group}s for a reliable pattern: {counted(fewer, group)}. As a rule of thumb, each "
            "risk factor needs about ten. Treat the results as a first look."
        )


def _leaking_codes(cohort: Cohort, filled: Mapping[str, Bools]) -> Iterator[Leak]:
    cases = cohort.y > 0
    if cohort.n_cases is None or cases.mean() >= 0.8:
        return
    has = [(name, rows.sum(), (rows & cases).sum()) for name, rows in filled.items()]
    names = tuple(name for name, n, n_cases in has if n >= 20 and n_cases >= max(0.98 * n, 0.1 * cases.sum()))
    if names:
        text = f"Column {some(names)} gives the outcome away: it is filled almost only for cases. {_ADVICE}"
        yield Leak("column", names, text)
    patients = patients_with(cohort.x)
    among_cases = patients_with(cohort.x[np.flatnonzero(cases)])
    for j in np.flatnonzero(among_cases >= np.maximum(0.95 * patients, max(10, 0.5 * cases.sum()))):
        code, node = cohort.codes[j], cohort.code_nodes[j]
        text = f"Code {code} gives the outcome away: most cases have it, and almost no control. {_ADVICE}"
        yield Leak("code", (f"{code} (NFS)" if node in cohort.hierarchy.parent else code,), text)


def _leaking_covariates(cohort: Cohort, roles: Roles) -> Iterator[Leak]:
    for term, values in zip(cohort.z_names, cohort.z.T, strict=True):
        if np.ptp(values) and (abs(np.corrcoef(values, cohort.y)[0, 1]) > 0.95 or _separates(values, cohort)):
            fitting = [name for name in roles.covariates if term == name or term.startswith(f"{name}: ")]
            text = f"Covariate '{term}' gives the outcome away: it alone nearly decides it. {_ADVICE}"
            yield Leak("covariate", (max(fitting, key=len, default=term),), text)


def _separates(values: np.ndarray, cohort: Cohort) -> bool:
    if cohort.n_cases is None or min(cohort.n_cases, cohort.n - cohort.n_cases) < 10:
        return False
    cases, controls = (np.quantile(values[(cohort.y > 0) == k], [0.03, 0.97]) for k in (True, False))
    return bool(cases[0] > controls[1] or cases[1] < controls[0])
