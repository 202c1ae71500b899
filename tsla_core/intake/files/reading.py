"""One reader for every file format. It works in memory and writes nothing."""

import gzip
import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from tsla_core import limits
from tsla_core.errors import InputError, NeedsChoice, some
from tsla_core.intake.files import grid
from tsla_core.intake.files.delimited import read_delimited
from tsla_core.intake.table import Table, as_text
from tsla_core.progress import Progress, silent

_STATISTICS = {".dta": "read_dta", ".sav": "read_sav", ".zsav": "read_sav", ".por": "read_por"}
_STATISTICS |= {".sas7bdat": "read_sas7bdat", ".xpt": "read_xport"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class FileOptions:
    sheet: str | None = None  # of a workbook, or the file to take from a zip archive
    encoding: str | None = None


def read_table(path: str | Path, options: FileOptions | None = None) -> Table:
    path = Path(path)
    try:
        _check_size(path.stat().st_size, limits.FILE_BYTES, f"{path.name} has")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    return parse_table(content, path.name, options)


def parse_table(
    content: bytes, name: str, options: FileOptions | None = None, progress: Progress = silent
) -> Table:
    progress(0.0, f"Reading {name}")
    options, notes = options or FileOptions(), list[str]()
    _check_size(len(content), limits.FILE_BYTES, f"{name} has")
    labels: dict[str, dict[str, str]] = {}
    separator = ""
    try:
        content, inner = _unpack(content, name, options.sheet)
        suffix = PurePosixPath(inner.lower()).suffix
        if content.startswith((b"PK\x03\x04", _OLD_EXCEL)):
            frame = _read_workbook(content, name, options.sheet if inner == name else None, notes)
        elif content.startswith(b"PAR1"):
            frame = _read_parquet(content, name)
        elif suffix in _STATISTICS:
            frame, labels = _read_statistics(content, _STATISTICS[suffix], options.encoding)
        else:
            frame, separator = read_delimited(content, name, options.encoding, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"{name} is damaged, locked with a password or of another kind: {error}") from None
    grid.check_width(frame.shape[1], name)
    if frame.empty:
        raise InputError(f"{name} has no rows.")
    frame = frame.set_axis(grid.unique_names([str(title).strip() for title in frame.columns], notes), axis=1)
    return Table(
        name, frame, tuple(f"{name}: {note}" for note in notes), labels, separator == ";", options.sheet
    )


def _check_size(size: int, limit: int, subject: str) -> None:
    if size > limit:
        raise InputError(
            f"{subject} more than {limit / 1024**3:g} GB, which is the limit. Leave out the columns that "
            "you do not need."
        )


def _unpack(content: bytes, name: str, member: str | None) -> tuple[bytes, str]:
    if content.startswith(b"\x1f\x8b"):
        # The last four bytes give the size, but only modulo 4 GB, so the reading is bounded as well.
        _check_size(int.from_bytes(content[-4:], "little"), limits.UNPACKED_BYTES, f"{name} unpacks to")
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            return _bounded(file, name), name.removesuffix(".gz")
    if not content.startswith(b"PK\x03\x04"):
        return content, name
    archive = _open_zip(content, name)
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):  # a workbook
        return content, name
    members = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir() and not any(part.startswith((".", "__")) for part in entry.filename.split("/"))
    ]
    chosen = _choose(members, member, name, "file")
    with archive.open(chosen) as unpacked:
        return _bounded(unpacked, name), chosen


def _open_zip(content: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_size(
        sum(entry.file_size for entry in archive.infolist()), limits.UNPACKED_BYTES, f"{name} unpacks to"
    )
    return archive


def _bounded(file: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    out = io.BytesIO()
    while chunk := file.read(1 << 24):
        _check_size(out.tell() + len(chunk), limits.UNPACKED_BYTES, f"{name} unpacks to")
        out.write(chunk)
    return out.getvalue()


def _choose(parts: list[str], chosen: str | None, name: str, kind: str) -> str:
    if not parts:
        raise InputError(f"{name} is empty.")
    if chosen in parts or (chosen is None and len(parts) == 1):
        return chosen or parts[0]
    problem = f"holds {len(parts)} {kind}s" if chosen is None else f"has no {kind} '{chosen}'"
    raise NeedsChoice(
        f"{name} {problem}. Choose one of {some(parts, 10)}.", "sheet", {part: part for part in parts}
    )


def _check_sheets(archive: zipfile.ZipFile, name: str) -> None:
    """One stray cell far out makes the reader set aside memory for every cell before it."""
    for member in filter(lambda member: member.startswith("xl/worksheets/sheet"), archive.namelist()):
        with archive.open(member) as file:
            corner = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', file.read(4096))
        width = (
            sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
            if corner
            else 0
        )
        if corner and width * int(corner[2]) > limits.SHEET_CELLS:
            raise InputError(
                f"A sheet of {name} reaches to cell {(corner[1] + corner[2]).decode()}, and the limit is "
                f"{limits.SHEET_CELLS:,} cells. Delete the rows and columns beyond your data, or save it as "
                "CSV."
            )


def _read_workbook(content: bytes, name: str, sheet: str | None, notes: list[str]) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    if not content.startswith(_OLD_EXCEL):
        _check_sheets(_open_zip(content, name), name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    titles = [sheet] if sheet in book.sheet_names else book.sheet_names
    sheets = {title: found for title in titles if title and (found := book.get_sheet_by_name(title)).height}
    rows = [
        list(map(as_text, row)) for row in sheets[_choose(list(sheets), sheet, name, "sheet")].to_python()
    ]
    place = grid.find_header(rows[: grid.SAMPLE_ROWS], name)
    notes += grid.title_notes(rows[:place])
    if len(rows) in (65_536, 1_048_576):
        notes.append("The sheet is exactly as long as Excel allows, so rows may have been cut off.")
    frame = pd.DataFrame(rows[place + 1 :], columns=range(len(rows[place])), dtype=str)
    return grid.finish(frame, rows[place], name, notes)


def _read_parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    groups = [file.metadata.row_group(place) for place in range(file.metadata.num_row_groups)]
    _check_size(sum(group.total_byte_size for group in groups), limits.UNPACKED_BYTES, f"{name} unpacks to")
    table = file.read()
    # Whole numbers with gaps would become floats, which round long ids; a list of codes becomes one cell.
    frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    for column in table.schema:
        if pa.types.is_nested(column.type):
            cells = table[column.name].to_pylist()
            frame[column.name] = [";".join(map(as_text, cell or ())) for cell in cells]
    return frame


def _read_statistics(
    content: bytes, reader: str, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, dict[str, str]]]:
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        frame, meta = read(io.BytesIO(content), **({"encoding": encoding} if encoding else {}))
    except UnicodeDecodeError:
        frame, meta = read(io.BytesIO(content), encoding="latin1")
    labels = {
        name: {as_text(value): as_text(label) for value, label in values.items()}
        for name, values in meta.variable_value_labels.items()
    }
    return frame, labels
