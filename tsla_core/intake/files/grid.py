"""From rows of cells to a frame: title rows, the header, and empty rows."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsla_core import limits
from tsla_core.errors import InputError, counted, some

SAMPLE_ROWS = 200
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|totaal|totale):?")


def find_header(rows: Sequence[Sequence[str]], name: str) -> int:
    """The first of these opening rows that names most of the columns in use."""
    filled = [{place for place, cell in enumerate(row) if cell.strip()} for row in rows]
    width = max(map(len, filled), default=0)
    if not width:
        raise InputError(f"{name} is empty.")
    check_width(width, name)
    # A row with too many cells must not make the true header look like a title.
    usual = Counter(len(row) for row, cells in zip(rows, filled, strict=True) if cells).most_common(1)[0][0]
    width = min(width, max(usual, 2))
    for place, cells in enumerate(filled):
        unnamed_index = len(cells) == width - 1 and 0 not in cells
        if cells and (len(cells) > 0.7 * width or unnamed_index):
            return place
    raise AssertionError("the widest row always qualifies")


def check_width(width: int, name: str) -> None:
    if width > limits.COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {limits.COLUMNS:,}. "
            "Give the codes as a long table, with a row for each patient and code."
        )


def title_notes(rows: Sequence[Sequence[str]]) -> list[str]:
    titles = [text for row in rows if (text := " ".join(row).strip())]
    return [f"Skipped {counted(len(titles), 'row')} above the header: {some(titles, 2)}."] if titles else []


def finish(frame: pd.DataFrame, header: Sequence[str], name: str, notes: list[str]) -> pd.DataFrame:
    """Name the columns of a frame of text, and leave out empty rows, repeated headers and a total."""
    titles = [" ".join(title.replace("\ufeff", "").split()) for title in header]
    titles += [""] * (frame.shape[1] - len(titles))
    empty, repeat = np.arange(len(frame)), np.arange(len(frame) if len(titles) > 1 else 0)
    for place, title in enumerate(titles):
        if len(empty):
            empty = empty[(frame.iloc[:, place].iloc[empty].str.strip() == "").to_numpy()]
        if len(repeat):
            repeat = repeat[(frame.iloc[:, place].iloc[repeat].str.strip() == title).to_numpy()]
    for rows, what in ((empty, "empty row"), (repeat, "repeated header")):
        if len(rows):
            notes.append(f"Skipped {counted(len(rows), what)}.")
    if len(empty) or len(repeat):
        frame = frame.drop(index=np.union1d(empty, repeat)).reset_index(drop=True)
    if len(frame) > 1 and _TOTAL.fullmatch(last := frame.iloc[-1, 0].strip()):
        notes.append(f"Skipped the last row, which starts with '{last}'.")
        frame = frame.iloc[:-1]
    used = [
        place for place, title in enumerate(titles) if title or (frame.iloc[:, place].str.strip() != "").any()
    ]
    if not len(frame):
        raise InputError(f"{name} has a header but no rows.")
    names = unique_names([titles[place] or f"column {place + 1}" for place in used], notes)
    return frame.iloc[:, used].set_axis(names, axis=1)


def unique_names(titles: Sequence[str], notes: list[str]) -> list[str]:
    taken, seen, names = set(titles), Counter[str](), []
    for title in titles:
        seen[title] += 1
        name = title
        while seen[title] > 1 and (name := f"{title} ({seen[title]})") in taken:
            seen[title] += 1
        if name != title:
            notes.append(f"Another column is named '{title}' too; here it is '{name}'.")
        names.append(name)
    return names
