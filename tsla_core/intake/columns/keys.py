"""Which column names the patient. Names propose a key, and the values have to bear it out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsla_core.arrays import Ints
from tsla_core.codes.cells import split_cell
from tsla_core.errors import NeedsChoice, some
from tsla_core.intake.columns import names
from tsla_core.intake.columns.evidence import sample_of
from tsla_core.intake.columns.numbers import plain
from tsla_core.intake.table import MISSING, Column, Table

EACH_ROW = "none"
"""As the id: each row is a patient."""

_END = r"[ _.]?(id|no|nr|num|number|key)"
_STAY = rf"visit_occurrence_id|patientunitstayid|(stay|encounter|admission|visit|spell){_END}|stay|encounter"
_PERSON = (
    rf"(patient|pat|pt|subject|subj|person|participant|member|bene){_END}|patient|subject|person|mrn|pid|"
    r"(participant\.|f\.)?eid|uniquepid|enrolid|usubjid|(pseudo_|encrypted_)?hesid|visitlink|lopnr|pnr|"
    r"patient_nbr|seqn"
)
_FAMILIAR = ("hadm_id", "id", _STAY, f"{_PERSON}|(case|record){_END}|case|record")
_LIKE_ID = re.compile(r"(id|nr|nbr|key|nummer|number|pseudonym)$|\b(id|no|num|mrn|cpr|nhs)\b")
_NO_PATIENT = re.compile(
    r"hosp|provider|doctor|physician|\bsite|cent(er|re)|clinic|ward|practice|facility|concept|location|"
    r"\bseq\b|match|pair|\bset\b|strat|cluster|psu|famil|household|region|diag|\bdx|code|date|time|birth|\bdob"
)
_ROW_NUMBER = re.compile(r"|id|x|n|no|nr|num|obs|index|idx|line|column|unnamed|row( ?\w+)?|record|rec")
_ROWS = 50_000


@dataclass(frozen=True)
class Key:
    id: str | None = None
    codes_id: str | None = None
    person: str | None = None
    note: str = ""
    warning: str = ""


def propose_person(patients: Table, key: str | None) -> str | None:
    """A column that names the patient beside the key of a stay."""
    others = [name for name in patients.names if name.lower() != (key or "").lower()]
    person = names.first_named(others, "subject_id|person_id|patient_id", _PERSON)
    return person if key and person and not names_a_person(key) else None


def unheeded_person(patients: Table, key: str) -> list[str]:
    """A warning, if the key names stays and another column says that patients have several."""
    person = propose_person(patients, key)
    if not person or len(patients.column(person).values) >= len(patients.column(key).values):
        return []
    return [
        f"Each '{key}' counts as a patient of its own, although several have the same '{person}'. If that "
        "names the patient, choose it as the person."
    ]


def find_key(
    table: Table, code_columns: Sequence[str], constant: Sequence[str], taken: Sequence[str], is_dated: bool
) -> Key:
    """Of a table that holds the codes too. A patient's rows agree in `constant`, the outcome first."""
    free = [name for name in table.names if name not in {*code_columns, *constant, *taken}]
    rows = table.head(_ROWS) if len(table) > _ROWS else table
    agreed = [np.where(column.is_missing(), -1, column.index) for column in map(rows.column, constant)]
    is_long = _is_long(table, code_columns)
    familiar, unique = familiar_keys(free), None
    for name in familiar:
        if not repeats(table, name):
            if not is_like_row_number(name):
                return Key(name, person=propose_person(table, name))
            unique = unique or name
            continue
        groups, is_person = _groups(rows.column(name)), re.fullmatch(f"id|{_PERSON}", name, re.I)
        has_one_outcome = _agreement(groups, agreed[:1])[0] >= 0.9
        is_alike = _agreement(groups, agreed)[0] >= (0.9 if is_long else 1)
        if is_dated or (has_one_outcome and is_alike and (is_long or not unique)):
            note = f"Rows with the same '{name}' are one patient."
            return Key(name, person=propose_person(table, name), note=note)
        if is_long and has_one_outcome and not unique:
            raise _which_column(table, [name])
        if is_person and not (is_long and _other_keys(rows, free, agreed, name)):
            said = f"Values of '{name}' repeat, so each row is taken for a stay of the patient it names."
            return Key(unique, None, name, *(("", said) if is_long and not unique else (said, "")))

    searched = [
        name
        for place, name in enumerate(free)
        if name not in familiar
        and (is_long or is_like_id(name) or (place < 10 and not unique and _is_one_width(table, name)))
    ]
    if is_dated and not agreed:
        found = [(name, True) for name in searched if is_like_id(name) and repeats(table, name)]
    else:
        found = _other_keys(rows, searched, agreed, "")
    likely = [name for name, is_likely in found if is_likely]
    person = names.first_named(familiar, _PERSON)
    if len(likely) == 1 and is_long and (not unique or is_like_id(likely[0])):
        return Key(likely[0], person=person, note=f"Rows with the same '{likely[0]}' are one patient.")
    if found:
        raise _which_column(table, [name for name, _ in found[:5]])
    for name in filter(is_like_id, searched):
        if len(rows) / 20 < len(rows.column(name).values) and repeats(rows, name):
            return Key(
                unique,
                warning=f"Each row counts as a patient of its own, although values of '{name}' repeat. If "
                "rows with one value belong to one patient, choose that column as the person (--person).",
            )
    return Key(unique)


