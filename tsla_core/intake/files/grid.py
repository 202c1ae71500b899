"""From rows of text to a frame. A column keeps each of its values once, and a small number for each row."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsla_core.arrays import Ints
from tsla_core.errors import InputError, counted
from tsla_core.intake.files import sizes

TEXT = pa.dictionary(pa.int32(), pa.string())
_BATCH_CELLS = 500_000
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|totaal|totale):?")


class Grid:
    """Collects a table's cells, a piece at a time."""

    def __init__(self, width: int, name: str) -> None:
        self.name, self.height = name, 0
        self._pieces: list[list[pa.DictionaryArray]] = [[] for _ in range(width)]

    def add_columns(self, columns: Sequence[pa.DictionaryArray]) -> None:
        """Those that are lacking on the right are empty."""
        self.height += len(columns[0])
        sizes.check_shape(self.height, len(self._pieces), self.name)
        empty = pa.DictionaryArray.from_arrays(np.zeros(len(columns[0]), np.int8), [""])
        for pieces, column in zip_longest(self._pieces, map(narrowed, columns), fillvalue=empty):
            pieces.append(column)

    def add_rows(self, rows: Iterable[Sequence[str]]) -> None:
        batch: list[Sequence[str]] = []
        longest = 0
        for row in rows:
            batch.append(row)
            if len(batch) * (longest := max(longest, len(row))) >= _BATCH_CELLS:
                self._add_batch(batch)
                batch, longest = [], 0
        if batch:
            self._add_batch(batch)

    def _add_batch(self, rows: list[Sequence[str]]) -> None:
        columns = zip_longest(*rows, fillvalue="")
        self.add_columns([pa.array(cells, pa.string()).dictionary_encode() for cells in columns])

    def finish(self, header: Sequence[str], notes: list[str]) -> pd.DataFrame:
        """Names the columns, and leaves out empty rows, repeated headers and a total."""
        if not self.height:
            raise InputError(f"{self.name} has a header but no rows.")
        sizes.check_memory(self.height * len(self._pieces))
        columns = [joined(pieces) for pieces in self._pieces]
        titles = [" ".join(title.replace("\ufeff", "").split()) for title in header]
        titles += [""] * (len(columns) - len(titles))
        empty = _rows_like(columns, [""] * len(titles))
        repeats = _rows_like(columns, titles) if len(titles) > 1 else empty[:0]
        for rows, what in ((empty, "empty row"), (repeats, "repeated header")):
            if len(rows):
                notes.append(f"Skipped {counted(len(rows), what)}.")
        kept = np.ones(self.height, bool)
        kept[empty] = kept[repeats] = False
        last = self.height - 1 - int(kept[::-1].argmax())
        if kept.sum() > 1 and _TOTAL.fullmatch(start := columns[0][last].as_py().strip()):
            notes.append(f"Skipped the last row, which starts with '{start}'.")
            kept[last] = False
        if not kept.any():
            raise InputError(f"{self.name} has a header but no rows.")
        if not kept.all():
            mask = pa.array(kept)
            for place, column in enumerate(columns):
                columns[place] = column.filter(mask)
        used = [
            place
            for place, title in enumerate(titles)
            if title or len(_rows_like(columns[place : place + 1], [""])) < len(columns[place])
        ]
        names = [titles[place] or f"column {place + 1}" for place in used]
        return frame_of(names, [columns[place] for place in used], notes)


def narrowed(column: pa.DictionaryArray) -> pa.DictionaryArray:
    size = len(column.dictionary)
    kind = pa.int8() if size < 1 << 7 else pa.int16() if size < 1 << 15 else pa.int32()
    return pa.DictionaryArray.from_arrays(column.indices.cast(kind), column.dictionary, safe=False)


def joined(pieces: list[pa.DictionaryArray]) -> pa.DictionaryArray:
    """One column of these pieces. The list is emptied, so that only one column is held twice at a time."""
    if len(pieces) == 1:
        return pieces.pop()
    values = pa.chunked_array([piece.dictionary for piece in pieces])
    if pa.types.is_string(values.type):
        values = values.cast(pa.large_string())
    merged = narrowed(values.combine_chunks().dictionary_encode())
    starts = np.cumsum([0, *(len(piece.dictionary) for piece in pieces)])
    index = [merged.indices[start:].take(piece.indices) for piece, start in zip(pieces, starts, strict=False)]
    pieces.clear()
    return pa.DictionaryArray.from_arrays(pa.concat_arrays(index), merged.dictionary, safe=False)


def frame_of(titles: Sequence[str], columns: Sequence[pa.Array], notes: list[str]) -> pd.DataFrame:
    names = _unique_names([title.strip() for title in titles], notes)
    return pd.DataFrame(
        dict(zip(names, map(pd.arrays.ArrowExtensionArray, columns), strict=True)), copy=False
    )


def _rows_like(columns: Sequence[pa.DictionaryArray], texts: Sequence[str]) -> Ints:
    """The rows whose cells are these texts."""
    rows = None
    for column, text in zip(columns, texts, strict=True):
        fits = pc.equal(pc.utf8_trim_whitespace(column.dictionary), text).to_numpy(zero_copy_only=False)
        if not fits.any():
            return np.zeros(0, np.int64)
        index = column.indices.to_numpy()
        rows = np.flatnonzero(fits[index]) if rows is None else rows[fits[index[rows]]]
        if not len(rows):
            break
    assert rows is not None
    return rows


def _unique_names(titles: Sequence[str], notes: list[str]) -> list[str]:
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


def arrow_copy(content: bytes | memoryview) -> pa.BufferReader:
    """Arrow's readers get a copy in Arrow's own memory.

    One of their threads may be the last to let go of the input. Freeing Python's memory needs Python's lock,
    and a thread that asks for it while the interpreter exits aborts the process.
    """
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return pa.BufferReader(buffer)
