"""A first guess at the columns' roles, for the user to confirm."""

import re
from collections.abc import Iterable

from tsla_core.codes import detection
from tsla_core.codes.spelling import is_no_code, split_cell
from tsla_core.intake.columns.entries import as_flag, code_cells, code_in_name, code_share
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Table

_SAMPLE_ROWS = 3000
_ID = (
    "hadm_id",
    "visit_occurrence_id",
    "id",
    "(patient|pat|subject|person|case|record|stay|encounter)[ _.]?(id|no|nr|number)?|mrn|pid|eid",
)
_CODES = re.compile(r"(?i)dx|diag|icd|code|condition_source_value|atc")
_NOT_CODES = re.compile(
    r"(?i)version|concept|date|type|zip|post|hosp|patcode|(^|_)(id|seq|num)($|_)|title|desc"
)
_VERSION = r"(icd|dx|code|diagnosis)[ _.]?(version|ver|type|system)|version|(source_)?vocabulary(_id)?"
_OUTCOME = (
    "outcome|y|hospital_expire_flag|died|death|dead|event|label|target|admithos",
    "case|.*(mortality|readmi|attempt).*|((dc|discharge|vital)_?)?status",
)


def propose_roles(patients: Table, codes: Table | None = None, tree: Table | None = None) -> Roles:
    key = propose_id(patients, codes)
    outcome = _named([name for name in patients.names if name != key], *_OUTCOME)
    ages, sexes = (
        _named(patients.names, "age|anchor_age|age_?years"),
        _named(patients.names, "sex|gender|male|female"),
    )
    covariates = tuple(name for name in (ages, sexes) if name)
    return Roles(
        outcome=outcome,
        id=key,
        person=propose_person(patients, key),
        code_columns=tuple(propose_code_columns(codes or patients, tree, [key, outcome, *covariates])),
        version_column=propose_version(codes or patients),
        covariates=covariates,
    )


def propose_id(patients: Table, codes: Table | None) -> str | None:
    shared = [name for name in patients.names if codes is None or codes.find(name)]
    return _named(shared, *_ID) or (shared[0] if codes is not None and len(shared) == 1 else None)


def propose_person(patients: Table, key: str | None) -> str | None:
    person = _named(patients.names, "subject_id|person_id|patient_id")
    return person if key and person and person.lower() != key.lower() else None


def propose_version(table: Table) -> str | None:
    name = _named(table.names, _VERSION)
    values = [value for value in table.column(name).values if value] if name else []
    return name if values and all(re.search("9|10", value) for value in values) else None


def propose_code_columns(table: Table, tree: Table | None, taken: Iterable[str | None]) -> list[str]:
    """Columns that are named after codes, or else the fullest family (dx1, dx2, …) that holds codes."""
    sample, reserved = table.head(_SAMPLE_ROWS), {table.find(name) for name in taken if name}
    free = [name for name in table.names if name not in reserved]
    nodes = {value for name in tree.names for value in tree.column(name).values} - {""} if tree else set()

    def is_flag(name: str) -> bool:
        return all(as_flag(value) is not None or is_no_code(value) for value in sample.column(name).values)

    def names_code(name: str) -> bool:
        tokens = split_cell(code_in_name(name))
        return name in nodes if tree else bool(tokens and detection.families(tokens[0]))

    if len(flags := [name for name in free if names_code(name)]) > 1 and all(map(is_flag, flags[:20])):
        return flags
    families: dict[str, list[str]] = {}
    for name in free:
        families.setdefault(re.sub(r"[\W_]*\d+$", "", name), []).append(name)

    def weight(names: list[str]) -> tuple[bool, int]:
        first, hinted = (
            code_cells(sample, names[0]),
            bool(_CODES.search(names[0]) and not _NOT_CODES.search(names[0])),
        )
        cells = [value for value in first.values if not is_no_code(value)]
        if tree:
            holds_codes = hinted or (
                sum(value in nodes for value in cells) > 0.5 * len(cells) and not is_flag(names[0])
            )
        else:  # any column of three-digit numbers would pass for ICD-9, so those need a telling name
            holds_codes = (hinted or any(value[0].isalpha() for value in cells)) and code_share(first) > 0.5
        tallies = [sample.column(name).tally() for name in names] if holds_codes else []
        filled = sum(count for tally in tallies for value, count in tally.items() if not is_no_code(value))
        return hinted and filled > 0, filled

    best = max(families.values(), key=weight, default=[])
    if best and weight(best)[1]:
        return best
    # The R package's table of levels names no columns, but has a row for each.
    return next((names for names in families.values() if tree and len(names) == len(tree)), [])


def _named(names: list[str], *patterns: str) -> str | None:
    """The first name that fits the earliest pattern."""
    return next((name for pattern in patterns for name in names if re.fullmatch(pattern, name, re.I)), None)