def stay_key(table: Table, taken: Sequence[str]) -> Key:
    """Where each row counts on its own: a column that names the rows, and one that names their patients."""
    familiar = familiar_keys([name for name in table.names if name not in taken])
    unique = next((name for name in familiar if not repeats(table, name)), None)
    repeated = [name for name in familiar if repeats(table, name)]
    return Key(unique, person=names.first_named(repeated, _PERSON, "id"))


def _which_column(table: Table, columns: Sequence[str]) -> NeedsChoice:
    values = {name: table.column(name).values for name in columns}
    listing = "; ".join(f"'{name}' ({some(found[:3])})" for name, found in values.items())
    return NeedsChoice(
        f"{table.name} may have several rows for a patient. Rows that share a value in these columns also "
        f"share their outcome: {listing}. Choose the column that names the patient.",
        "id",
        {name: f"'{name}' names the patient: {len(found):,} patients" for name, found in values.items()}
        | {EACH_ROW: f"each row counts on its own: {len(table):,} patients"},
    )


def familiar_keys(free: Sequence[str]) -> list[str]:
    return list(
        dict.fromkeys(name for known in _FAMILIAR for name in free if re.fullmatch(known, name, re.I))
    )


def names_a_person(name: str) -> bool:
    return re.fullmatch(_PERSON, name, re.I) is not None


def is_like_row_number(name: str) -> bool:
    return _ROW_NUMBER.fullmatch(names.words_of(name)) is not None


def is_like_id(name: str) -> bool:
    words = names.words_of(name)
    return bool(_LIKE_ID.search(words)) and not _NO_PATIENT.search(words)


def _is_one_width(table: Table, name: str) -> bool:
    values = sample_of(table).column(name).values
    return max(map(len, values)) <= min(map(len, values)) + 2 and all(map(str.isalnum, values))


def _is_long(table: Table, code_columns: Sequence[str]) -> bool:
    """Has a row one code? Two columns may share the work, one for each ICD version."""
    if not 1 <= len(code_columns) <= 2:
        return False
    sample = sample_of(table).head(300)
    columns = [sample.column(name) for name in code_columns]
    sizes = sum(np.array([len(split_cell(value)) for value in c.values])[c.index] for c in columns)
    is_paired = len(columns) == 1 and np.max(sizes) <= 2  # both versions in a cell
    return bool(np.mean(np.asarray(sizes) > 1) < 0.1 or is_paired)


def repeats(table: Table, name: str) -> bool:
    column = table.column(name)
    return any(column.values[j].lower() not in MISSING for j in np.flatnonzero(column.counts > 1)[:20])


def _groups(column: Column) -> Ints:
    """A number for each value, with a number of its own for each blank."""
    return np.where(column.is_missing(), len(column.values) + np.arange(len(column.index)), column.index)


def _agreement(groups: Ints, columns: Sequence[Ints]) -> tuple[float, float]:
    """The share of rows that agree with the last row of their group, and −log of that much by chance."""
    order = np.argsort(groups, kind="stable")
    later, earlier = order[1:][np.diff(groups[order]) == 0], order[:-1][np.diff(groups[order]) == 0]
    same, chance = np.ones(len(later), bool), 1.0
    for values in columns:
        same &= (values[later] == values[earlier]) | (values[later] < 0) | (values[earlier] < 0)
        shares = np.bincount(values + 1) / len(values)
        chance *= min(1.0, float(shares[1:] @ shares[1:] + shares[0] * (2 - shares[0])))
    if not len(later):
        return 1.0, 0.0
    # With a rare outcome most rows agree anyway, so the share is taken of what chance leaves.
    beyond = 1 - (1 - same.mean()) / max(1 - chance, 1e-12)
    return float(beyond), float(-len(later) * np.log(max(chance, 1e-12)))


def _other_keys(
    rows: Table, searched: Sequence[str], agreed: Sequence[Ints], beside: str
) -> list[tuple[str, bool]]:
    """Columns whose repeats share their outcome beyond chance, and whether each looks like an id too."""
    found: dict[bytes, tuple[str, bool]] = {}
    for name in sorted(searched[:200], key=lambda name: not is_like_id(name)) if agreed else ():
        column = rows.column(name, keep=False)
        groups = _groups(column)
        sizes = np.bincount(groups)
        n_groups, is_named = np.count_nonzero(sizes), is_like_id(name)
        share, surprise = _agreement(groups, agreed[:1])
        if name == beside or share < 0.9 or n_groups == len(rows) or n_groups < (2 if is_named else 8):
            continue
        is_together = np.count_nonzero(np.diff(groups)) < 1.1 * n_groups
        values = [value for value in column.values[:300] if value]
        is_token = all(re.fullmatch(r"[\w-]+", plain(v)) and not re.match(r"\d{4}-\d\d-", v) for v in values)
        is_token &= len(values) > 0 and all(re.search(r"\d", value) for value in values)
        is_full = column.is_missing().mean() < 0.05 and sizes.max() < max(0.2 * len(rows), 10)
        others_agree = len(agreed) > 1 and _agreement(groups, agreed[1:])[0] > 0.9
        is_plausible = is_named or is_together or others_agree or len(rows) <= 12 * n_groups
        is_even = max(map(len, values), default=0) >= 3 or n_groups >= 50
        if is_full and is_plausible and n_groups < 0.98 * len(rows) and (surprise > 12 or is_named):
            is_likely = is_token and surprise > 12 and share == 1 and (is_named or (is_together and is_even))
            is_likely &= not _NO_PATIENT.search(names.words_of(name))
            partition = pd.factorize(groups)[0].tobytes()
            if partition not in found or (is_likely and not found[partition][1]):
                found[partition] = name, bool(is_likely)
    return list(found.values())
