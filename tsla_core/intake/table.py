"""A file's rows, whatever its format. Every cell is read as text."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from tsla_core.arrays import Bools, Ints
from tsla_core.errors import InputError, some

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "#n/a", "\\n", ".", "?", "-", "--"}
)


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
        return np.array([value.lower() in MISSING for value in self.values], bool)[self.index]

    def recoded(self, values: list[str]) -> "Column":
        """Each value replaced by its counterpart; equal ones become one."""
        index, distinct = pd.factorize(np.array(values, object))
        return Column(self.name, index.astype(np.int32)[self.index], distinct.tolist())

    def take(self, rows: Ints | Bools) -> "Column":
        return Column(self.name, self.index[rows], self.values)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    frame: pd.DataFrame  # unique column names; any dtypes
    notes: tuple[str, ...] = ()  # how the file was read
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of Stata, SPSS and SAS values
    decimal_comma_likely: bool = False
    sheet: str | None = None  # if the user chose one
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
        index, distinct = pd.factorize(self.frame[name], use_na_sentinel=False)
        column = Column(name, index, []).recoded([as_text(value) for value in _items(distinct)])
        if keep:
            self._read[name] = column
        return column

    def all_cells(self) -> dict[str, list[str]]:
        """By column, for a small table."""
        columns = map(self.column, self.names)
        return {column.name: [column.values[place] for place in column.index.tolist()] for column in columns}

    def labelled(self, name: str) -> Column:
        """The column by its value labels, if it has one for every value."""
        column = self.column(name)
        labels = self.labels.get(column.name, {})
        if not labels or any(value and value not in labels for value in column.values):
            return column
        texts = [labels.get(value, "") for value in column.values]
        pairs = zip(texts, column.values, strict=True)
        return column.recoded(
            [f"{text} ({value})" if texts.count(text) > 1 else text for text, value in pairs]
        )

    def preview(self) -> pd.DataFrame:
        return pd.DataFrame(Table(self.name, self.frame.iloc[:5, :100]).all_cells(), dtype=str)

    def head(self, rows: int) -> "Table":
        return Table(
            self.name, self.frame.head(rows) if rows else pd.DataFrame(columns=self.names), labels=self.labels
        )


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        if (
            abs(float(value)) >= 1e15
        ):  # its last digits are lost, and this spelling lets the reader of ids say so
            return f"{value:.15e}"
        return "" if value != value else str(int(value)) if value == int(value) else str(value)
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(value)


def _items(distinct: pd.Index) -> list[object]:
    # A float32 such as 401.9 keeps its short spelling only as long as it stays a float32.
    return list(distinct.to_numpy()) if distinct.dtype == np.float32 else distinct.tolist()


def _plain(name: str) -> str:
    return " ".join(name.lower().replace("_", " ").split())
