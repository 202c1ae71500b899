"""Which column names the patient. Names propose a key, and the values have to bear it out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsla_core.arrays import Ints
from tsla_core.codes.cells import split_cell
from tsla_core.errors import InputError, NeedsChoice, some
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
    return person if key and person and not re.fullmatch(_PERSON, key, re.I) else None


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
    familiar, unique = _familiar(free), None
    for name in familiar:
        if not _repeats(table, name):
            if not _ROW_NUMBER.fullmatch(names.words_of(name)):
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

    searched = [name for name in free if name not in familiar and (is_long or _is_like_id(name))]
    if is_dated and not agreed:
        found = [(name, True) for name in searched if _is_like_id(name) and _repeats(table, name)]
    else:
        found = _other_keys(rows, searched, agreed, "")
    likely = [name for name, is_likely in found if is_likely]
    person = names.first_named(familiar, _PERSON)
    if len(likely) == 1 and is_long and (not unique or _is_like_id(likely[0])):
        return Key(likely[0], person=person, note=f"Rows with the same '{likely[0]}' are one patient.")
    if found:
        raise _which_column(table, [name for name, _ in found[:5]])
    for name in filter(_is_like_id, searched):
        if len(rows) / 20 < len(rows.column(name).values) and _repeats(rows, name):
            return Key(
                unique,
                warning=f"Each row counts as a patient of its own, although values of '{name}' repeat. If "
                "rows with one value belong to one patient, choose that column as the person (--person).",
            )
    return Key(unique)


def stay_key(table: Table, taken: Sequence[str]) -> Key:
    """Where each row counts on its own: a column that names the rows, and one that names their patients."""
    familiar = _familiar([name for name in table.names if name not in taken])
    unique = next((name for name in familiar if not _repeats(table, name)), None)
    repeated = [name for name in familiar if _repeats(table, name)]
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


def _familiar(free: Sequence[str]) -> list[str]:
    return list(
        dict.fromkeys(name for known in _FAMILIAR for name in free if re.fullmatch(known, name, re.I))
    )


def _is_like_id(name: str) -> bool:
    words = names.words_of(name)
    return bool(_LIKE_ID.search(words)) and not _NO_PATIENT.search(words)


def _is_long(table: Table, code_columns: Sequence[str]) -> bool:
    """Has a row one code? Two columns may share the work, one for each ICD version."""
    if not 1 <= len(code_columns) <= 2:
        return False
    sample = sample_of(table).head(300)
    columns = [sample.column(name) for name in code_columns]
    sizes = sum(np.array([len(split_cell(value)) for value in c.values])[c.index] for c in columns)
    is_paired = len(columns) == 1 and np.max(sizes) <= 2  # both versions in a cell
    return bool(np.mean(np.asarray(sizes) > 1) < 0.1 or is_paired)


def _repeats(table: Table, name: str) -> bool:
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
    for name in sorted(searched[:200], key=lambda name: not _is_like_id(name)) if agreed else ():
        column = rows.column(name, keep=False)
        groups = _groups(column)
        sizes = np.bincount(groups)
        n_groups, is_named = np.count_nonzero(sizes), _is_like_id(name)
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
                found[partition] = name, is_likely
    return list(found.values())


@dataclass(frozen=True)
class _Join:
    own: str
    theirs: str
    matched: float  # the share of code rows that find a patient
    is_unique: bool  # in the patient file
    is_numbering: bool  # the code file's column merely numbers its rows
    rows: tuple[int, ...]  # the patient's row for each sampled code row


def find_join(patients: Table, codes: Table, key: str | None, codes_key: str | None) -> Key:
    """The columns on which the files are joined. Either may be given."""
    own, theirs = _joinable(patients, key), _joinable(codes, codes_key)
    same = [(name, other) for name in ([key] if key else patients.names) if (other := codes.find(name))]
    same = [pair for pair in same if codes_key in (None, pair[1])]
    pairs = list(dict.fromkeys([*sorted(same, key=lambda pair: pair[0] not in own)[:12]]))
    is_said = bool(key and (codes_key or same))
    if not (is_said and not _numbers_rows(codes, codes_key or same[0][1])):
        pairs += [(a, b) for a in own[:6] for b in theirs[:6] if (a, b) not in pairs]
    if key and codes_key:
        pairs = [(key, codes_key)]
    if len(pairs) == 1 and (is_said or (same and not _numbers_rows(codes, pairs[0][1]))):
        return _joined(patients, *pairs[0])

    sample = sample_of(codes)
    joins = [_try_join(patients, codes, sample, *pair) for pair in pairs]
    joins = [j for j in joins if j.matched > 0 and (j.is_unique or j.own in own)]
    real = [j for j in joins if not j.is_numbering and (j.matched > 0.5 or (j.own, j.theirs) in same)]
    namesakes = [j for j in real if (j.own, j.theirs) in same and j.matched > 0.5 and j.own in own]
    real = [j for j in namesakes if j.is_unique] or [j for j in real if j.is_unique] or namesakes or real
    if is_said and key:
        better = [j.theirs for j in real if j.theirs != same[0][1]]
        warning = (
            f"The files are joined on '{key}', which only numbers the rows of {codes.name}. If that is not "
            "meant, choose the column that names the patient in both."
        )
        return Key(key, warning=warning if better or len(codes) != len(patients) else "")
    best = max((j.matched for j in real), default=0)
    real = [j for j in real if j.matched > 0.7 * best]
    real.sort(key=lambda j: own.index(j.own) if j.own in own else len(own))
    if real and all(_agree(j.rows, real[0].rows) for j in real):
        return _joined(patients, real[0].own, real[0].theirs)
    if not real and len(joins) == 1 and joins[0].own.lower() == "id" and len(codes) <= len(patients):
        return _joined(patients, joins[0].own, joins[0].theirs)
    if not joins and (named := [pair for pair in same if pair[0] in own]):
        return _joined(patients, *named[0])  # the join itself then says how the ids differ
    rivals = real or joins
    message = f"Choose the column of ids that joins {patients.name} and {codes.name}."
    if not rivals:
        raise InputError(f"{message} No column of one has the values of a column of the other.")
    is_own_open = key is None and (len({j.own for j in rivals}) > 1 or len(rivals) == 1)
    choices = {
        j.own if is_own_open else j.theirs: f"'{j.own}' with '{j.theirs}' "
        f"({some(sample.column(j.theirs).values[:3])}), which places {j.matched:.0%} of the codes"
        + ", but only numbers the rows"
        * j.is_numbering
        for j in reversed(rivals)
    }
    listing = "; ".join(reversed(choices.values()))
    raise NeedsChoice(
        f"{message} It may be {listing}.",
        "id" if is_own_open else "codes_id",
        dict(reversed(choices.items())),
    )


def _joined(patients: Table, own: str, theirs: str) -> Key:
    is_same = own.lower() == theirs.lower()
    note = f"The files are joined on '{own}'" + ("." if is_same else f" and '{theirs}'.")
    return Key(own, None if is_same else theirs, propose_person(patients, own), note)


def _joinable(table: Table, given: str | None) -> list[str]:
    """The columns whose names may be a key's, likeliest first."""
    if given:
        return [given]
    return list(dict.fromkeys([*_familiar(table.names), *filter(_is_like_id, table.names)]))


