"""Ids are text. They join exactly, or the mismatch is explained."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd

from tsla_core.arrays import Ints
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import MISSING, Column, Table

_DECIMAL = re.compile(r"(\d+)[.,]0{1,2}")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+\d{1,3}")
_EXACT_BELOW = 1e11  # from here on, spreadsheets round what they write with an exponent


def read_ids(table: Table, name: str, audit: Audit) -> Column:
    """The ids, with "" for a missing one, and whole numbers as digits alone."""
    column = table.column(name)
    values = ["" if len(value) < 5 and value.lower() in MISSING else value for value in column.values]
    repaired, all_text = [], "".join(values)
    for place, value in enumerate(values) if any(mark in all_text for mark in ".,+") else ():
        if match := _DECIMAL.fullmatch(value):
            values[place] = match[1]
        elif _SCIENTIFIC.fullmatch(value):
            number = Decimal(value.replace(",", "."))
            if number >= _EXACT_BELOW:
                raise InputError(
                    f"The ids in '{name}' of {table.name} were stored as numbers and rounded, such as "
                    f"{value}, so "
                    "patients cannot be told apart. Export them again as text."
                )
            values[place] = str(int(number)) if number == int(number) else value
        if values[place] != value:
            repaired.append(f"{value} as {values[place]}")
    if repaired:
        audit.notes.append(f"{table.name}: ids were written as decimals. Read {some(repaired, 2)}.")
    return column.recoded(values)


def join(patients: Column, records: Column, roles: Roles, audit: Audit) -> Ints:
    """For each row of `records`, the place of its id among the values of `patients`, or -1."""
    place = pd.Index(patients.values).get_indexer(records.values)
    blank = np.array([not value for value in records.values])
    place[blank] = -1
    lost = np.flatnonzero((place < 0) & ~blank)
    if len(lost) and roles.loose_ids != "no":
        loose = pd.Series(range(len(patients.values)), [_loose(value) for value in patients.values])
        loose = loose[~loose.index.duplicated(keep=False)]
        near = loose.reindex([_loose(records.values[j]) for j in lost]).fillna(-1).to_numpy(int)
        pairs = [
            f"{records.values[j]} and {patients.values[k]}" for j, k in zip(lost, near, strict=True) if k >= 0
        ]
        if pairs and roles.loose_ids is None:
            raise NeedsChoice(
                f"The two files differ in the leading zeros or the case of {counted(len(pairs), 'id')}: "
                f"{some(pairs, 3)}.",
                "loose_ids",
                {"yes": "these are the same patients", "no": "these are different patients"},
            )
        if pairs:
            audit.notes.append(f"Joined ids that differ only in leading zeros or case: {some(pairs, 3)}.")
        place[lost] = near
    if (place < 0).all():
        raise InputError(
            f"No id of the code file ('{records.name}': {some(records.values[:3])}) is in the patient file "
            f"('{patients.name}': {some(patients.values[:3])}). Choose the columns that name the same "
            "patients."
        )
    rows = place.astype(np.int32)[records.index]
    if unmatched := int((rows < 0).sum()):
        audit.step("Code rows left out: their id is not in the patient file", unmatched)
        examples = some(records.values[j] or "(empty)" for j in np.flatnonzero(place < 0))
        audit.warnings.append(
            f"Left out {counted(unmatched, 'code row')} whose id is not in the patient file."
        )
        audit.notes.append(f"Ids that only the code file has: {examples}.")
    return rows


def _loose(value: str) -> str:
    return value.casefold().lstrip("0")
