"""The outcome: who is a case, or what the number is."""

import re
from dataclasses import dataclass

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.cohort import FamilyName
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.numbers import (
    as_number,
    blank_missing,
    numeric_share,
    plain,
    read_numbers,
    warn_of_labels,
)
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Column, Table

YES = frozenset(
    [
        "1",
        "yes",
        "y",
        "true",
        "t",
        "x",
        "ja",
        "oui",
        "si",
        "sí",
        "sim",
        "wahr",
        "vrai",
        "verdadero",
        "present",
        "positive",
    ]
)
NO = frozenset(
    [
        "0",
        "no",
        "n",
        "false",
        "f",
        "nein",
        "non",
        "não",
        "nee",
        "falsch",
        "faux",
        "falso",
        "absent",
        "negative",
    ]
)
_CASE = YES | {"case", "dead", "died", "deceased", "death", "expired", "event"}
_CONTROL = NO | {"control", "alive", "survived", "no event", "censored", "living"}
_CENSORING = re.compile(r"(?i)cens(?!us)|cnsr|alive|survived|survivor")  # names in which 1 may mean no event
_FEW_VALUES = 6  # a column of numbers with no more than these may be categories


@dataclass(frozen=True, eq=False)
class Outcome:
    y: Floats  # for each row; NaN where it is missing
    family: FamilyName
    positive: str | None


def classes(table: Table, roles: Roles) -> Column:
    """The outcome's column, with one spelling for each class and "" for a missing value."""
    raw = table.column(roles.outcome or "")
    column = blank_missing(table.labelled(raw.name), roles)
    gaps = blank_missing(raw, roles).is_missing()
    spelling: dict[str, str] = {}
    values = [spelling.setdefault(_key(value), plain(value)) for value in column.values]
    return Column(column.name, np.where(gaps, len(values), column.index), []).recoded([*values, ""])


def read_outcome(
    table: Table, roles: Roles, audit: Audit, one_class_allowed: bool = False, is_dated: bool = False
) -> Outcome:
    """`is_dated` says that dates give the follow-up, as `roles.time` would."""
    column, is_timed = classes(table, roles), bool(roles.time) or is_dated
    tally = {
        value: count for value, count in sorted(column.tally().items(), key=lambda item: -item[1]) if value
    }
    name, positive = column.name, roles.positive
    numeric, labels = numeric_share(column) > 0.5, table.labels.get(name, {})
    shown = {value: f"{value} = {labels[value]}" if value in labels else value for value in tally}
    if not tally and not one_class_allowed:
        raise InputError(f"Column '{name}' is empty, so it cannot be the outcome.")
    if roles.exposure and (roles.continuous or (positive is None and (numeric or not tally))):
        return Outcome(_counts(table, name, roles, audit), "poisson", None)
    if is_timed and roles.continuous:
        raise InputError(
            f"With a follow-up time, the outcome '{name}' marks the event, so it cannot be a number. For a "
            "count of events, give the time as the time at risk."
        )
    if roles.continuous or (positive is None and numeric and len(tally) > _FEW_VALUES and not is_timed):
        raw = blank_missing(table.column(name), roles)
        if tally and numeric_share(raw) <= 0.5:
            raise InputError(f"Column '{name}' holds {some(tally)}, so it cannot be a continuous outcome.")
        warn_of_labels(raw, labels, audit)
        audit.notes.append(f"The outcome '{name}' is a number, so effects are differences in means.")
        return Outcome(read_numbers(raw, roles, table.decimal_comma_likely, audit), "gaussian", None)
    is_followed = is_timed or bool(roles.exposure)
    if len(tally) == 1 and not one_class_allowed and (not is_followed or column.is_missing().any()):
        empty = " or nothing. If an empty cell means 'no', fill it in" * bool(column.is_missing().any())
        raise InputError(
            f"Column '{name}' has one class only: every row says {some(tally)}{empty}. A fit needs cases "
            "and controls."
        )

    is_yes_or_no = all(_key(value) in _CASE | _CONTROL for value in tally)
    if positive is None:
        cases = [value for value in tally if _key(value) in _CASE]
        is_open = len(cases) == len(tally) > is_followed or (is_followed and _CENSORING.search(name))
        denied = any(
            _key(labels.get(value, "")) in (_CONTROL if value in cases else _CASE) for value in tally
        )
        if not is_yes_or_no or is_open or denied or not cases:
            other = ", or read it as a continuous outcome" * (numeric and len(tally) > 2 and not is_followed)
            if numeric and len(tally) > _FEW_VALUES and roles.time:
                other = f". If it is a count, give '{roles.time}' as the time at risk instead"
            raise NeedsChoice(
                f"Column '{name}' has {counted(len(tally), 'value')} ({some(shown.values(), 8)}). "
                f"Choose the one that marks {'an event' if is_followed else 'a case'}{other}.",
                "positive",
                {value: f"{shown[value]} ({count:,} rows)" for value, count in list(tally.items())[:30]},
            )
    else:
        by_label = {value for value in tally if _key(labels.get(value, "")) == _key(positive)}
        wanted = by_label or {_key(positive)}
        if plain(positive) not in tally and not by_label:
            wanted.add(_key(labels.get(plain(positive), positive)))
        cases = [value for value in tally if _key(value) in wanted]
        if is_yes_or_no:  # "1", "yes" and "TRUE" are one answer
            side = _CASE if wanted & _CASE else _CONTROL if wanted & _CONTROL else frozenset()
            cases = [value for value in tally if _key(value) in side]
        if not cases and not one_class_allowed:
            raise InputError(f"No row of column '{name}' says '{positive}'. It holds {some(tally, 8)}.")
    controls = [shown[value] for value in tally if value not in cases]
    case, control = ("an event", "no event") if is_followed else ("a case", "a control")
    audit.notes.append(
        f"In '{name}', {case} is {some(shown[value] for value in cases) or positive}; {control} is "
        f"{some(controls, 10) or 'never given'}."
    )
    y = np.array([value in cases if value else np.nan for value in column.values], float)
    return Outcome(y[column.index], family_for(roles, is_dated), positive or cases[0])


def family_for(roles: Roles, is_dated: bool) -> FamilyName:
    """The kind of outcome, once `roles.continuous` is known."""
    if roles.time or roles.exposure or is_dated:
        return "poisson" if roles.exposure else "cox"
    return "gaussian" if roles.continuous else "binomial"


def _counts(table: Table, name: str, roles: Roles, audit: Audit) -> Floats:
    column = blank_missing(table.column(name), roles)
    if (values := [value for value in column.tally() if value]) and numeric_share(column) <= 0.5:
        raise InputError(f"Column '{name}' holds {some(values)}, so it cannot be a count of events.")
    counts = read_numbers(column, roles, table.decimal_comma_likely, audit)
    if len(odd := np.unique(counts[(counts < 0) | (counts % 1 > 0)])):
        raise InputError(
            f"With a time at risk, the outcome '{name}' is a count: a whole number from 0 up. It has "
            f"{some(f'{value:g}' for value in odd)}."
        )
    if np.isin(counts[~np.isnan(counts)], (1, 2)).all() and (counts == 1).any() and (counts == 2).any():
        audit.warnings.append(
            f"'{name}' holds only 1 and 2, which count as one and two events. If they mean yes and "
            "no, choose the value that marks an event."
        )
    audit.notes.append(f"The outcome '{name}' is a count of events.")
    return counts


def _key(value: str) -> str:
    if (number := as_number(value, "point")) in (0, 1) and "," not in value:  # also as 1.000 or 1E+00
        return f"{number:.0f}"
    return " ".join(plain(value).casefold().split())
