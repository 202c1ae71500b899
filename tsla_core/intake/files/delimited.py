"""CSV and its relatives, in any common encoding and separator."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from tsla_core.errors import InputError, counted
from tsla_core.intake.files import grid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_SEPARATORS = ("\t", ";", "|", ",")  # in a tie, commas are the likeliest to stand inside cells


def read_delimited(
    content: bytes, name: str, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """The rows as text, and the separator."""
    content = _as_utf8(content, name, encoding, notes).removesuffix(b"\x1a")
    if declared := re.match(rb'"?sep=(.)"?[\r\n]+', content):
        content = content[declared.end() :]
    lines = list(islice(_lines(content), 2 * grid.SAMPLE_ROWS))
    try:
        separator = (
            declared[1].decode() if declared else max(_SEPARATORS, key=lambda s: _regularity(lines, s))
        )
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        sample = [(row, reader.line_num) for row in islice(reader, grid.SAMPLE_ROWS)]
        rows = [row for row, _ in sample]
        place = grid.find_header(rows, name)
        header, skipped = sample[place]
        notes += grid.title_notes(rows[:place])
        body = memoryview(content)[len("".join(lines[:skipped]).encode()) :]
        spaced = any(f'{separator} "' in line for line in lines)
        frame = None if spaced else _regular_rows(body, separator, len(header))
        if frame is None:
            frame = _irregular_rows(bytes(body), separator, len(header), skipped, name, notes)
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read as a table: {error}. A quotation mark may be left open."
        ) from None
    return grid.finish(frame, header, name, notes), separator


def _lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")


def _as_utf8(content: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    encoding = next((found for mark, found in _MARKS if content.startswith(mark)), encoding)
    opening = content[:2000]
    if encoding is None and opening.count(0) > len(opening) / 4:
        encoding = "utf-16-le" if opening[1::2].count(0) > opening[::2].count(0) else "utf-16-be"
    if encoding is None and 0 in opening:
        raise InputError(f"{name} is not a table that can be read. Save it as CSV or as an Excel workbook.")
    if encoding is None and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            if _is_mostly_utf8(content[: error.start + 200_000]):
                notes.append("A few bytes are not UTF-8, and were read as Western European letters.")
                text = content.decode("utf-8-sig", "surrogateescape")
                return _STRAY.sub(
                    lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text
                ).encode()
            encoding = _guess_encoding(content[max(0, error.start - 50_000) : error.start + 200_000])
            notes.append(
                f"The text is not UTF-8 and was read as {encoding}. If letters look wrong, set the encoding."
            )
    try:
        content = content.decode(encoding).encode() if encoding else content
    except LookupError:
        raise InputError(f"'{encoding}' is not the name of an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text. Set its encoding, or save it as UTF-8.") from None
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    return content


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="surrogateescape")
    return 2 * len(_STRAY.findall(text)) <= len(re.findall(r"[^\x00-\x7f]", text))


def _guess_encoding(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents among plain letters fit many code pages, and the Western one is by far the commonest.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample[sample.find(b"\n") + 1 : sample.rfind(b"\n")] or sample).best()
    return best.encoding if best else "latin-1"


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


def _regular_rows(body: memoryview, separator: str, width: int) -> pd.DataFrame | None:
    """The quick way, for rows that all have the header's width."""
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 24),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    frame = table.to_pandas()
    # An open quotation mark swallows the rows after it; the slow way tells that from a cell of several lines.
    has_breaks = re.search(b'"', body) and any(
        frame[name].str.contains("\n", regex=False).any() for name in names
    )
    return None if has_breaks else frame


def _irregular_rows(
    body: bytes, separator: str, width: int, skipped: int, name: str, notes: list[str]
) -> pd.DataFrame:
    reader = csv.reader(_lines(body), delimiter=separator, skipinitialspace=True, strict=True)
    rows, short = [], 0
    for row in filter(None, reader):
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"Line {skipped + reader.line_num:,} of {name} has {len(row)} cells, but the header has "
                f"{width}. "
                f"A cell that holds {separator!r} needs quotation marks."
            )
        short += len(row) < width and any(cell.strip() for cell in row)
        rows.append(row[:width] + [""] * (width - len(row)))
    if short:
        notes.append(f"{counted(short, 'row')} ended early; the cells that they lack count as empty.")
    return pd.DataFrame(rows, columns=range(width), dtype=str)
