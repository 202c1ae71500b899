"""CSV and its relatives, in any common encoding and separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from tsla_core.errors import InputError, counted
from tsla_core.intake.files import grid
from tsla_core.intake.files.encodings import as_utf8
from tsla_core.intake.files.header import SAMPLE_ROWS, find_header
from tsla_core.progress import Progress

_SEPARATORS = ("\t", ";", "|", ",")  # in a tie, commas are the likeliest to stand inside cells
_OPENING = re.compile(rb'(?:\xef\xbb\xbf)*(?:"?sep=(.)"?[\r\n]+)?')
_MARKUP = re.compile(rb"(?i)\s*<(\?xml|!doctype|html|table|head|meta)\b")
_LINE_END = re.compile(rb"\r\n|\n|\r")
_PIECE = 1 << 24  # bytes, and the longest line


def read_delimited(
    content: bytes, name: str, encoding: str | None, notes: list[str], progress: Progress
) -> tuple[pd.DataFrame, str]:
    """The rows as text, and the separator."""
    content = as_utf8(content, name, encoding, notes).removesuffix(b"\x1a")
    content = content.replace(b"\0", b"")  # with which databases pad a text, or write an empty one
    opening = _OPENING.match(content)
    assert opening
    if _MARKUP.match(content, opening.end()):
        raise InputError(
            f"{name} is a web page or XML, whatever its name says. Open it in Excel, and save it as a "
            "workbook or as CSV."
        )
    lines = list(islice(_lines(content, opening.end(), name), 2 * SAMPLE_ROWS))
    try:
        separator = (
            opening[1].decode() if opening[1] else max(_SEPARATORS, key=lambda s: _regularity(lines, s))
        )
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        sample = [(row, reader.line_num) for row in islice(reader, SAMPLE_ROWS)]
        header, height = find_header([row for row, _ in sample], name, notes)
        start = opening.end() + len("".join(lines[: sample[height - 1][1]]).encode())
        cells = grid.Grid(len(header), name)
        is_regular = not any(f'{separator} "' in line for line in lines)
        while is_regular and start < len(content):
            progress(start / len(content), f"Reading {name}")
            end = found.end() if (found := _LINE_END.search(content, start + _PIECE)) else len(content)
            columns = _regular_rows(content, start, end, separator, len(header))
            if is_regular := bool(columns):
                cells.add_columns(columns)
                start = end
        cells.add_rows(_irregular_rows(content, start, separator, len(header), name, notes, progress))
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read as a table: {error}. A quotation mark may be left open."
        ) from None
    del content
    return cells.finish(header, notes), separator


def _lines(content: bytes, start: int, name: str) -> Iterator[str]:
    file = io.BytesIO(content)
    file.seek(start)
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    while line := text.readline(_PIECE):
        if len(line) == _PIECE:
            raise InputError(f"{name} is not a table: it has a line of more than {_PIECE:,} characters.")
        yield line


def _regularity(lines: list[str], separator: str) -> float:
    """How many lines this separator cuts into the same number of cells, or into at least two."""
    try:
        widths = [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if row]
    except csv.Error:
        return -1
    cut = Counter(width for width in widths if width > 1)
    if not cut:
        return 0.5 * (separator == ",")
    return cut.total() + 0.5 * cut.most_common(1)[0][1]


def _regular_rows(
    content: bytes, start: int, end: int, separator: str, width: int
) -> list[pa.DictionaryArray]:
    """The quick way, for rows that all have the header's width. It gives no columns for any others."""
    if end - start > 2 * _PIECE:
        return []
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            grid.arrow_copy(memoryview(content)[start:end]),
            arrow_csv.ReadOptions(column_names=names, block_size=end - start + 1, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, grid.TEXT)),
        )
    except pa.ArrowInvalid:
        return []
    columns = [column.combine_chunks() for column in table.columns] if len(table) else []
    # An open quotation mark swallows the rows after it; the slow way tells that from a cell of several lines.
    has_breaks = content.find(b'"', start, end) >= 0 and any(
        pc.any(pc.match_substring(column.dictionary, mark)).as_py() for column in columns for mark in "\n\r"
    )
    return [] if has_breaks else columns


def _irregular_rows(
    content: bytes, start: int, separator: str, width: int, name: str, notes: list[str], progress: Progress
) -> Iterator[list[str]]:
    reader = csv.reader(_lines(content, start, name), delimiter=separator, skipinitialspace=True, strict=True)
    short, done = 0, start
    for count, row in enumerate(filter(None, reader)):
        if not count % 1024:
            progress(done / len(content), f"Reading {name}")
            each = len(separator.join(row))
        done += each
        if len(row) > width:
            if any(map(str.strip, row[width:])):
                skipped = max(content.count(mark, 0, start) for mark in (b"\n", b"\r"))
                raise InputError(
                    f"Line {skipped + reader.line_num:,} of {name} has {len(row)} cells, but the header has "
                    f"{width}. A cell that holds {separator!r} needs quotation marks."
                )
            del row[width:]
        short += len(row) < width and any(map(str.strip, row))
        yield row
    if short:
        notes.append(f"{counted(short, 'row')} ended early; the cells that they lack count as empty.")