def _numbers_rows(table: Table, name: str) -> bool:
    """Is it named like a row's number, and does it rise from row to row?"""
    if not _ROW_NUMBER.fullmatch(names.words_of(name)):
        return False
    column = table.head(_ROWS).column(name)
    numbers = pd.to_numeric(pd.Series(column.values), errors="coerce").to_numpy(float)[column.index]
    steps = np.diff(numbers)
    return bool(len(steps) and (steps > 0).all() and np.median(steps) <= 3 and numbers[0] <= 1000)


def _try_join(patients: Table, codes: Table, sample: Table, own: str, theirs: str) -> _Join:
    left, right = patients.column(own), sample.column(theirs)
    row_of = np.zeros(len(left.values), int)
    row_of[left.index] = np.arange(len(patients))
    places = pd.Index(left.values).get_indexer(right.values)
    if (places < 0).mean() > 0.5:
        loose = {_loose(value): place for place, value in enumerate(left.values)}
        places = np.array([loose.get(_loose(value), -1) for value in right.values])
    places[[not value for value in right.values]] = -1
    rows = np.where(places < 0, -1, row_of[places])[right.index]
    return _Join(
        own,
        theirs,
        float(np.mean(rows >= 0)),
        not _repeats(patients, own),
        _numbers_rows(codes, theirs),
        tuple(rows.tolist()),
    )


def _loose(value: str) -> str:
    return plain(value).casefold().lstrip("0")


def _agree(first: Sequence[int], second: Sequence[int]) -> bool:
    return all(a == b or min(a, b) < 0 for a, b in zip(first, second, strict=True))
