"""A spreadsheet's cells as a table, whatever its format."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import pandas as pd

from tsla_core import limits
from tsla_core.errors import InputError, counted, some
from tsla_core.intake.files import grid
from tsla_core.intake.files.header import SAMPLE_ROWS, Merge, find_header

FAR = 20  # empty rows or columns, beyond which a lone cell is no part of the table
Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows and columns have the sheet's own numbers, from 0."""

    rows: Iterable[Row]  # those that are not empty
    columns: Sequence[int]  # of each row's cells
    merges: Sequence[Merge]


def check_cells(height: int, width: int, name: str) -> None:
    if height * width > limits.SHEET_CELLS:
        raise InputError(
            f"A sheet of {name} uses {height:,} rows and {width:,} columns, and the limit is "
            f"{limits.SHEET_CELLS:,} cells. Save it as CSV."
        )


def read_sheet(sheet: Sheet, name: str, notes: list[str]) -> pd.DataFrame:
    rows = iter(sheet.rows)
    opening = list(islice(rows, SAMPLE_ROWS))
    numbers = [number for number, _ in opening]
    merges = [Merge(merge.rows, _places(sheet.columns, merge.columns)) for merge in sheet.merges]
    near = [Merge(found, merge.columns) for merge in merges if (found := _places(numbers, merge.rows))]
    header, height = find_header([cells for _, cells in opening], name, notes, near)
    downwards = [merge for merge in merges if len(merge.rows) > 1 and merge.rows.start > numbers[height - 1]]
    body = _without_strays(chain(opening[height:], rows), numbers[height - 1], header, sheet.columns, notes)
    cells = grid.Grid(len(sheet.columns), name)
    cells.add_rows(_filled_down(body, downwards, notes))
    return cells.finish(header, notes)


def _places(numbers: Sequence[int], wanted: range) -> range:
    return range(bisect_left(numbers, wanted.start), bisect_left(numbers, wanted.stop))


def _without_strays(
    rows: Iterator[Row], last: int, header: list[str], columns: Sequence[int], notes: list[str]
) -> Iterator[Row]:
    """A cell that is alone in its row, and far below or beside the table, must not become a patient."""
    strays, gaps = [], 0
    named = [columns[place] for place, title in enumerate(header) if title]
    for number, cells in rows:
        if len(named) > 1 and cells.count("") == len(cells) - 1:
            place = next(place for place, cell in enumerate(cells) if cell)
            if number > last + FAR or not named[0] - FAR <= columns[place] <= named[-1] + FAR:
                strays.append(f"{column_letters(columns[place])}{number + 1}")
                continue
        gaps, last = gaps + number - last - 1, number
        yield number, cells
    if gaps:
        notes.append(f"Skipped {counted(gaps, 'empty row')}.")
    if strays:
        notes.append(f"Left out {counted(len(strays), 'stray cell')} far from the table: {some(strays)}.")
    if last + 1 in (65_536, 1_048_576):
        notes.append("The sheet is exactly as long as Excel allows, so rows may have been cut off.")


def _filled_down(rows: Iterator[Row], merges: list[Merge], notes: list[str]) -> Iterator[list[str]]:
    """A cell that spans several rows, as a patient's id does beside their diagnoses, holds for each."""
    waiting = sorted((merge for merge in merges if merge.columns), key=lambda merge: -merge.rows.start)
    spanning: dict[int, tuple[int, str]] = {}
    count = 0
    for number, cells in rows:
        while waiting and waiting[-1].rows.start <= number:
            merge = waiting.pop()
            if merge.rows.start == number and (text := cells[merge.columns.start]):
                spanning[merge.columns.start], count = (merge.rows.stop, text), count + 1
        for place, (stop, text) in spanning.items():
            if number < stop and not cells[place]:
                cells[place] = text
        yield cells
    if count:
        notes.append(f"Each row of a merged cell was given its value ({counted(count, 'merged cell')}).")


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
