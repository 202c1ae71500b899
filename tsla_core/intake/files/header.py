"""Which of a grid's opening rows name its columns, and what those names are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from tsla_core.errors import InputError, counted, some
from tsla_core.intake.files import sizes
from tsla_core.intake.table import MISSING

SAMPLE_ROWS = 200
_MOST_LEVELS = 3
_MOST_TITLES = 20
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_SHAPES = str.maketrans(
    "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", "9" * 10 + "a" * 26 + "A" * 26
)

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Merge:
    """The rows and columns of a merged cell."""

    rows: range
    columns: range


def find_header(
    rows: Rows, name: str, notes: list[str], merges: Sequence[Merge] = ()
) -> tuple[list[str], int]:
    """The columns' names, and how many of these opening rows stand above the data."""
    cells = [{place: text for place, cell in enumerate(row) if (text := cell.strip())} for row in rows]
    width = max(map(len, cells), default=0)
    if not width:
        raise InputError(f"{name} is empty.")
    sizes.check_shape(0, width, name)
    # A row with too many cells must not make the true header look like a title.
    usual = Counter(len(row) for row, filled in zip(rows, cells, strict=True) if filled).most_common(1)[0][0]
    width = min(width, max(usual, 2))
    full = next(
        place
        for place, filled in enumerate(cells)
        if filled and (len(filled) > 0.7 * width or (len(filled) == width - 1 and 0 not in filled))
    )
    block = _levels(cells, full, width, merges)
    titles, is_joined = _names([cells[row] for row in block], block.start, len(rows[block[-1]]), merges)
    if is_joined:
        notes.append(f"The header has {len(block)} rows, which were joined.")
    skipped = [" ".join(filled.values()) for filled in cells[: block[0 if is_joined else -1]] if filled]
    if skipped:
        notes.append(f"Skipped {counted(len(skipped), 'row')} above the header: {some(skipped, 2)}.")
    return titles, block.stop


def _levels(cells: list[dict[int, str]], full: int, width: int, merges: Sequence[Merge]) -> range:
    """The header's rows. `full` is the first row that fills most columns."""
    for top in range(max(0, full - _MOST_TITLES), full + 1):
        if not cells[top] or list(cells[top]) == [0]:
            continue
        end = top + 1
        while end - top < _MOST_LEVELS and end < len(cells) and _continues(cells, top, end, merges):
            end += 1
        if end > top + 1 and len(set().union(*cells[top:end])) > 0.7 * width:
            return range(top, end)
    if _is_data(cells[full], cells[full + 1 :]):  # as under one name that spans many columns
        for top in reversed(range(max(0, full - _MOST_TITLES), full)):
            if len(cells[top]) > 1 and not _is_data(cells[top], cells[top + 1 :]):
                is_lower = top > 0 and len(cells[top - 1]) > 1 and _continues(cells, top - 1, top, merges)
                return range(top - is_lower, top + 1)
    return range(full, full + 1)


def _continues(cells: list[dict[int, str]], top: int, place: int, merges: Sequence[Merge]) -> bool:
    """Does this row name the columns under a heading of the rows above it?"""
    row, above = cells[place], cells[place - 1]
    if not row:
        return False
    if any(top <= merge.rows.start < place < merge.rows.stop for merge in merges):
        return True
    # A heading stands over the first of its columns, or is repeated over each.
    if not any(left in above and above.get(right) in (None, above[left]) for left, right in pairwise(row)):
        return False
    below = [other for other in cells[place + 1 :] if other and other != row]
    if not below or any(text == other.get(column) for other in below for column, text in row.items()):
        return False
    return _likeness(row, below) < 1 / 3 and any(
        _is_unlike(row.get(column, ""), [other.get(column, "") for other in below])
        for column in set().union(*cells[top : place + 1])
    )


def _is_unlike(cell: str, below: list[str]) -> bool:
    """Is it a gap in a column that has none, or a word in a column of numbers?"""
    filled = [text for text in below if text.lower() not in MISSING]
    if not cell:
        return len(filled) >= 0.9 * len(below)
    is_word = cell.lower() not in MISSING and not _NUMBER.fullmatch(cell)
    return is_word and sum(bool(_NUMBER.fullmatch(text)) for text in filled) > 0.9 * len(filled)


def _likeness(row: dict[int, str], below: list[dict[int, str]]) -> float:
    """The share of its cells whose pattern of letters and digits comes again in their column."""

    def recurs(column: int) -> bool:
        shape = row[column].translate(_SHAPES)
        return any(other.get(column, "").translate(_SHAPES) == shape for other in below)

    columns = list(row)[:100]
    return sum(map(recurs, columns)) / len(columns)


def _is_data(row: dict[int, str], below: list[dict[int, str]]) -> bool:
    return any(map(_NUMBER.fullmatch, row.values())) and _likeness(row, below) > 0.6


def _names(
    levels: list[dict[int, str]], first_row: int, width: int, merges: Sequence[Merge]
) -> tuple[list[str], bool]:
    """A column has its lowest name, and the headings over it where that does not tell it from the others."""
    spans = {(merge.rows.start - first_row, merge.columns.start): merge.columns for merge in merges}
    width = max(width, *(max(level) + 1 for level in levels))
    paths: list[list[str]] = [[] for _ in range(width)]
    for depth, level in enumerate(levels):
        lower = set().union(*levels[depth + 1 :])
        taken = set().union(*levels[: depth + 1])
        for start, text in level.items():
            end = start + 1
            while not merges and start in lower and end in lower and end not in taken:
                end += 1
            span = [column for column in spans.get((depth, start), range(start, end)) if column < width]
            is_numbered = len(span) > 1 and lower.isdisjoint(span)
            for count, column in enumerate(span, 1):
                paths[column].append(f"{text} {count}" if is_numbered else text)
    names = [path[-1] if path else "" for path in paths]
    for depth in range(2, len(levels) + 1):
        seen = Counter(names)
        vague = {
            tuple(path[: 1 - depth])
            for path, name in zip(paths, names, strict=True)
            if len(path) >= depth and (seen[name] > 1 or name.isdigit())
        }
        names = [
            " ".join(path[-depth:]) if tuple(path[: 1 - depth]) in vague else name
            for path, name in zip(paths, names, strict=True)
        ]
    return names, len(levels) > 1 and names != [levels[-1].get(column, "") for column in range(width)]
