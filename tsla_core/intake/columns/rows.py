"""Which rows hold diagnoses, and in which ICD version, as other columns say."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tsla_core.arrays import Bools, Ints
from tsla_core.codes import reading
from tsla_core.codes.cells import IN_FAMILY, RULED_OUT, SUSPECTED
from tsla_core.codes.others import system_named
from tsla_core.codes.spelling import is_no_code
from tsla_core.codes.systems import NAMES
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns import names
from tsla_core.intake.columns.evidence import code_cells, sample_of, weigh
from tsla_core.intake.columns.numbers import plain
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Column, Table

_MOST_LEVELS = 30
_ABOUT_CODES = (
    r"(icd|dx|dgns|diag\w*|code|coding|condition|source|record|event|entry|item|row|concept|term) ?"
)
_VERSION = re.compile(
    rf"({_ABOUT_CODES})+(version|vrsn|ver|type|system|set|flag|ind\w*|revision)( cd| id)?|version|"
    r"(source )?vocabulary( id)?|coding|system"
)
_KIND = re.compile(
    rf"({_ABOUT_CODES})*(version|ver|type?|system|set|kind|class|category|art|domain|vocab\w*|terminology|"
    r"classification|ontology)( cd| id)?"
)
_CERTAINTY = re.compile(
    rf"({_ABOUT_CODES})+(status|qualifier|modifier|type)( \w+)*|.*(certain|verification|sicher|diagsich).*"
)
_ADDITION = re.compile(r"diag|\bds\w?\b|zusatz|kennz|qual|status")
_DIAGNOSIS = re.compile(r"(\w+ )?(diagnos\w+|diag|dx|conditions?|problems?)|confirmed|gesichert")
_ROLE = re.compile(
    r"(?i)diag|dx|prim|princ|main|second|other|addit|comorb|complic|cause|injur|sympt|admit|discharge|final|work"
)
_KINDS = {
    "procedures": r"(icd ?)?(proc\w*|pro[zs]ed\w+|px|pr|oper\w*|op|ops|surgery|interventions?|actes?|ch|hc)"
    r"( codes?)?|ccam|ncsp|nomesco|achi",
    "drugs": r"drugs?|medications?|meds?|rx|prescriptions?|pharmacy|atc",
    "tests": r"labs?|laboratory|measurements?",
    "codes of another system": r"sm|drg|ms drg|revenue|rev",
}
_DOUBTS = {
    RULED_OUT: r"ruled out|refuted|excluded|ausgeschlossen|ausschluss|negated|entered in error",
    SUSPECTED: r"suspect(ed)?|suspicion|rule out|r o|query|possible|differential|unconfirmed|verdacht\w*",
    IN_FAMILY: r"family history|family hx|fhx",
}
_GERMAN = {"A": RULED_OUT, "V": SUSPECTED, "Z": "history"}


def propose_version(table: Table) -> str | None:
    """A column that says 9 or 10 beside each code, where it does not name another system."""
    sample = sample_of(table)
    for name in table.names:
        if _VERSION.fullmatch(names.words_of(name)) and names.number_in(name) is None:
            values = [value for value in sample.column(name).values if value]
            said = [version or _kind(value) for value, version in zip(values, _versions(values), strict=True)]
            if all(said) and {9, 10} & set(said):
                return name
    return None


def read_versions(column: Column) -> Ints:
    """9 or 10 for each row, and 0 where the cell says neither."""
    return np.array(_versions(column.values), np.int8)[column.index]


def _versions(values: Sequence[str]) -> list[int]:
    texts = [plain(value) for value in values]
    if "9" in texts and set(texts) <= {"9", "0", ""}:  # American claims have one character for it
        return [{"9": 9, "0": 10}.get(text, 0) for text in texts]
    found = [None if _kind(text) else re.fullmatch(r"\D*0?(9|10)\D*", text) for text in texts]
    return [int(match[1]) if match else 0 for match in found]


def diagnosis_rows(sample: Table) -> Table:
    """Without the rows that a column of types calls something else, so that codes can be told by the rest."""
    for name in sample.names if len(sample.names) <= 100 else ():
        column = sample.labelled(name)
        if len(column.values) <= _MOST_LEVELS and any(map(_says_diagnosis, column.values)):
            kept = np.array([not _kind(value) for value in column.values])[column.index]
            if not kept.all() and names.number_in(name) is None:
                return replace(sample, frame=sample.frame.iloc[np.flatnonzero(kept)], _read={})
    return sample


def rows_left_out(
    table: Table, columns: Sequence[str], roles: Roles, audit: Audit, has_tree: bool
) -> dict[str, Bools]:
    """For each code column that has any, the rows that another column marks as no diagnosis."""
    kept = {value.casefold() for value in roles.keep_rows or ()}
    left_out: dict[str, Bools] = {}
    counts: dict[tuple[str, str], int] = {}
    for marker, marked, reasons in _markers(table, columns, roles, has_tree):
        for value, reason in reasons.items():
            if value.casefold() in kept:
                continue
            rows = marker.index == marker.values.index(value)
            for name in marked:
                before = left_out.get(name, np.zeros(len(table), bool))
                left_out[name] = before | rows
                tally = code_cells(table, name).take(rows & ~before).tally()
                tally = {cell: count for cell, count in tally.items() if not is_no_code(cell)}
                audit.changes.update({(cell, "", reading.MARKED_ROW + value): n for cell, n in tally.items()})
                said = f"'{marker.name}' says {value}" if len(columns) == 1 else f"marked {value}"
                counts[reason, said] = counts.get((reason, said), 0) + sum(tally.values())
    if counts := {key: count for key, count in counts.items() if count}:
        audit.step("Codes left out: their rows are marked as no diagnosis", sum(counts.values()))
        listing = "; ".join(f"{count:,} {reason} ({said})" for (reason, said), count in counts.items())
        audit.warnings.append(f"Left out the codes of rows that are marked as no diagnosis: {listing}.")
    return left_out


def _markers(
    table: Table, columns: Sequence[str], roles: Roles, has_tree: bool
) -> Iterator[tuple[Column, Sequence[str], dict[str, str]]]:
    """Each column that marks rows, the code columns that it speaks of, and why each value is left out."""
    busy = {*columns, roles.outcome, roles.id, *roles.covariates}
    sample, by_number = sample_of(table), {names.number_in(name): name for name in columns}
    for name in table.names if len(table.names) <= 2000 else ():
        words, number = names.words_of(name), names.number_in(name)
        is_kind = name == roles.version_column or bool(_KIND.fullmatch(words))
        is_certainty = bool(_CERTAINTY.fullmatch(words))
        if name in busy or not (is_kind or is_certainty or len(columns) == 1):
            continue
        if len(seen := sample.column(name).values) > _MOST_LEVELS:
            continue
        says_diagnosis = any(_says_diagnosis(value) for value in seen)
        is_german = "G" in seen and set(seen) <= {"G", "V", "A", "Z", ""}
        is_german &= is_kind or is_certainty or bool({"V", "Z"} & set(seen) or _ADDITION.search(words))
        is_certainty |= is_german or (words == "status" and says_diagnosis)
        is_kind |= says_diagnosis and any(_kind(value) for value in seen)
        if not is_kind and not is_certainty:
            continue
        marker = table.labelled(name)
        if len(marker.values) > 3 * _MOST_LEVELS:
            continue
        marked = [by_number[number]] if number is not None and number in by_number else columns
        reasons = {value: _doubt(value, is_german) for value in marker.tally()}
        if {"A", "H"} <= set(reasons) <= set("ABCGHM+") and "diag" in words:  # the Danish register's types
            reasons["H"] = "diagnoses of referral"
        if is_kind and not has_tree:
            reasons = {value: reason or _kind(value) for value, reason in reasons.items()}
            if roles.system == "atc" or set(reasons.values()) == {"drugs"}:  # then they are what is studied
                reasons = {value: "" if reason == "drugs" else reason for value, reason in reasons.items()}
            reasons |= _unexplained(table, marker, marked, reasons, roles)
        yield marker, marked, {value: reason for value, reason in reasons.items() if reason}


def _unexplained(
    table: Table, marker: Column, marked: Sequence[str], reasons: dict[str, str], roles: Roles
) -> dict[str, str]:
    """Values whose meaning is not known, but whose rows seem to hold other things than diagnoses."""
    open_values = [value for value, reason in reasons.items() if not reason]
    if len(open_values) < 2 or len(marked) > 1 or marker.name == roles.version_column:
        return {}
    codes, doubts = code_cells(table, marked[0]), {}
    has_diagnoses = any(re.fullmatch(r"(?i)diagnos[ie]s|diagnose|diag|dx", value) for value in open_values)
    for value in open_values:
        if not value or _says_diagnosis(value):
            continue
        evidence = weigh("", codes.take(marker.index == marker.values.index(value)).tally())
        if evidence.other:
            doubts[value] = f"{evidence.other.name} codes such as {some(evidence.other.examples[:3])}"
        elif value.upper() == "P" and {other.upper() for other in open_values} <= {"D", "P", ""}:
            doubts[value] = f"which may mean 'procedure', with {evidence.described}"
        elif has_diagnoses and evidence.share and not _ROLE.search(value):
            doubts[value] = f"whose codes would be read as {evidence.described}"
    if len(doubts) == len(open_values):
        return {}
    if doubts and roles.keep_rows is None:
        listing = "; ".join(f"{value}, {what}" for value, what in doubts.items())
        raise NeedsChoice(
            f"Column '{marker.name}' marks {counted(len(doubts), 'kind')} of row that may not hold "
            f"diagnoses: {listing}.",
            "keep_rows",
            {"none": "leave those rows' codes out", ",".join(doubts): "they are diagnoses"},
        )
    return dict.fromkeys(doubts, "as chosen")


def _says_diagnosis(value: str) -> bool:
    named = system_named(value)
    return (named in NAMES and named != "atc") or bool(_DIAGNOSIS.fullmatch(names.words_of(value)))


def _kind(value: str) -> str:
    if (named := system_named(value.strip())) and named not in NAMES:
        return f"{named} codes"
    if value == "11":
        return "ICD-11 codes"
    words = names.words_of(value.lower())
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, words)), "")


def _doubt(value: str, is_german: bool) -> str:
    if is_german:
        return _GERMAN.get(value, "")
    words = names.words_of(value.lower()).removesuffix(" diagnosis")
    return next((doubt for doubt, pattern in _DOUBTS.items() if re.fullmatch(pattern, words)), "")


def check_versions(column: Column, unsaid: Bools, roles: Roles) -> None:
    if lacking := [cell for cell in column.take(unsaid).tally() if not is_no_code(cell)]:
        raise InputError(
            f"Column '{roles.version_column}' says neither 9 nor 10 beside these codes: {some(lacking)}."
        )
