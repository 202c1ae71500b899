"""On which columns a patient file and a code file are joined. Numbers of rows are never a key."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from tsla_core.errors import InputError, NeedsChoice, some
from tsla_core.intake.columns.evidence import sample_of
from tsla_core.intake.columns.keys import (
    Key,
    familiar_keys,
    is_like_id,
    is_like_row_number,
    names_a_person,
    propose_person,
    repeats,
)
from tsla_core.intake.columns.numbers import plain
from tsla_core.intake.table import Table


@dataclass(frozen=True)
class _Join:
    own: str
    theirs: str
    matched: float  # the share of code rows that find a patient
    is_unique: bool  # in the patient file
    is_numbering: bool  # the code file's column merely numbers its rows
    rows: tuple[int, ...]  # the patient's row for each sampled code row
    is_long: bool  # the values are too long to match by chance, as small numbers do

    @property
    def is_namesake(self) -> bool:
        return self.own.lower() == self.theirs.lower()

    @property
    def is_credible(self) -> bool:
        return self.matched > 0 and (self.is_namesake or self.is_long or names_a_person(self.theirs))


def find_join(patients: Table, codes: Table, key: str | None, codes_key: str | None) -> Key:
    """The columns on which the files are joined. Either may be given."""
    if key and codes_key:
        return _joined(patients, key, codes_key)
    if key and (namesake := codes.find(key)):
        is_odd = len(codes) > len(patients) and _numbers_rows(codes, namesake)
        warning = (
            f"The files are joined on '{key}', which only numbers the rows of {codes.name}. If that is not "
            "meant, choose the column that names the patient in both."
        )
        return Key(key, warning=warning * is_odd)
    own, theirs = _joinable(patients, key), _joinable(codes, codes_key)
    same = [
        (a, b) for a in ([] if key else patients.names) if (b := codes.find(a)) and codes_key in (None, b)
    ]
    same = sorted(same, key=lambda pair: pair[0] not in own)[:12]
    pairs = list(dict.fromkeys([*same, *product(own[:6], theirs[:6])]))
    if pairs == same and len(same) == 1 and not _numbers_rows(codes, same[0][1]):
        return _joined(patients, *same[0])

    joins = [_try_join(patients, codes, *pair) for pair in pairs]
    joins = [join for join in joins if join.is_credible and (join.is_unique or join.own in own)]
    if not any(join.matched > 0.5 and not join.is_numbering for join in joins):
        joins += _by_values(patients, codes, key, codes_key, pairs)
    best = sorted(_best(joins), key=lambda join: [*own, join.own].index(join.own))
    if best and all(_agree(join.rows, best[0].rows) for join in best):
        return _joined(patients, best[0].own, best[0].theirs)
    if not best and len(joins) == 1 and joins[0].own.lower() == "id" and len(codes) <= len(patients):
        return _joined(patients, joins[0].own, joins[0].theirs)
    if not joins and same and same[0][0] in own:
        return _joined(patients, *same[0])  # the join itself then says how the ids differ
    raise _question(patients, codes, best or joins, key)


def _best(joins: Sequence[_Join]) -> list[_Join]:
    """A stay's key comes before its patient's, and one name in both files before two."""
    real = [join for join in joins if not join.is_numbering and (join.matched > 0.5 or join.is_namesake)]
    namesakes = [join for join in real if join.is_namesake and join.matched > 0.5]
    real = [j for j in namesakes if j.is_unique] or [j for j in real if j.is_unique] or namesakes or real
    return [join for join in real if join.matched > 0.7 * max(other.matched for other in real)]


def _question(patients: Table, codes: Table, rivals: Sequence[_Join], key: str | None) -> InputError:
    message = f"Choose the column of ids that joins {patients.name} and {codes.name}."
    if not rivals:
        return InputError(f"{message} {codes.name} has {some(codes.names, 12)}.")
    is_own_open = key is None and (len({join.own for join in rivals}) > 1 or len(rivals) == 1)
    choices: dict[str, str] = {}
    for join in rivals:
        examples = some(sample_of(codes).column(join.theirs).values[:3])
        meaning = (
            f"'{join.own}' with '{join.theirs}' ({examples}), which places {join.matched:.0%} of the codes"
        )
        meaning += ", but only numbers the rows" * join.is_numbering
        choices.setdefault(join.own if is_own_open else join.theirs, meaning)
    listing = "; or ".join(choices.values())
    return NeedsChoice(f"{message} It may be {listing}.", "id" if is_own_open else "codes_id", choices)


def _by_values(
    patients: Table, codes: Table, key: str | None, codes_key: str | None, tried: Sequence[tuple[str, str]]
) -> list[_Join]:
    """Whatever their names, columns whose values are each one patient's."""
    own = [key] if key else [name for name in patients.names[:20] if not repeats(patients, name)]
    sample, least = sample_of(codes), min(20, len(patients) // 2)
    varied = [name for name in codes.names[:30] if len(sample.column(name).values) > least]
    pairs = [pair for pair in product(own, [codes_key] if codes_key else varied) if pair not in tried]
    joins = (_try_join(patients, codes, *pair) for pair in pairs)
    return [join for join in joins if join.matched > 0.9 and join.is_credible and not join.is_numbering]


def _joined(patients: Table, own: str, theirs: str) -> Key:
    is_same = own.lower() == theirs.lower()
    note = f"The files are joined on '{own}'" + ("." if is_same else f" and '{theirs}'.")
    return Key(own, None if is_same else theirs, propose_person(patients, own), note)


def _joinable(table: Table, given: str | None) -> list[str]:
    """The columns whose names may be a key's, likeliest first."""
    if given:
        return [given]
    return list(dict.fromkeys([*familiar_keys(table.names), *filter(is_like_id, table.names)]))


def _numbers_rows(table: Table, name: str) -> bool:
    """Is it named like a row's number, and does it rise from row to row?"""
    if not is_like_row_number(name):
        return False
    column = table.head(5000).column(name)
    numbers = pd.to_numeric(pd.Series(column.values), errors="coerce").to_numpy(float)[column.index]
    steps = np.diff(numbers)
    return bool(len(steps) and (steps > 0).all() and np.median(steps) <= 3 and numbers[0] <= 1000)


def _try_join(patients: Table, codes: Table, own: str, theirs: str) -> _Join:
    left, right = patients.column(own), sample_of(codes).column(theirs)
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
        not repeats(patients, own),
        _numbers_rows(codes, theirs),
        tuple(rows.tolist()),
        bool(np.median([len(value) for value in right.values]) >= 4),
    )


def _loose(value: str) -> str:
    return plain(value).casefold().lstrip("0")


def _agree(first: Sequence[int], second: Sequence[int]) -> bool:
    return all(a == b or min(a, b) < 0 for a, b in zip(first, second, strict=True))
