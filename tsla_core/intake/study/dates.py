"""Columns of dates as days since 1970. A reading is used only where no other competes with it."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.study import spelling
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.spelling import EPOCH, ORDERS, written
from tsla_core.intake.table import MISSING, Column

_YEAR = 365.25
_NUMBER = re.compile(r"-?\d+([.,]\d+)?(e\+?\d\d?)?", re.ASCII)
_OPEN_END = re.compile(r".*\b(9999|2999|4712)\b.*|99991231|infinity")
_ZEROS = {"excel": "1899-12-30", "sas": "1960-01-01", "unix": "1970-01-01", "spss": "1582-10-14"}
_ZEROS |= {"study": "2000-01-01"}
ORIGINS = {
    "excel": "Excel dates",
    "sas": "Stata or SAS dates, counted from 1960",
    "unix": "R or Unix dates, counted from 1970",
    "spss": "SPSS dates, counted from 1582",
    "study": "days since a start that all date columns share",
}
# What a zero becomes in each program, and the codes of UK Biobank and of common databases for "unknown".
_PLACEHOLDERS = np.array(
    [
        *("1900-01-02", "1901-01-01", "1902-02-02", "1903-03-03", "1904-01-01", "1909-09-09", "1959-12-31"),
        *("1960-01-01", "1969-12-31", "1970-01-01", "2037-07-07", "2049-12-31", "2079-06-06", "2099-12-31"),
    ],
    "datetime64[D]",
).astype(float)


@dataclass(frozen=True)
class Cells:
    """The distinct cells of one column of dates, or of several that are read alike."""

    name: str
    counts: Mapping[str, int]
    is_late: bool = False  # a month or other period stands for its last day, and not for its first
    may_be_open: bool = False  # 9999-12-31 and a column without any date mean "no end"


class _Reading:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.name = cells, cells.name
        self.text = {value: spelling.bare(value) for value in cells.counts}
        texts = [text for text in dict.fromkeys(self.text.values()) if text not in MISSING]
        texts = [text for text in texts if not (cells.may_be_open and _OPEN_END.fullmatch(text))]
        self.day: dict[str, int | None] = {text: spelling.plain_day(text) for text in texts}
        self.numbers: dict[str, float] = {}  # of days or seconds, from an origin that is not yet known

    @property
    def unread(self) -> list[str]:
        return [text for text, day in self.day.items() if day is None]

    @property
    def days(self) -> list[int]:
        return [day for day in self.day.values() if day is not None]

    def rows(self, texts: Iterable[str]) -> int:
        wanted = set(texts)
        return sum(count for value, count in self.cells.counts.items() if self.text[value] in wanted)


def read_dates(columns: Sequence[Cells], design: StudyDesign, audit: Audit) -> list[dict[str, float]]:
    """For each column, the day of each cell that has one. A study's columns explain each other."""
    readings = [_Reading(cells) for cells in columns]
    for reading in readings:
        _read_periods(reading, audit)
        _read_ordinals(reading, audit)
        _read_in_order(reading, design, audit)
        _find_numbers(reading)
    _read_numbers(readings, design, audit)
    for reading in readings:
        _check_unread(reading, design, audit)
        _check_far(reading, design, audit)
    _check_apart([reading for reading in readings if reading.days], audit)
    return [
        {value: day for value, text in r.text.items() if (day := r.day.get(text)) is not None}
        for r in readings
    ]


def days_in(column: Column, day: Mapping[str, float]) -> Floats:
    """A day for each row, or NaN."""
    return np.array([day.get(value, np.nan) for value in column.values], float)[column.index]


def require_consent(found: str, design: StudyDesign) -> None:
    if design.bad_dates is None and design.far_dates != "ignore":
        raise NeedsChoice(found, "bad_dates", {"ignore": "leave out what has no usable date"})


def _read_periods(reading: _Reading, audit: Audit) -> None:
    """Among exact dates, a period is not read: whether it lies before or after one of them is unknown."""
    spans = {text: span for text in reading.unread if (span := spelling.period(text))}
    if len(spans) <= 0.9 * len(reading.day):
        return
    reading.day |= {text: span[reading.cells.is_late] for text, span in spans.items()}
    text, end = next(iter(spans)), "last" if reading.cells.is_late else "first"
    audit.warnings.append(
        f"'{reading.name}' gives periods and not days. Each stands for its {end} day ({text} is "
        f"{written(reading.day[text] or 0)}), so that no code from the period of an index date counts."
    )


def _read_ordinals(reading: _Reading, audit: Audit) -> None:
    digits = [text for text in reading.unread if text.isdigit()]
    days = {text: spelling.ordinal_day(text) for text in digits if len(text) in (5, 7)}
    if not days or len(days) < len(digits) or not all(day and day <= _today() for day in days.values()):
        return
    # Day numbers have five digits too, but in a long run of them some end in 367 to 999.
    is_long_run = len(days) >= 20 and len({text[:2] for text in days}) > 1
    if is_long_run or any(len(text) == 7 and not spelling.in_order(text, "dmy") for text in days):
        reading.day |= days
        audit.notes.append(
            f"Dates in '{reading.name}' are read as a year and the day within it: {digits[0]} is "
            f"{written(days[digits[0]] or 0)}."
        )


