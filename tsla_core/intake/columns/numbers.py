"""Numbers as people write them."""

import re
from collections.abc import Mapping

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.errors import NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import MISSING, Column

_PLAIN = r"[+-]?(\d+{0}?\d*|{0}\d+)([eE][+-]?\d{{1,2}})?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{1} '’\u00a0\u202f]\d{{3}})+({0}\d*)?"
_FORMS = {
    "point": re.compile(f"{_PLAIN}|{_GROUPED}".format(r"\.", ","), re.ASCII),
    "comma": re.compile(f"{_PLAIN}|{_GROUPED}".format(",", "."), re.ASCII),
}
_WIDE = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")
_WITHIN = re.compile(r"(?<![\w.,])-?\d+(?:[.,]\d+)?")
_PLACEHOLDERS = (-1, -7, -8, -9, -88, -99, -999, -9999, 999, 9999, 99999)


def _ascii(text: str) -> str:
    return text if text.isascii() else text.translate(_WIDE)


def as_number(text: str, decimal: str) -> float | None:
    text = _ascii(text)
    if not _FORMS[decimal].fullmatch(text):
        return None
    digits = re.sub(r"[^\deE+\-" + ("." if decimal == "point" else ",") + "]", "", text)
    return float(digits.replace(",", "."))


def is_number(text: str) -> bool:
    return any(form.fullmatch(_ascii(text)) for form in _FORMS.values())


def plain(text: str) -> str:
    """A whole number without the ".0" that some programs add."""
    return match[1] if (match := re.fullmatch(r"(-?\d+)[.,]0{1,2}", text)) else text


def blank_missing(column: Column, roles: Roles) -> Column:
    """The column with "" for every spelling of a missing value."""
    missing = MISSING | {plain(value.lower()) for value in roles.missing_values}
    return column.recoded(["" if plain(value.lower()) in missing else value for value in column.values])


def numeric_share(column: Column) -> float:
    """Of the cells that are not empty, the share that holds a number."""
    tally = {value: count for value, count in column.tally().items() if value}
    return sum(count for value, count in tally.items() if is_number(value)) / max(sum(tally.values()), 1)


def read_numbers(column: Column, roles: Roles, comma_likely: bool, audit: Audit) -> Floats:
    """A number for each row of a column that has been through `blank_missing`; NaN where it is missing."""
    tally = column.tally()
    tally.pop("", None)
    decimal = roles.decimal or _decimal_mark(column.name, list(tally), comma_likely)
    numbers = {value: as_number(value, decimal) for value in tally}
    if stray := [value for value, number in numbers.items() if number is None]:
        found = (
            f"Column '{column.name}' holds numbers, but text in "
            f"{counted(sum(map(tally.__getitem__, stray)), 'row')}: {some(stray)}."
        )
        if roles.stray_text is None:
            choices = {
                "number": "take the number in it ('> 89' becomes 89)",
                "missing": "treat it as missing",
            }
            raise NeedsChoice(found, "stray_text", choices)
        for value in stray if roles.stray_text == "number" else ():
            if len(within := _WITHIN.findall(value)) == 1:
                numbers[value] = as_number(within[0], decimal)
        readings = [
            f"{value} as {'missing' if numbers[value] is None else f'{numbers[value]:g}'}" for value in stray
        ]
        audit.notes.append(f"{found} Read {some(readings)}.")
    values = np.array([numbers.get(value) for value in column.values], float)
    _warn_of_placeholders(column.name, values[column.counts > 0], audit)
    return values[column.index]


def warn_of_labels(column: Column, labels: Mapping[str, str], audit: Audit) -> None:
    """A label among plain numbers, such as 999 = Unknown, often marks a value that is no measurement."""
    values = [value for value in column.tally() if value]
    labelled = [f"{value} = {labels[value]}" for value in values if value in labels]
    if 0 < len(labelled) < len(values):
        audit.warnings.append(
            f"'{column.name}' is used as a number, and so are its labelled values ({some(labelled)}). If any "
            "of them means 'missing', add it to the values that mean missing."
        )


def _decimal_mark(name: str, values: list[str], comma_likely: bool) -> str:
    marked = [(v, as_number(v, "point"), as_number(v, "comma")) for v in values if "," in v or "." in v]
    points = [value for value, point, comma in marked if point is not None and comma is None]
    commas = [value for value, point, comma in marked if comma is not None and point is None]
    either = [value for value, point, comma in marked if point is not None and comma is not None]
    choices = {"point": "the point is the decimal mark", "comma": "the comma is the decimal mark"}
    if points and commas:
        raise NeedsChoice(f"Column '{name}' has both {points[0]} and {commas[0]}.", "decimal", choices)
    if not points and not commas and any(comma_likely or "," in value for value in either):
        message = f"In column '{name}', the mark in {some(either, 3)} may separate decimals or thousands."
        raise NeedsChoice(message, "decimal", choices)
    return "comma" if commas else "point"


def _warn_of_placeholders(name: str, values: Floats, audit: Audit) -> None:
    values = values[~np.isnan(values)]
    odd = np.isin(values, _PLACEHOLDERS)
    rest = values[~odd]
    if len(rest) > 2 and rest.min() >= 0:
        suspects = [f"{value:g}" for value in np.unique(values[odd]) if value < 0 or value > 3 * rest.max()]
        if suspects:
            audit.warnings.append(
                f"In column '{name}', {some(suspects)} is read as a number but may mean 'missing'. "
                "If so, add it to the values that mean missing."
            )
