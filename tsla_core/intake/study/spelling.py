"""One written date as a day since 1970, or as the days of a month, quarter or other period."""

import datetime as dt
import re
import unicodedata

EPOCH = dt.date(1970, 1, 1).toordinal()
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

# English, German, French, Spanish, Italian, Portuguese, Dutch and Nordic, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:", re.ASCII)
_TIME = re.compile(
    r"(,?\s+(at\s+)?|(?<=\d)t|_)\d{1,2}[:h]\d\d.*$|:\d{1,2}:\d\d(?!\d).*$|\s\d{1,2} ?[ap]\.?m\.?$"
    r"|(?<=\d\d)t\d\d[\d.]*(z|[+-][\d:]+)?$|(?<=\d\d)(z|\+\d\d:\d\d)$"
)
_DOTTED_TIME = re.compile(
    r"^(\w+[-/.]\w+[-/.]\d{2,4}|\d{1,2}[a-z]{3}\d{2,4}|\d{8})[ :-](\d\d?\.\d\d.*|\d{2,6})$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK_BEFORE_YEAR = re.compile(r"^([a-z]{3} \d\d?) \d\d:\d\d:\d\d(?: \S+)? (\d{4})$")
_EAST_ASIAN = str.maketrans({"年": "-", "月": "-", "日": "", "년": "-", "월": "-", "일": ""})
_SEPARATED = re.compile(r"(\d{1,4})[-/.: ]+(\d{1,2})[-/.: ]+(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"((?:19|2[0-3])\d\d)(\d\d)(\d\d)(?:\d{4}|\d{6}(?:\.\d+)?)?", re.ASCII)
_PART_FIRST = re.compile(r"(?:([qhw]|wk) ?(\d\d?)|(\d\d?) ?([qhw]|wk|))[-/. ]+(\d{4})", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ]?([mqhw])|[-/.])(\d\d?)", re.ASCII)
_MONTHS_IN = {"": 1, "m": 1, "q": 3, "h": 6}


def bare(value: str) -> str:
    """In lower case, without accents, the weekday or the time of day."""
    if _ISO.match(value):
        return value[:10]
    if not value.isascii():
        value = (
            unicodedata.normalize("NFKD", value.translate(_EAST_ASIAN)).replace("‐", "-").replace("–", "-")
        )
        value = "".join(letter for letter in value if not unicodedata.combining(letter))
    text = _WEEKDAY.sub("", " ".join(value.lower().strip("'\"#=").split()))
    text = _DOTTED_TIME.sub(r"\1", _TIME.sub("", _CLOCK_BEFORE_YEAR.sub(r"\1 \2", text)))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def plain_day(text: str) -> int | None:
    """The day, for a spelling that can be read in one way only."""
    if (match := _COMPACT.fullmatch(text) or _SEPARATED.fullmatch(text)) and len(match[1]) == 4:
        return day_of(*match.groups())
    month, numbers = _named_month(text), re.findall(r"[0-9]+", text)
    if month and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return day_of(year, month, day)
    return None


def needs_order(text: str) -> bool:
    return bool((match := _SEPARATED.fullmatch(text)) and len(match[1]) < 4)


def in_order(text: str, order: str) -> int | None:
    """The day of three numbers, which may stand without separators and have lost a leading zero."""
    if match := _SEPARATED.fullmatch(text):
        parts = match.groups()
    else:
        text = text.zfill(8 if len(text) > 6 else 6)
        first = len(text) - 4 if order == "ymd" else 2
        parts = text[:first], text[first : first + 2], text[first + 2 :]
    return day_of(*(parts[order.index(letter)] for letter in "ymd"))


def ordinal_day(text: str) -> int | None:
    """The "Julian" dates of SAS and SPSS: a year and the day within it, as 2021084 or 21084."""
    first = day_of(text[:-3], 1, "1")
    return None if first is None or not 1 <= int(text[-3:]) <= 366 else first + int(text[-3:]) - 1


def period(text: str) -> tuple[int, int] | None:
    """The first and last day of a week, month, quarter, half-year or year."""
    text, numbers = text.rstrip("-"), re.findall(r"[0-9]+", text)
    if re.fullmatch(r"(19|2[01])\d\d", text):
        return _months(text, 1, 12)
    if (month := _named_month(text)) and len(numbers) == 1:
        return _months(numbers[0], month, 1)
    if match := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"((?:19|20)\d\d)()(\d\d)", text):
        year, kind, place = match[1], match[2] or "", int(match[3])
    elif match := _PART_FIRST.fullmatch(text):
        year, kind, place = match[5], (match[1] or match[4])[:1], int(match[2] or match[3])
    else:
        return None
    if kind != "w":
        return _months(year, (place - 1) * _MONTHS_IN[kind] + 1, _MONTHS_IN[kind])
    if (first := day_of(year, 1, "1")) is None or not 1 <= place <= 53:
        return None
    # Stata counts weeks from 1 January and ISO from the nearest Monday; this span holds both.
    return first + 7 * place - 10, first + 7 * place + 2


def day_of(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 69 else 2000)
    try:
        date = dt.date(number, int(month), int(day))
    except ValueError:
        return None
    # Databases write 1900-01-01 and 9999-12-31 for "unknown".
    return date.toordinal() - EPOCH if dt.date(1900, 1, 1) < date < dt.date(2400, 1, 1) else None


def written(day: float) -> str:
    return str(dt.date.fromordinal(EPOCH + int(day)))


def _months(year: str, first: int, count: int) -> tuple[int, int] | None:
    if (start := day_of(year, first, "1")) is None:
        return None
    later = dt.date.fromordinal(EPOCH + start + 31 * count)
    return start, later.replace(day=1).toordinal() - EPOCH - 1


def _named_month(text: str) -> int | None:
    words = re.findall(r"[a-z]{3,}", text.replace(" del ", " "))
    if len(words) != 1:
        return None
    fitting = [place for place, names in enumerate(_MONTHS, 1) if f" {words[0]}" in f" {names}"]
    return fitting[0] if len(fitting) == 1 else None
