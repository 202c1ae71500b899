"""The dates of Stata, SAS and SPSS, which are numbers with a display format."""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tsla_core.intake.table import as_text

_ZEROS = {"Stata": dt.datetime(1960, 1, 1), "SAS": dt.datetime(1960, 1, 1), "SPSS": dt.datetime(1582, 10, 14)}
_DAY = 86_400
_ISO = "(?:[EB]|IS|ND)8601"
# What a format's name says the number counts. The first that fits holds.
_UNITS = {
    "SAS": {
        "second": r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM\w*|JDATET\w*"
        rf"|{_ISO}(D[NTXZ]|LX)|[A-Z]{{3}}DFDT",
        "clock": rf"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|{_ISO}(T[MXZ]|LZ)|NLTIM\w*|JTIME\w*",
        "day": r"DATE|DAY|(DDMMYY|MMDDYY|X?YYMMDD|MMYY|YYMM|YYQR?)[BCDNPSZ]?|YYMON|MONYY|MONNAME|MONTH"
        r"|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|QTRR?|YEAR|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|J?NENGO\w*"
        rf"|MINGUO|JDATE\w*|H(EB)?DATE|{_ISO}DA|NLDATE\w*|[A-Z]{{3}}DF(D[DEN]|DWN|M[NY]|W[DK]X)",
    },
    "SPSS": {"second": "[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS", "clock": "[DM]?TIME"},
}
# Such a format may hide the day, or stand for the whole period. It does the latter if all are first days.
_PERIODS = {
    12: r"YEAR|NLDATEYR",
    3: r"YYQ\w*|QYR|NLDATEYQ\w*",
    1: r"MONYY|YYMON|(MMYY|YYMM)[CDNPS]?|MOYR|\w+DFMY|NLDATEYM\w*",
}
_STATA_PERIODS = {"w": (52, "{}w{}"), "m": (12, "{}-{:02}"), "q": (4, "{}Q{}"), "h": (2, "{}h{}")}
_LEAP_SECONDS = sorted(  # the days that began one second late
    [dt.datetime(year, 1, 1) for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [dt.datetime(year, 7, 1) for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
)


def date_texts(numbers: Sequence[float], package: str, form: str, is_float32: bool) -> list[str] | None:
    """ISO dates, or periods such as 2021-03 and 2021Q1. None if this is no format for dates or times."""
    spell = _stata(form, numbers, is_float32) if package == "Stata" else _named(package, form, numbers)
    if spell is None:
        return None

    def text(number: float) -> str:
        try:
            return spell(number)
        except (OverflowError, ValueError):
            return "" if number != number else f"out of range ({as_text(number)})"

    return list(map(text, numbers))


def _stata(form: str, numbers: Sequence[float], is_float32: bool) -> Callable[[float], str] | None:
    if not (match := re.match(r"%-?(?:t([cCdwmqhyb])|d)", form)):
        return None
    unit = match[1] or "d"
    if unit == "d":
        return partial(_moment, "Stata", _DAY)
    if unit == "b":  # its calendar is another file
        return lambda number: f"business day {int(number)}"
    if unit == "y":
        return lambda number: str(int(number))
    if unit in _STATA_PERIODS:
        parts, layout = _STATA_PERIODS[unit]
        return lambda number: layout.format(1960 + int(number // parts), int(number % parts) + 1)
    if all(0 <= number < 1000 * _DAY for number in numbers):
        return lambda number: _clock(number / 1000)

    def spell(milliseconds: float) -> str:
        seconds = milliseconds / 1000
        if unit == "C":
            for _ in range(2):  # the count depends on the moment itself
                seconds = milliseconds / 1000 - bisect_right(
                    _LEAP_SECONDS, _ZEROS["Stata"] + dt.timedelta(0, seconds)
                )
        # Four bytes hold a time to about a minute, which can put a midnight on the day before.
        midnight = round(seconds / _DAY) * _DAY
        is_midnight = is_float32 and np.float32(midnight * 1000) == np.float32(milliseconds)
        return _moment("Stata", 1, midnight if is_midnight else seconds)

    return spell


def _named(package: str, form: str, numbers: Sequence[float]) -> Callable[[float], str] | None:
    name = re.sub(r"\d*\.?\d*$", "", form.upper().strip())
    unit = next((unit for unit, names in _UNITS[package].items() if re.fullmatch(names, name)), None)
    if unit is None:
        return None
    # SAS shows the time of day of whole datetimes too; no duration is ten years long.
    if unit == "clock" and not (package == "SAS" and any(number > 3e8 for number in numbers)):
        return _clock
    moment = partial(_moment, package, _DAY if unit == "day" else 1)
    months = next((months for months, names in _PERIODS.items() if re.fullmatch(names, name)), None)
    try:
        starts = months and all(
            (text := moment(number)).endswith("-01") and (int(text[5:7]) - 1) % months == 0
            for number in numbers
        )
    except (OverflowError, ValueError):
        starts = False

    def period(number: float) -> str:
        text = moment(number)
        return (
            text[:4] if months == 12 else text[:7] if months == 1 else f"{text[:4]}Q{int(text[5:7]) // 3 + 1}"
        )

    return period if starts else moment


def _moment(package: str, seconds: int, number: float) -> str:
    return as_text(_ZEROS[package] + dt.timedelta(seconds=round(number * seconds, 3) // 1))


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"
