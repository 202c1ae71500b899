"""The tables and choices that decide a cohort."""

from dataclasses import dataclass, replace

from tsla_core.errors import InputError, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns import candidates, keys
from tsla_core.intake.columns.entries import match_columns
from tsla_core.intake.columns.follow_up import design_columns
from tsla_core.intake.columns.joins import find_join
from tsla_core.intake.columns.rows import propose_version
from tsla_core.intake.roles import Roles
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.timing import date_columns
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
    if roles.id == keys.EACH_ROW and not patients.find(keys.EACH_ROW):
        roles = replace(roles, id=None, each_row=True)
    roles = replace(
        roles,
        outcome=outcome,
        id=roles.id and patients.resolve(roles.id),
        person=roles.person and patients.resolve(roles.person),
        covariates=tuple(dict.fromkeys(map(patients.resolve, roles.covariates))),
        categorical=tuple(map(patients.resolve, roles.categorical)),
    )
    dates = date_columns(patients, source.codes, design.date)[1] if design else []
    is_open = roles.version_column is None and roles.system != "atc" and not source.tree
    if is_open and (version := propose_version(code_table)):
        roles = replace(roles, version_column=version)
        audit.notes.append(f"Each code's ICD version is taken from '{version}'.")

    constant = [name for name in (outcome, *roles.covariates) if name]
    timed = [found for name in design_columns(roles) if (found := patients.find(name))]
    others = [*dates, *timed, *filter(None, (design.index_date, design.end_date) if design else ())]
    if source.codes:
        key = find_join(
            patients, source.codes, roles.id, roles.codes_id and source.codes.resolve(roles.codes_id)
        )
        roles = _with_key(roles, key, audit)
    roles = replace(roles, code_columns=_code_columns(source, roles, constant, others, audit))
    if not source.codes and not roles.id:
        if is_scoring or roles.each_row:
            key = keys.stay_key(patients, constant)
        else:
            key = keys.find_key(
                patients,
                roles.code_columns,
                [*constant, *timed] if outcome else [],
                others,
                design is not None,
            )
        roles = _with_key(roles, key, audit)

    if roles.id and not roles.person and not is_scoring:
        audit.warnings += keys.unheeded_person(patients, roles.id)

    named = [*constant, *filter(None, [roles.id])]
    in_patients = [*named, *(() if source.codes else roles.code_columns)]
    if twice := [name for name in named if in_patients.count(name) > 1]:
        raise InputError(
            f"Column '{twice[0]}' has two roles. It can be the outcome, the id, a covariate or a code column."
        )
    return roles


def _with_key(roles: Roles, key: keys.Key, audit: Audit) -> Roles:
    audit.notes += filter(None, [key.note])
    audit.warnings += filter(None, [key.warning])
    person = roles.person or (None if roles.id else key.person)
    return replace(roles, id=key.id, codes_id=roles.codes_id or key.codes_id, person=person)


def _code_columns(
    source: Source, roles: Roles, constant: list[str], others: list[str], audit: Audit
) -> tuple[str, ...]:
    """Those that were chosen, or else found. The audit names all others that look like diagnoses."""
    table = source.codes or source.patients
    taken = [roles.id, roles.codes_id, roles.person, roles.version_column, *others]
    taken += [] if source.codes else constant
    columns = match_columns(table, roles.code_columns, taken)
    if source.tree:
        found = candidates.in_tree(table, source.tree, taken)
    else:
        found = candidates.survey(table, taken, None if source.codes else roles.outcome)
        columns = _without_strays(table, columns, roles, audit)
    columns = columns or candidates.choose(found, table)
    audit.notes.append(f"Codes are read from {some(map(repr, columns), 20)}.")
    sentences = list(candidates.unused(found, columns, table))
    if source.codes and not source.tree:
        beside = candidates.survey(source.patients, [roles.id, roles.person, *constant, *others])
        sentences += candidates.unused(beside, (), source.patients)
    for is_serious, sentence in sentences:
        (audit.warnings if is_serious else audit.notes).append(sentence)
    return tuple(columns)


def _without_strays(table: Table, columns: list[str], roles: Roles, audit: Audit) -> list[str]:
    """A pattern such as dx* passes over dx_count. A column that is named in full is read, with a warning."""
    strays = candidates.holds_no_diagnoses(table, columns) if roles.layout != "flags" else {}
    named = {table.find(name) for name in roles.code_columns}
    passed = [name for name in strays if name not in named] if len(strays) < len(columns) else []
    for name, values in strays.items():
        fate = "so it is passed over" if name in passed else "but is read as chosen"
        audit.warnings.append(f"Column '{name}' does not look like diagnoses ({values}), {fate}.")
    return [name for name in columns if name not in passed]
