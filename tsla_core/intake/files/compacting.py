"""Closes the gaps in a sheet of an .xlsx or .xlsb workbook.

Calamine sets aside memory for every cell between the first and the last, so a stray one can cost gigabytes.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from tsla_core.intake.files.sheet import FAR, column_letters, column_number

_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)??r=["']([A-Z]{1,3})(\d+)["'][^>/]*>(?!\s*</)""")
_STEP = 1 << 23
_ROW_RECORD, _CELL_RECORDS = 0, range(2, 12)


@dataclass(frozen=True, eq=False)
class Compact:
    """`rows` and `columns` give the former number of each line, from 0. They are empty if none has moved."""

    content: bytes
    height: int
    width: int
    rows: list[int]
    columns: list[int]


def compact(content: bytes, is_binary: bool) -> Compact:
    rows, columns = _used_records(content) if is_binary else _used_xml(content)
    height, width = (max(used) - min(used) + 1 if used else 0 for used in (rows, columns))
    if height * width <= 2 * len(rows) * len(columns) + 10_000:
        return Compact(content, height, width, [], [])
    former = _closed_up(rows), _closed_up(columns)
    moved = [
        {old: new for new, old in enumerate(lines) if old != new and old in used}
        for lines, used in zip(former, (rows, columns), strict=True)
    ]
    content = _move_records(content, *moved) if is_binary else _move_xml(content, *moved)
    return Compact(content, len(former[0]), len(former[1]), *former)


def _closed_up(used: set[int]) -> list[int]:
    """Narrow gaps stay, so that the table itself need not move."""
    lines: list[int] = []
    spare = 1000
    for before, line in pairwise([-1, *sorted(used)]):
        if (gap := line - before - 1) <= min(FAR, spare):
            lines += range(before + 1, line)
            spare -= gap
        lines.append(line)
    return lines


def _used_xml(content: bytes) -> tuple[set[int], set[int]]:
    rows, columns, start = set[bytes](), set[bytes](), 0
    while start < len(content):
        end = found + 4 if (found := content.find(b"row>", start + _STEP)) >= 0 else len(content)
        if cells := _CELL.findall(content, start, end):
            columns.update([letters for letters, _ in cells])
            rows.update([digits for _, digits in cells])
        start = end
    return {int(digits) - 1 for digits in rows}, {column_number(letters.decode()) for letters in columns}


def _move_xml(content: bytes, rows: dict[int, int], columns: dict[int, int]) -> bytes:
    digits = {b"%d" % (old + 1): b"%d" % (new + 1) for old, new in rows.items()}
    letters = {column_letters(old).encode(): column_letters(new).encode() for old, new in columns.items()}
    # The search skips the cells that stay, as long as those that move are few.
    either = b"(?:%s)\\d|[A-Z]*(?:%s)\\D" % (b"|".join(letters) or b"-", b"|".join(digits) or b"-")
    wanted = b"(?=%s)" % either if len(digits) + len(letters) <= 50 else b""
    return re.sub(
        rb"""( r=["'])%s([A-Z]*)(\d+)(?=["'][^<>]*>)""" % wanted,
        lambda cell: cell[1] + letters.get(cell[2], cell[2]) + digits.get(cell[3], cell[3]),
        content,
    )


def records(content: bytes) -> Iterator[tuple[int, int]]:
    """The type of each record in a part of an .xlsb workbook, and where its data starts."""
    place = 0
    while place < len(content):
        kind, place = content[place], place + 1
        if kind > 127:
            kind, place = kind - 128 + (content[place] << 7), place + 1
        size = 0
        for shift in (0, 7, 14, 21):
            byte, place = content[place], place + 1
            size += (byte & 127) << shift
            if byte < 128:
                break
        yield kind, place
        place += size


def _used_records(content: bytes) -> tuple[set[int], set[int]]:
    rows, columns, row = set[int](), set[int](), 0
    for kind, start in records(content):
        if kind == _ROW_RECORD:
            (row,) = struct.unpack_from("<I", content, start)
        elif kind in _CELL_RECORDS:
            rows.add(row)
            columns.add(struct.unpack_from("<I", content, start)[0])
    return rows, columns


def _move_records(content: bytes, rows: dict[int, int], columns: dict[int, int]) -> bytes:
    changed = bytearray(content)
    for kind, start in records(content):
        if moved := rows if kind == _ROW_RECORD else columns if kind in _CELL_RECORDS else None:
            (old,) = struct.unpack_from("<I", content, start)
            struct.pack_into("<I", changed, start, moved.get(old, old))
    return bytes(changed)
