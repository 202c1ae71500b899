"""Tables and roles in; a cohort and its audit out. The dashboard and the command line both come here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core import limits
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, NeedsChoice, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.checks import check_cohort
from tsla_core.intake.columns.covariates import Covariate, encode, read_covariate, require_choice
from tsla_core.intake.columns.entries import read_entries
from tsla_core.intake.columns.ids import join, read_ids
from tsla_core.intake.columns.outcome import Outcome, read_outcome
from tsla_core.intake.columns.patients import Units, find_units
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source, complete_roles
from tsla_core.intake.study.dates import read_dates
from tsla_core.intake.study.records import Sample, gather_records
from tsla_core.intake.study.sampling import draw_sample
from tsla_core.intake.table import Table
from tsla_core.progress import Progress, silent


@dataclass(frozen=True, eq=False)
class Intake:
    source: Source  # its roles have what was detected filled in
    cohort: Cohort
    audit: Audit
    covariates: tuple[Covariate, ...]
    left_out: tuple[str, ...]  # the ids of patients who are not in the cohort


def load_cohort(
    source: Source, progress: Progress = silent, scoring: tuple[Covariate, ...] | None = None
) -> Intake:
    """With `scoring`, the covariates are coded as in a fitted model, and the outcome may be missing."""
    patients, design, audit = source.patients, source.design, Audit()
    code_table = source.codes or patients
    roles = complete_roles(source, audit, is_scoring=scoring is not None)
    audit.notes += [note for table in (patients, source.codes, source.tree) if table for note in table.notes]
    audit.step(f"Rows read from {patients.name}", len(patients))

    progress(0.05, "Reading the patients")
    ids = read_ids(patients, roles.id, audit) if roles.id else None
    dated_visits = design is not None and not (source.codes and source.codes.find(design.date))
    dated_table = patients if dated_visits else code_table
    days = read_dates(dated_table.column(design.date), design, audit) if design else None
    units = find_units(patients, ids, days if dated_visits else None, source.codes is not None)
    audit.step("Further rows of the same patient, joined", len(patients) - len(units))
    outcome = _outcome(patients, units, roles, audit, scoring is not None)
    read = [
        read_covariate(patients, name, roles, audit, scoring[place] if scoring else None)
        for place, name in enumerate(roles.covariates)
    ]
    covariates, values = [covariate for covariate, _ in read], [units.collapse(v, c.name) for c, v in read]
    usable = _usable(
        outcome, covariates, values, roles, audit, needs_outcome=bool(roles.outcome) and scoring is None
    )

    progress(0.3, "Reading the codes")
    entries = read_entries(code_table, list(roles.code_columns), source.tree, roles, audit)
    unit_of_row = units.of_row
    if source.codes is not None and ids is not None:
        audit.step(f"Code rows read from {source.codes.name}", len(source.codes))
        unit_of_id = np.full(len(ids.values) + 1, -1, np.int32)
        unit_of_id[ids.index] = units.of_row
        unit_of_row = unit_of_id[
            join(ids, read_ids(source.codes, roles.codes_id or ids.name, audit), roles, audit)
        ]
        if dated_visits and len(np.unique(units.owner)) < len(units):
            raise InputError(
                f"The dates are in {patients.name}, but one '{ids.name}' has several there, so the codes "
                "cannot "
                "be dated. Join the files on the visit's id, and name the patient's column as well."
            )

    progress(0.8, "Building the cohort")
    person = _persons(units, roles, audit)
    if design is None or days is None:
        x = _matrix(unit_of_row[entries.row], entries.code, (len(units), len(entries.codes)), audit)
        kept = np.flatnonzero(usable)
        sample = Sample(kept, x if usable.all() else x[kept], outcome.y[kept], None)
    else:
        records = gather_records(units, person, entries, unit_of_row, days, dated_visits, design, audit)
        sample = draw_sample(records, outcome.y, usable, roles, design, audit, scoring is not None)
    if not len(sample.unit):
        raise InputError(
            "No patient is left: " + "; ".join(f"{step.lower()}: {n:,}" for step, n in audit.flow) + "."
        )

    coded = [
        encode(c, v[sample.unit], audit, scoring is not None) for c, v in zip(covariates, values, strict=True)
    ]
    terms = tuple(term for covariate, _ in coded for term in covariate.terms)
    if len(terms) > limits.COVARIATE_TERMS:
        raise InputError(
            f"The covariates make {len(terms)} terms, and the limit is {limits.COVARIATE_TERMS}."
        )
    used = np.flatnonzero(np.bincount(sample.x.indices, minlength=len(entries.codes)))
    persons = person[sample.unit]
    cohort = Cohort(
        x=sample.x if len(used) == len(entries.codes) else sample.x[:, used],
        codes=tuple(entries.codes[j] for j in used),
        hierarchy=entries.hierarchy,
        y=sample.y,
        family=outcome.family,
        z=np.hstack([np.empty((len(sample.unit), 0)), *(columns for _, columns in coded)]),
        z_names=terms,
        ids=units.ids[sample.unit] if sample.ids is None else sample.ids,
        person=persons if len(np.unique(persons)) < len(persons) else None,
        matched_set=sample.matched_set,
        outcome=roles.outcome or " or ".join(design.outcome_codes if design else ()),
        synthetic="synthetic" in patients.name.lower(),
    )
    audit.flow.append(("Patients analysed" if scoring is None else "Patients scored", cohort.n))
    if cohort.person is not None:
        audit.step("of whom different people", len(np.unique(persons)))
    audit.step("of whom cases", cohort.n_cases or 0)
    audit.step("of whom without any code (part of the baseline)", (np.diff(cohort.x.indptr) == 0).sum())
    if scoring is None:
        _check_fittable(cohort)
        filled = {} if design else {name: unit_of_row[rows] for name, rows in entries.filled.items()}
        audit.warnings += check_cohort(
            cohort, {name: np.isin(sample.unit, has) for name, has in filled.items()}
        )
    found: dict[str, Any] = {
        "positive": outcome.positive,
        "continuous": outcome.family == "gaussian",
        "layout": entries.layout,
    }
    found |= {} if entries.system in ("custom", "mixed") else {"system": entries.system}
    absent = ~np.isin(units.owner, units.owner[sample.unit]) & (sample.ids is None)
    source = replace(source, roles=replace(roles, **found))
    return Intake(
        source,
        cohort,
        audit,
        tuple(covariate for covariate, _ in coded),
        tuple(dict.fromkeys(units.ids[absent])),
    )


def _outcome(patients: Table, units: Units, roles: Roles, audit: Audit, is_scoring: bool) -> Outcome:
    if roles.outcome is None:
        return Outcome(
            np.full(len(units), np.nan), "gaussian" if roles.continuous else "binomial", roles.positive
        )
    outcome = read_outcome(patients, roles, audit, one_class_allowed=is_scoring)
    return replace(outcome, y=units.collapse(outcome.y, roles.outcome))


def _usable(
    outcome: Outcome,
    covariates: list[Covariate],
    values: list[Floats],
    roles: Roles,
    audit: Audit,
    needs_outcome: bool,
) -> Bools:
    usable = ~(np.isnan(outcome.y) & needs_outcome)
    if missing := int((~usable).sum()):
        found = f"The outcome '{roles.outcome}' is missing for {counted(missing, 'patient')}."
        if roles.missing_outcome is None:
            raise NeedsChoice(found, "missing_outcome", {"drop": "leave them out"})
        audit.step("Left out: outcome missing", missing)
        audit.warnings.append(f"{found} They are left out.")
    require_choice(covariates, [column[usable] for column in values], roles)
    for covariate, column in zip(covariates, values, strict=True):
        if roles.missing_covariates == "drop" and (gaps := usable & np.isnan(column)).any():
            audit.step(f"Left out: {covariate.name} missing", gaps.sum())
            audit.warnings.append(
                f"'{covariate.name}' is missing for {counted(gaps.sum(), 'patient')}. They are left out."
            )
            usable &= ~gaps
    return usable


def _persons(units: Units, roles: Roles, audit: Audit) -> Ints:
    if roles.person is None:
        return pd.factorize(units.owner)[0]
    column = read_ids(units.table, roles.person, audit)
    named = units.collapse(np.where(column.is_missing(), np.nan, column.index), roles.person)
    return pd.factorize(np.where(np.isnan(named), -1.0 - units.owner, named))[0]


def _matrix(unit: Ints, code: Ints, shape: tuple[int, int], audit: Audit) -> sparse.csr_array:
    joined = unit >= 0
    x = sparse.csr_array(
        (np.ones(int(joined.sum()), bool), (unit[joined].astype(np.int32), code[joined])), shape=shape
    )
    audit.step("Repeats of a patient's code, counted once", joined.sum() - x.nnz)
    return x


def _check_fittable(cohort: Cohort) -> None:
    if np.ptp(cohort.y) == 0:
        kind = (
            {0: "controls", 1: "cases"}.get(int(cohort.y[0]))
            if cohort.family == "binomial"
            else "equal in it"
        )
        raise InputError(
            f"The outcome '{cohort.outcome}' has one class only: all {cohort.n:,} patients are {kind}."
        )
    if not cohort.codes:
        raise InputError(
            "None of the patients who are analysed has a code. Check the code columns and any dates."
        )
