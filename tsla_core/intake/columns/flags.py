"""Columns that are named after a code, and say yes or no."""

import re
from collections.abc import Sequence

import numpy as np

from tsla_core.arrays import Bools
from tsla_core.codes import detection, reading
from tsla_core.codes.cells import split_cell
from tsla_core.codes.spelling import is_no_code
from tsla_core.errors import InputError, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.evidence import sample_of
from tsla_core.intake.columns.numbers import plain
from tsla_core.intake.columns.outcome import NO, YES
from tsla_core.intake.table import MISSING, Column, Table

_BOXES = {"checked": True, "unchecked": False}
_PREFIX = re.compile(
    r"(?i).*___|.*\(choice='?|((icd[-_ ]?(9|10)?[-_ ]?(cm)?|dx\d*|diag(nos[ie]s)?\d*|code|atc|has)[-_ .:]+)+|"
    r"(dx|icd(10)?|diag(nosis)?)(?=[A-Z]\d\d)|x(?=\d{3,5}$|\d{3}[._]\d)|[^\W\d]{3,}_(?=[A-Z]\d\d)"
)
_ENDING = re.compile(r"(?i)[_.](flag|flg|present|yn|any|count)$|'?\)$")


def code_in_name(name: str) -> str:
    """The code that a 0/1 column is named after: dx_I73_9 and REDCap's dx___i73_9 are I73.9."""
    match = _PREFIX.match(name)
    text = _ENDING.sub("", name[match.end() :] if match else name)
    return re.sub(r"(?<=\w)_(?=[\dXx]|[A-Za-z]\d*$)", ".", text).replace("_", " ")


def as_flag(value: str) -> bool | None:
    """Does a cell of a 0/1, yes/no or count column say yes? None if it is no such cell."""
    text = plain(value.lower())
    if text in YES or text in NO or text in MISSING:
        return text in YES
    is_count = re.fullmatch(r"\d{1,4}", text, re.ASCII) and not text.startswith("0")
    return True if is_count else _BOXES.get(text)


def is_flag(sample: Table, name: str) -> bool:
    values = sample.column(name, keep=False).values
    return all(as_flag(value) is not None or is_no_code(value) for value in values)


def flag_columns(sample: Table, free: Sequence[str]) -> list[str]:
    """Those that are named after codes and hold flags, if there are several."""
    names, coded, n_listed = set(free), [], 0
    for name in free:
        text = code_in_name(name) if re.search(r"\d\d", name) else ""
        codes = [] if text == name.replace("_", " ") and name.upper().startswith("I10_") else split_cell(text)
        if len(codes) != 1 or not detection.families(codes[0]):  # HCUP's I10_BIRTH means "in ICD-10"
            continue
        if (numbered := re.fullmatch(r"(\D+)\d\d\d?", name)) and f"{numbered[1]}9" in names:
            continue  # Q10 follows Q9
        if re.search(r"___(777|888|999)$", name):
            continue  # "other" or "none of these"
        coded.append(name)
        n_listed += detection.is_listed(codes[0])
    if len(coded) <= 20:
        coded = [name for name in coded if is_flag(sample, name)]
    is_enough = len(coded) > 1 and n_listed > 0.5 * len(coded)
    return (
        coded
        if is_enough and sum(is_flag(sample, name) for name in coded[:20]) >= min(len(coded), 18)
        else []
    )


def are_flags(table: Table, names: Sequence[str], has_tree: bool) -> bool:
    # Undotted ICD-9 codes look like counts, but 0 is no code and few counts reach 100.
    for rows in (sample_of(table), table):
        votes = []
        for name in names[:50]:
            values = rows.column(name, keep=False).values
            if any(value.lower() not in MISSING for value in values):
                small = [as_flag(v) is not None and not re.fullmatch(r"\d{3,}", plain(v)) for v in values]
                votes.append(1 if sum(small) > 0.6 * len(small) else -1)
        if votes:
            break
    return sum(votes) > 0 and (len(names) > 1 or not has_tree)


def read_flag(column: Column, audit: Audit) -> Bools:
    answers = [as_flag(value) for value in column.values]
    if odd := [
        value
        for value, answer in zip(column.values, answers, strict=True)
        if answer is None and not is_no_code(value)
    ]:
        raise InputError(f"Column '{column.name}' should hold 0/1, yes/no or a count, but has {some(odd)}.")
    for value, answer, count in zip(column.values, answers, column.counts.tolist(), strict=True):
        if value and (answer is None or value.lower() in MISSING):
            audit.changes[f"{value} in column {column.name}", "", reading.EMPTY] += count
    if {plain(value) for value in column.values} - {""} == {"1", "2"}:
        audit.warnings.append(
            f"Column '{column.name}' holds only 1 and 2, and both count as having the code. If one means "
            "'no', make it 0."
        )
    return np.array([bool(answer) for answer in answers])[column.index]