def _read_in_order(reading: _Reading, design: StudyDesign, audit: Audit) -> None:
    def fitting(texts: list[str]) -> int:
        return max(sum(spelling.in_order(text, order) is not None for text in texts) for order in ORDERS)

    digits = [text for text in reading.unread if text.isascii() and text.isdigit()]
    texts = [text for text in reading.unread if spelling.needs_order(text)]
    long = [text for text in digits if len(text) in (7, 8)]
    if fitting(long) > 0.5 * len(long) and len(long) > len(reading.days):
        texts += long
    short = [text for text in digits if len(text) in (5, 6)]
    is_serial = all((len(text) == 5 and text[0] != "0") or (text < "13" and len(short) < 5) for text in short)
    if not is_serial and fitting(short) >= 0.9 * len(short):
        texts += short
    if not fitting(texts):
        return
    order = design.date_order or _find_order(reading.name, texts)
    _check_half_converted(reading, audit)
    reading.day |= {text: spelling.in_order(text, order) for text in texts}
    is_short = any(len(text) <= 6 or not re.search(r"\d{4}", text) for text in texts)
    century = " Years 69 to 99 are taken as 19xx, the others as 20xx." * is_short
    audit.notes.append(f"Dates in '{reading.name}' are read as {ORDERS[order]}.{century}")


def _find_order(name: str, texts: list[str]) -> str:
    readings = {order: [spelling.in_order(text, order) for text in texts] for order in ORDERS}
    read = {order: [day is not None for day in days] for order, days in readings.items()}
    readable = [any(oks) for oks in zip(*read.values(), strict=True)]
    fitting = [order for order in ORDERS if read[order] == readable]
    if not fitting:
        examples = [
            next(text for text, own, ok in zip(texts, read[order], readable, strict=True) if ok and not own)
            for order in ("dmy", "mdy")
        ]
        raise InputError(
            f"Column '{name}' mixes orders of day and month, as in {some(examples)}. Write them one way."
        )
    if any(readings[order] != readings[fitting[0]] for order in fitting):
        first = readable.index(True)
        raise NeedsChoice(
            f"The dates in '{name}' ({some(texts, 3)}) do not show which is the day and which the month.",
            "date_order",
            {o: f"{ORDERS[o]}: {texts[first]} is {written(readings[o][first] or 0)}" for o in fitting},
        )
    return fitting[0]


def _check_half_converted(reading: _Reading, audit: Audit) -> None:
    serials = [int(text) + _zero("excel") for text in reading.unread if re.fullmatch(r"[34]\d{4}", text)]
    days = reading.days + serials
    if len(days) >= 5 and all(dt.date.fromordinal(EPOCH + day).day <= 12 for day in days):
        audit.warnings.append(
            f"In '{reading.name}', only dates up to the 12th of a month are true dates, and the others are "
            "text. A spreadsheet in another language may have swapped their day and month. Check them "
            "against the source."
        )


def _find_numbers(reading: _Reading) -> None:
    """Among written dates, only what can be a spreadsheet's day number is one."""
    numbers = {text: float(text.replace(",", ".")) for text in reading.unread if _NUMBER.fullmatch(text)}
    if len(numbers) <= len(reading.days):
        numbers = {text: number for text, number in numbers.items() if 1e4 <= number < 2e5}
    reading.numbers = numbers


def _today() -> int:
    return dt.date.today().toordinal() - EPOCH


def _zero(origin: str) -> int:
    return int(np.datetime64(_ZEROS[origin]).astype(int))


def _origins(reading: _Reading) -> dict[str, float]:
    """The origins that numbers of this size can have, each with its steps in a day."""
    size, second = np.median(list(reading.numbers.values())), 86_400.0
    if size < 1e4:
        return dict.fromkeys(("sas", "unix", "study"), 1.0)
    if size < 2e5:
        return dict.fromkeys(("excel", "sas", "unix"), 1.0)
    if 1e10 < size < 2e10:
        return {"spss": second}
    steps = [second * scale for scale in (1, 1e3, 1e6, 1e9) if 2e8 < size / scale < 1e10]
    return dict.fromkeys(("sas", "unix"), steps[0]) if steps else {}


