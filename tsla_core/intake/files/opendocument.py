"""OpenDocument spreadsheets. Calamine would fill in all their empty rows, and cannot tell merged cells."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from tsla_core.intake.files import archives
from tsla_core.intake.files.header import Merge
from tsla_core.intake.files.sheet import Row, Sheet, check_cells
from tsla_core.intake.table import as_text
from tsla_core.progress import Progress

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}" for space in ("table", "office", "text")
)


@dataclass(eq=False)
class _Cells:
    rows: list[tuple[range, dict[int, str]]] = field(default_factory=list)  # equal rows come as one
    columns: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)
    height: int = 0
    end: int = 0

    def add(self, row: Element, name: str) -> None:
        cells, column = dict[int, str](), 0
        numbers = range(self.end, self.end + int(row.get(f"{_TABLE}number-rows-repeated", 1)))
        for cell in row:
            repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if cell.tag == f"{_TABLE}table-cell" and (text := _text(cell)):
                check_cells(self.height + len(numbers), repeats, name)
                cells.update(dict.fromkeys(range(column, column + min(repeats, 1 << 16)), text))
                down, across = (
                    int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns")
                )
                if down * across > 1:
                    self.merges.append(
                        Merge(range(self.end, self.end + down), range(column, column + across))
                    )
            column += repeats
        self.end = numbers.stop
        if cells:
            self.rows.append((numbers, cells))
            self.columns.update(cells)
            self.height += len(numbers)


def open_sheet(archive: zipfile.ZipFile, name: str, chosen: str | None, progress: Progress) -> Sheet:
    sheets, cells, size = dict[str, _Cells](), _Cells(), archive.getinfo("content.xml").file_size
    with archive.open("content.xml") as file:
        for _, element in iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                progress(file.tell() / size, f"Reading {name}")
                cells.add(element, name)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                if cells.rows:
                    sheets[element.get(f"{_TABLE}name", "")] = cells
                cells = _Cells()
    found = sheets[archives.choose(list(sheets), chosen, name, "sheet")]
    columns = sorted(found.columns)
    check_cells(found.height, len(columns), name)

    def rows() -> Iterator[Row]:
        for numbers, texts in found.rows:
            for number in numbers:
                progress(1.0, f"Reading {name}")
                yield number, [texts.get(column, "") for column in columns]

    return Sheet(rows(), columns, found.merges)


def _text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return as_text(float(cell.get(f"{_OFFICE}value", "nan")))
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", "").replace("T", " ").removesuffix(" 00:00:00")
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").upper()
    lines = cell.findall(f"{_TEXT}p")
    for line in lines:
        for space in line.iter():
            if space.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
                space.text = " " if space.tag == f"{_TEXT}s" else "\t" if space.tag.endswith("b") else "\n"
    return cell.get(f"{_OFFICE}string-value", "\n".join("".join(line.itertext()) for line in lines)).strip()
