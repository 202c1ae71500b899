"""The tables and choices that decide a cohort."""

from dataclasses import dataclass, replace

from tsla_core.errors import InputError, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns import proposal
from tsla_core.intake.columns.entries import match_columns
from tsla_core.intake.roles import Roles
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table


@dataclass(frozen=True, eq=False)
class Source:
    patients: Table
    roles: Roles
    codes: Table | None = None
    tree: Table | None = None
    design: StudyDesign | None = None


def complete_roles(source: Source, audit: Audit, is_scoring: bool) -> Roles:
    """The roles with each column's exact name, and the id, code and version columns found."""
    roles, patients, design = source.roles, source.patients, source.design
    code_table = source.codes or patients
    outcome = roles.outcome and (patients.find if is_scoring else patients.resolve)(roles.outcome)
    if design and design.outcome_codes:
        outcome = None
    elif not outcome and not is_scoring:
        raise InputError("Choose the column that holds the outcome.")
    covariates = tuple(dict.fromkeys(map(patients.resolve, roles.covariates)))
    key = patients.resolve(roles.id) if roles.id else _find_id(source, [outcome, *covariates], audit)
    if design and not (design.date and (code_table.find(design.date) or patients.find(design.date))):
        raise InputError(
            f"No file has the column of dates '{design.date}'. {code_table.name} has "
            f"{some(code_table.names, 12)}."
        )
    version = roles.version_column
    if (
        version is None
        and roles.system != "atc"
        and not source.tree
        and (version := proposal.propose_version(code_table))
    ):
        audit.notes.append(f"Each code's ICD version is taken from '{version}'.")

    taken = [key, roles.codes_id, version, *([design.date, design.index_date] if design else [])]
    taken += [] if source.codes else [outcome, *covariates]
    columns = match_columns(code_table, roles.code_columns, taken)
    columns = columns or proposal.propose_code_columns(code_table, source.tree, taken)
    if not columns:
        raise InputError(
            f"No column of {code_table.name} seems to hold codes. Add a file of codes, or choose among "
            f"{some(code_table.names, 12)}."
        )
    audit.notes.append(f"Codes are read from {some(map(repr, columns), 20)}.")
    in_patients = [outcome, key, *covariates, *(() if source.codes else columns)]
    if twice := [name for name in (outcome, key, *covariates) if name and in_patients.count(name) > 1]:
        raise InputError(
            f"Column '{twice[0]}' has two roles. It can be the outcome, the id, a covariate or a code column."
        )
    return replace(
        roles,
        outcome=outcome,
        id=key,
        person=roles.person and patients.resolve(roles.person),
        version_column=version,
        covariates=covariates,
        categorical=tuple(map(patients.resolve, roles.categorical)),
        code_columns=tuple(columns),
    )


def _find_id(source: Source, taken: list[str | None], audit: Audit) -> str | None:
    patients, key = source.patients, proposal.propose_id(source.patients, source.codes)
    if source.codes is not None:
        if key is None:
            raise InputError(f"Choose the column of ids that joins {patients.name} and {source.codes.name}.")
        audit.notes.append(f"The files are joined on '{key}'.")
        return key
    if key is None or key in taken:
        return None
    if len(patients.column(key).values) == len(patients):
        return key
    audit.warnings.append(
        f"Each row counts as a patient of its own, although values of '{key}' repeat. If rows with one value "
        "belong to one patient, choose that column as the id."
    )
    return None