def _read_numbers(readings: list[_Reading], design: StudyDesign, audit: Audit) -> None:
    """An origin is ruled out if it puts the dates in the future, or a generation from the other dates."""
    counting = [reading for reading in readings if reading.numbers and _origins(reading)]
    today, middles = _today(), []
    for reading in counting:
        size = float(np.median(list(reading.numbers.values())))
        middle = {origin: size / steps + _zero(origin) for origin, steps in _origins(reading).items()}
        past = {origin: day for origin, day in middle.items() if day <= today + _YEAR or origin == "study"}
        middles.append(past or ({"excel": middle["excel"]} if "excel" in middle else middle))
    known = [float(np.median(reading.days)) for reading in readings if reading.days]
    known += [day for middle in middles if len(middle) == 1 for day in middle.values()]
    are_days = all("excel" in _origins(reading) for reading in counting)
    for reading, middle in zip(counting, middles, strict=True):
        near = [origin for origin, day in middle.items() if any(abs(day - k) < 25 * _YEAR for k in known)]
        text, steps = next(iter(reading.numbers)), _origins(reading)
        if design.date_origin and len(middle) > 1 and design.date_origin in steps:
            origin: str = design.date_origin
        elif len(middle) == 1 or (len(near) == 1 and "study" not in middle):
            origin = (near or list(middle))[0]
        elif are_days and not known:  # all columns count alike, and only their differences matter
            origin = "excel"
        else:
            example = {o: written(reading.numbers[text] / steps[o] + _zero(o)) for o in middle}
            raise NeedsChoice(
                f"The dates in '{reading.name}' are numbers ({some(reading.numbers, 3)}), which do not show "
                "from when they count.",
                "date_origin",
                {o: ORIGINS[o] + f": {text} is {example[o]}" * (o != "study") for o in middle},
            )
        for cell, number in reading.numbers.items():
            day = int(number // steps[origin]) + _zero(origin)
            reading.day[cell] = day if -70 * _YEAR < day < 430 * _YEAR else None
        day = reading.day[text] or 0
        how = f"{ORIGINS[origin]}: {text} is {written(day)}"
        if origin == "study" or not (known or design.date_origin):
            how = ORIGINS["study"]
        audit.notes.append(f"Numbers in '{reading.name}' are read as {how}.")


def _check_unread(reading: _Reading, design: StudyDesign, audit: Audit) -> None:
    unread = set(reading.unread)
    bad = [value for value, text in reading.text.items() if text in unread]
    if not reading.days and (bad or not reading.cells.may_be_open):
        raise InputError(f"Column '{reading.name}' holds no dates: it has {some(bad) or 'only empty cells'}.")
    if bad:
        found = (
            f"Column '{reading.name}' has {counted(len(bad), 'value')} that cannot be read as a date: "
            f"{some(bad)}."
        )
        require_consent(found, design)
        audit.warnings.append(f"{found} They count as empty.")


def _far_days(days: Floats) -> Floats:
    """Of distinct days in order: placeholders that stand alone, and small groups beyond a long gap."""
    usual = days[~np.isin(days, _PLACEHOLDERS)]
    if not len(usual):
        return days[days < -60 * _YEAR]
    low, high = np.quantile(usual, [0.25, 0.75], method="nearest")
    group = np.cumsum(np.diff(usual, prepend=usual[0]) > max(20 * _YEAR, 2 * (high - low)))
    sizes = np.bincount(group)
    usual = usual[sizes[group] > sizes.max() / 3]
    distance = np.array([np.abs(usual - day).min() for day in days[~np.isin(days, usual)]])
    return days[~np.isin(days, usual)][distance > _YEAR]


def _check_far(reading: _Reading, design: StudyDesign, audit: Audit) -> None:
    days = np.unique(np.array(reading.days, float))
    far = _far_days(days)
    if reading.cells.may_be_open and len(far):  # a late end is no end
        far = far[far < np.median(days)]
    if not len(far):
        return
    lying, rest = set(far.tolist()), np.setdiff1d(days, far)
    texts = [text for text, day in reading.day.items() if day in lying]
    span = f", which run from {written(rest[0])} to {written(rest[-1])}" if len(rest) else ""
    found = (
        f"In '{reading.name}', the date of {counted(reading.rows(texts), 'row')} "
        f"({some(map(written, far))}) lies far from the rest{span}."
    )
    if (answer := design.far_dates or design.bad_dates) is None:
        raise NeedsChoice(
            f"{found} Such a date often means 'unknown', or is a typing error.",
            "far_dates",
            {"ignore": "leave out what has such a date, or none", "keep": "these are true dates"},
        )
    if answer == "ignore":
        reading.day |= dict.fromkeys(texts)
        audit.warnings.append(f"{found} They count as empty.")
    else:
        audit.notes.append(f"{found} They are kept.")


def _check_apart(readings: list[_Reading], audit: Audit) -> None:
    for other in readings[1:]:
        first, second = sorted((readings[0], other), key=lambda reading: min(reading.days))
        if min(second.days) - max(first.days) > 20 * _YEAR and not other.cells.may_be_open:
            audit.warnings.append(
                f"The dates in '{first.name}' end on {written(max(first.days))}, and those in "
                f"'{second.name}' begin only on {written(min(second.days))}. Check that both are "
                "read rightly."
            )
