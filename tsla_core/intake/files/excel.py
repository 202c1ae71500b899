"""Excel workbooks: .xlsx, .xlsm, .xlsb and .xls."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any
from xml.etree import ElementTree

from tsla_core.errors import InputError
from tsla_core.intake.files import archives, sizes
from tsla_core.intake.files.compacting import compact, records
from tsla_core.intake.files.header import Merge
from tsla_core.intake.files.sheet import Row, Sheet, check_cells
from tsla_core.intake.table import as_text
from tsla_core.progress import Progress

_CELL_BYTES = 32  # in calamine, also for an empty one
_SHEET_RECORD = 156
_VALUE = re.compile(rb"<(\w+:)?(v|is)[ >]")


def old_sheet(content: bytes, name: str, chosen: str | None, progress: Progress) -> Sheet:
    """An .xls sheet is too small for its gaps to matter."""
    book = _open(content, name)
    titles = [chosen] if chosen in book.sheet_names else book.sheet_names
    filled = [title for title in titles if title and book.get_sheet_by_name(title).height]
    return _sheet(
        book.get_sheet_by_name(archives.choose(filled, chosen, name, "sheet")), [], [], name, progress
    )


def zipped_sheet(archive: zipfile.ZipFile, name: str, chosen: str | None, progress: Progress) -> Sheet:
    parts = _sheet_parts(archive, name)
    titles = [chosen] if chosen in parts else list(parts)
    title = archives.choose(
        [t for t in titles if t and _has_values(archive, parts[t])], chosen, name, "sheet"
    )
    cells = compact(archives.extract(archive, parts[title], name, progress), parts[title].endswith(".bin"))
    check_cells(cells.height, cells.width, name)
    others = set(parts.values()) | {member for member in archive.namelist() if "/media/" in member}
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as book:
        book.writestr(parts[title], cells.content)
        for member in set(archive.namelist()) - others:
            book.writestr(member, archives.extract(archive, member, name, progress))
    rows, columns, needed = cells.rows, cells.columns, cells.height * cells.width * _CELL_BYTES
    del cells
    sizes.check_memory(needed + 3 * copy.tell())
    progress(0.0, f"Reading {name}")
    return _sheet(_open(copy.getvalue(), name).get_sheet_by_name(title), rows, columns, name, progress)


def _open(content: bytes, name: str) -> Any:
    from python_calamine import CalamineWorkbook

    if "EncryptedPackage".encode("utf-16-le") in content and not content.startswith(archives.ZIP):
        raise InputError(f"{name} is locked with a password. Save a copy without one.")
    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def _sheet_parts(archive: zipfile.ZipFile, name: str) -> dict[str, str]:
    """Where in the archive each sheet is, by its title."""
    members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}
    book = next((kind for kind in ("workbook.xml", "workbook.bin") if f"xl/{kind}" in members), None)
    if book is None:
        raise InputError(f"{name} is a document, but no workbook. Save its table as CSV or as a workbook.")
    targets = {
        link.get("Id"): link.get("Target", "").lower()
        for link in ElementTree.fromstring(archive.read(members[f"xl/_rels/{book}.rels"]))
    }
    content = archive.read(members[f"xl/{book}"])
    if book.endswith(".bin"):
        links = [_strings(content, start + 8) for kind, start in records(content) if kind == _SHEET_RECORD]
    else:
        links = [
            [next((value for key, value in sheet.items() if key.endswith("}id")), ""), sheet.get("name", "")]
            for sheet in ElementTree.fromstring(content).iterfind(".//{*}sheet")
        ]
    paths = {title: "xl/" + targets.get(link, "").lstrip("/").removeprefix("xl/") for link, title in links}
    return {title: members[path] for title, path in paths.items() if path in members}


def _strings(content: bytes, start: int) -> list[str]:
    """A sheet's link and title."""
    found = []
    for _ in range(2):
        end = start + 4 + 2 * max(struct.unpack_from("<i", content, start)[0], 0)
        found.append(content[start + 4 : end].decode("utf-16-le"))
        start = end
    return found


def _has_values(archive: zipfile.ZipFile, part: str) -> bool:
    if part.endswith(".bin"):
        return any(1 < kind < 12 for kind, _ in records(archive.read(part)))
    with archive.open(part) as file:
        return any(map(_VALUE.search, iter(partial(file.read, 1 << 20), b"")))


def _sheet(sheet: Any, rows: Sequence[int], columns: Sequence[int], name: str, progress: Progress) -> Sheet:
    """`rows` and `columns` are the lines' former numbers, if any were moved."""
    if not sheet.height:
        raise InputError(f"{name} is empty.")
    (_, left), (bottom, right) = sheet.start, sheet.end

    def filled() -> Iterator[Row]:
        for number, values in enumerate(sheet.iter_rows()):
            if not number % 1024:
                progress(number / (bottom + 1), f"Reading {name}")
            if values.count("") < len(values) and any(cells := list(map(as_text, values))):
                yield rows[number] if rows else number, cells

    merges = [
        Merge(range(first[0], last[0] + 1), range(first[1], last[1] + 1))
        for first, last in sheet.merged_cell_ranges or ()
    ]
    return Sheet(filled(), columns[left : right + 1] if columns else range(left, right + 1), merges)
