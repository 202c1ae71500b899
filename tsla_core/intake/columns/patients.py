"""The patient table with its repeated rows joined: one unit for each patient, stay or visit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tsla_core.arrays import Floats, Ints
from tsla_core.errors import InputError, counted, some
from tsla_core.intake.table import Column, Table


@dataclass(frozen=True, eq=False)
class Units:
    table: Table
    of_row: Ints
    first_row: Ints
    ids: NDArray[Any]  # text: the id, or else the row's number
    owner: Ints  # equal for units with one id

    def __len__(self) -> int:
        return len(self.first_row)

    def collapse(self, values: Floats, name: str) -> Floats:
        """One value a unit. Its rows may leave the value out, but may not disagree."""
        if len(self) == len(values):
            return values
        result, given = np.full(len(self), np.nan), np.flatnonzero(~np.isnan(values))
        result[self.of_row[given]] = values[given]
        if len(clash := np.unique(self.of_row[given[result[self.of_row[given]] != values[given]]])):
            written = some(self.table.column(name).take(self.of_row == clash[0]).tally())
            raise InputError(
                f"The rows of {counted(len(clash), 'patient')} conflict in '{name}': id "
                f"{self.ids[clash[0]]} has {written}. "
                "If each row is a separate stay, choose the stay's id; otherwise correct the file."
            )
        return result


def find_units(table: Table, ids: Column | None, visit_days: Floats | None, is_joined: bool) -> Units:
    """Rows with one id, and with one date if `visit_days` is given, are one unit."""
    rows = np.arange(len(table))
    if ids is None:
        return Units(table, rows.astype(np.int32), rows, (rows + 1).astype(str).astype(object), rows)
    blank = ids.is_missing()
    owner = np.where(blank, len(ids.values) + rows, ids.index)
    repeats = np.bincount(owner).max() > 1
    if blank.any() and (repeats or is_joined):
        # A footer has nothing but its text; it goes on to be counted as a row without an outcome.
        cells = (
            table.frame[blank]
            .astype(str)
            .apply(lambda column: column.fillna("").str.strip() != "")
            .sum(axis=1)
        )
        if (cells > 1).any():
            raise InputError(
                f"{table.name} has {counted(int((cells > 1).sum()), 'row')} without an id in '{ids.name}' "
                "(the first is data "
                f"row {rows[blank][np.argmax(cells > 1)] + 1:,}), so their patient is unknown. Fill in the "
                "ids, or remove those rows."
            )
    key = owner if visit_days is None else owner * (len(table) + 1) + pd.factorize(visit_days)[0] + 1
    of_row = (pd.factorize(key)[0] if repeats else rows).astype(np.int32)
    first_row = np.flatnonzero(np.diff(np.maximum.accumulate(of_row), prepend=-1))  # numbered as they come
    return Units(
        table, of_row, first_row, np.array(ids.values, object)[ids.index[first_row]], owner[first_row]
    )
