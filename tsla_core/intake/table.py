"""A file's rows, whatever its format. Every cell is read as text."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsla_core.arrays import Bools, Ints
from tsla_core.errors import InputError, some

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "#n/a", "\\n", ".", "?", "-", "--"}
)
_LONG_DECIMAL = re.compile(r"[1-9]\d{0,2}\.\d+")
Labels = Mapping[str, Mapping[str, str]]  # by column and value


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds values[index[i]]. The values are distinct and trimmed; some may be unused."""

    name: str
    index: Ints
    values: list[str]

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.index, minlength=len(self.values))

    def tally(self) -> dict[str, int]:
        return {value: count for value, count in zip(self.values, self.counts.tolist(), strict=True) if count}

    def is_missing(self) -> Bools:
        gaps = (len(value) < 5 and value.lower() in MISSING for value in self.values)
        return np.fromiter(gaps, bool, len(self.values))[self.index]

    def recoded(self, values: list[str]) -> "Column":
        """Each value replaced by its counterpart; equal ones become one."""
        if values == self.values:
            return self
        index, distinct = pd.factorize(np.array(values, object))
        return Column(self.name, index.astype(np.int32)[self.index], distinct.tolist())

    def as_typed(self) -> "Column":
        """For codes: 250.01 reads 250.00999 once it has been a 4-byte float, in whatever format it is now."""
        return self.recoded(list(map(_as_typed, self.values)))

    def take(self, rows: Ints | Bools) -> "Column":
        return Column(self.name, self.index[rows], self.values)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    frame: pd.DataFrame  # unique column names; any dtypes
    notes: tuple[str, ...] = ()  # how the file was read
    labels: Labels = field(default_factory=dict)  # of Stata, SPSS and SAS values
    decimal_comma_likely: bool = False
    sheet: str | None = None  # if the user chose one
    package: str = ""  # "Stata", "SAS" or "SPSS", which says from when a bare number counts as a date
    _read: dict[str, Column] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """The column of that name, or else the only one that differs just in case or spacing."""
        if name in self.frame.columns:
            return name
        near = [other for other in self.names if _plain(other) == _plain(name)]
        return near[0] if len(near) == 1 else None

    def resolve(self, name: str) -> str:
        if (found := self.find(name)) is None:
            near = get_close_matches(name, self.names, 1)
            hint = f"Did you mean '{near[0]}'?" if near else f"It has {some(self.names, 12)}."
            raise InputError(f"{self.name} has no column '{name}'. {hint}")
        return found

    def column(self, name: str, keep: bool = True) -> Column:
        """`keep` holds on to the result, which is too much for thousands of columns."""
        name = self.resolve(name)
        if name in self._read:
            return self._read[name]
        column = _read_column(name, self.frame[name])
        if keep:
            self._read[name] = column
        return column

    def all_cells(self) -> dict[str, list[str]]:
        """By column, for a small table."""
        columns = (self.column(name).as_typed() for name in self.names)
        return {column.name: [column.values[place] for place in column.index.tolist()] for column in columns}

    def labelled(self, name: str) -> Column:
        """The column by its value labels, if it has one for every value."""
        column = self.column(name)
        labels = self.labels.get(column.name, {})
        return column if any(value and value not in labels for value in column.values) else self.shown(name)

    def shown(self, name: str) -> Column:
        """The column with a label in place of each value that has one."""
        column = self.column(name)
        if not (labels := self.labels.get(column.name)):
            return column
        texts = [labels.get(value, value) for value in column.values]
        seen, pairs = Counter(texts), zip(texts, column.values, strict=True)
        return column.recoded(
            [f"{text} ({value})" if seen[text] > 1 and text != value else text for text, value in pairs]
        )

    def preview(self) -> pd.DataFrame:
        """The first rows. A value that has a label reads "1 = Yes"."""
        cells = Table(self.name, self.frame.iloc[:5, :100]).all_cells()
        for name, labels in self.labels.items():
            if name in cells:
                cells[name] = [f"{cell} = {labels[cell]}" if cell in labels else cell for cell in cells[name]]
        return pd.DataFrame(cells, dtype=str)

    def head(self, rows: int) -> "Table":
        """Without rows, it holds on to no values."""
        frame = self.frame.head(rows) if rows else pd.DataFrame(columns=self.names)
        return replace(self, frame=frame, _read={})


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        return _float_text(value)
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, Decimal):
        text = "" if value.is_nan() else f"{value:f}"
        return text.rstrip("0").removesuffix(".") if "." in text else text
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    if isinstance(value, list | tuple | np.ndarray):  # several codes
        return ";".join(map(as_text, value))
    if isinstance(value, dict):  # a code with its description, for instance
        return " ".join(map(as_text, value.values()))
    return str(value)


def _float_text(value: float | np.floating) -> str:
    if abs(float(value)) >= 1e15:
        return f"{value:.15e}"  # its last digits are lost, and this spelling lets the reader of ids say so
    return "" if value != value else str(int(value)) if value == int(value) else str(value)


def _as_typed(text: str) -> str:
    if len(text) < 9 or not _LONG_DECIMAL.fullmatch(text):
        return text
    number = float(text)
    short = f"{number:.6g}"
    return short if 0 < abs(float(short) - number) < 1.2e-7 * number else text


def can_encode(kind: pa.DataType) -> bool:
    """Can Arrow find the distinct values of this type?"""
    is_short_decimal = pa.types.is_decimal(kind) and kind.byte_width < 16
    return not (pa.types.is_nested(kind) or pa.types.is_null(kind) or is_short_decimal)


def _read_column(name: str, cells: pd.Series) -> Column:
    if not isinstance(cells.array, pd.arrays.ArrowExtensionArray):
        try:
            index, found = pd.factorize(cells, use_na_sentinel=False)
        except TypeError:  # lists of codes
            index, found = pd.factorize(cells.map(as_text))
        # A float32 such as 401.9 keeps its short spelling only as long as it stays a float32.
        items = found.to_numpy() if found.dtype == np.float32 else found.tolist()
        return Column(name, index, []).recoded(list(map(as_text, items)))
    array = cells.array.__arrow_array__()
    array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if not can_encode(array.type):
        array = pa.array(map(as_text, array.to_pylist()), pa.large_string())
    # Only the values that these rows have, in the order in which they come.
    is_coded = pa.types.is_dictionary(array.type)
    used = (array.indices if is_coded else array).dictionary_encode(null_encoding="encode")
    values = array.dictionary.take(used.dictionary) if is_coded else used.dictionary
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        texts = pc.utf8_trim_whitespace(values).fill_null("")
    else:
        items = values.to_numpy(zero_copy_only=False) if values.type == pa.float32() else values.to_pylist()
        texts = pa.array(map(as_text, items), pa.large_string())
    distinct, index = texts.dictionary_encode(), used.indices.to_numpy()
    if len(distinct.dictionary) < len(texts):
        index = distinct.indices.to_numpy()[index]
    return Column(name, index, distinct.dictionary.to_pylist())


def _plain(name: str) -> str:
    return " ".join(name.lower().replace("_", " ").split())
