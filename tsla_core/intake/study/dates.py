"""Dates in their common spellings, as days since 1970. Times of day are left out."""

import datetime as dt
import re

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import MISSING, Column

_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_ZERO = dt.date(1899, 12, 30).toordinal() - _EPOCH
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_TIME = re.compile(r"(,?\s+|t|:)\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NUMERIC = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0|t?\d{4,6}z?)?", re.ASCII)
_SERIAL = re.compile(r"(\d{5}|1\d{5})([.,]\d+)?", re.ASCII)
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def read_dates(column: Column, design: StudyDesign, audit: Audit) -> Floats:
    """A day for each row, or NaN."""
    texts = [_WEEKDAY.sub("", _TIME.sub("", " ".join(value.lower().split()))) for value in column.values]
    distinct = [text for text in dict.fromkeys(texts) if text not in MISSING]
    day = {text: _plain_date(text) for text in distinct}
    open_ones = {
        text: match.groups() for text in distinct if day[text] is None and (match := _NUMERIC.fullmatch(text))
    }
    if open_ones:
        order = design.date_order or _find_order(column.name, open_ones)
        _check_half_converted(column.name, [value for value in day.values() if value is not None], audit)
        day |= {text: _in_order(parts, order) for text, parts in open_ones.items()}
        short = any(max(map(len, parts)) < 4 for parts in open_ones.values())
        century = " Years 69 to 99 are taken as 19xx, the others as 20xx." * short
        audit.notes.append(f"Dates in '{column.name}' are read as {_ORDERS[order]}.{century}")
    if serial := next((text for text in distinct if _SERIAL.fullmatch(text)), None):
        example = dt.date.fromordinal(_EPOCH + (day[serial] or 0))
        audit.notes.append(f"Numbers in '{column.name}' are read as Excel dates: {serial} is {example}.")
    days = np.array([day.get(text) for text in texts], float)
    bad = [
        value for value, text in zip(column.values, texts, strict=True) if text in day and day[text] is None
    ]
    if len(bad) >= sum(text in day for text in texts):
        raise InputError(f"Column '{column.name}' holds no dates: it has {some(bad) or 'only empty cells'}.")
    if bad:
        found = (
            f"Column '{column.name}' has {counted(len(bad), 'value')} that cannot be read as a "
            f"date: {some(bad)}."
        )
        require_consent(found, design)
        audit.warnings.append(f"{found} They count as empty.")
    return days[column.index]


def require_consent(found: str, design: StudyDesign) -> None:
    if design.bad_dates is None:
        raise NeedsChoice(found, "bad_dates", {"ignore": "leave out what has no usable date"})


def _day(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 69 else 2000)
    try:
        # Databases write 1900-01-01 and 9999-12-31 for "unknown".
        date = dt.date(number, int(month), int(day))
        return date.toordinal() - _EPOCH if dt.date(1900, 1, 1) < date < dt.date(2400, 1, 1) else None
    except ValueError:
        return None


def _plain_date(text: str) -> int | None:
    """The day, for a spelling that can be read in one way only."""
    if match := _SERIAL.fullmatch(text):
        return int(match[1]) + _EXCEL_ZERO
    if (match := _COMPACT.fullmatch(text) or _NUMERIC.fullmatch(text)) and len(match[1]) == 4:
        return _day(*match.groups())
    words, numbers = re.findall(r"[a-z]{3,}", text), re.findall(r"[0-9]+", text)
    months = [place + 1 for place, name in enumerate(_MONTHS) if words and name.startswith(words[0])]
    if len(words) == 1 and months and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _day(year, months[0], day)
    return None


def _in_order(parts: tuple[str, ...], order: str) -> int | None:
    return _day(*(parts[order.index(letter)] for letter in "ymd"))


def _find_order(name: str, dates: dict[str, tuple[str, ...]]) -> str:
    readings = {order: [_in_order(parts, order) for parts in dates.values()] for order in _ORDERS}
    readable = [any(days) for days in zip(*readings.values(), strict=True)]
    fitting = [order for order, days in readings.items() if [bool(day) for day in days] == readable]
    if not fitting:
        examples = [
            next(
                text for text, day, ok in zip(dates, readings[order], readable, strict=True) if ok and not day
            )
            for order in ("dmy", "mdy")
        ]
        raise InputError(
            f"Column '{name}' mixes orders of day and month, as in {some(examples)}. Write them one way."
        )
    if any(readings[order] != readings[fitting[0]] for order in fitting):
        message = (
            f"The dates in '{name}' ({some(dates, 3)}) do not show which is the day and which the month."
        )
        raise NeedsChoice(message, "date_order", {order: _ORDERS[order] for order in fitting})
    return fitting[0]


def _check_half_converted(name: str, plain: list[int], audit: Audit) -> None:
    if len(plain) >= 5 and all(dt.date.fromordinal(_EPOCH + day).day <= 12 for day in plain):
        audit.warnings.append(
            f"In '{name}', only dates up to the 12th of a month are true dates, and the others are text. A "
            "spreadsheet in another language may have swapped their day and month. Check them against the "
            "source."
        )
