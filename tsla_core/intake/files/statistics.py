"""Files of Stata, SPSS and SAS, with their value labels, dates and short numbers."""

import io
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsla_core.errors import InputError
from tsla_core.intake.files import encodings, grid, sizes
from tsla_core.intake.files.stored_dates import date_texts
from tsla_core.intake.table import Labels, as_text
from tsla_core.progress import Progress

_BYTES_AS_THEY_ARE = "ISO-8859-1"
_BATCH_CELLS = 3_000_000
_MOST_BATCHES = 30  # a compressed file is decoded from its start for each


@dataclass(frozen=True)
class Format:
    package: str
    reader: str
    suffixes: tuple[str, ...]
    mark: bytes  # a pattern for its first bytes


FORMATS = (
    Format("Stata", "read_dta", (".dta",), rb"<stata_dta>|[h-s][\x01\x02]\x01\0"),
    Format("SPSS", "read_sav", (".sav", ".zsav"), rb"\$FL[23]"),
    Format("SPSS", "read_por", (".por",), rb"(?s).{40}ASCII SPSS PORT FILE"),
    Format("SAS", "read_sas7bdat", (".sas7bdat",), rb"\0{12}\xc2\xea\x81\x60"),
    Format("SAS", "read_xport", (".xpt",), rb"HEADER RECORD\*{7}LIB"),
)


def format_of(content: bytes, name: str) -> Format | None:
    marked = (kind for kind in FORMATS if re.match(kind.mark, content))
    return next(marked, None) or next(
        (kind for kind in FORMATS if name.lower().endswith(kind.suffixes)), None
    )


class _Shared(io.BytesIO):
    """Pyreadstat holds Python's lock throughout. In this method, other users' pages get their turn."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size)


def read_statistics(
    content: bytes, name: str, kind: Format, encoding: str | None, notes: list[str], progress: Progress
) -> tuple[pd.DataFrame, Labels]:
    from pyreadstat import ReadstatError

    if content.startswith(b"**COMPRESSED**"):
        raise InputError(
            f"{name} was written by PROC CPORT, which only SAS reads. Export it as .sas7bdat or CSV."
        )
    read = None
    recode: Callable[[str], str] = str
    # Before release 118, a Stata file does not say what its encoding is.
    is_declared = kind.package != "Stata" or re.match(rb"<stata_dta><header><release>1(1[89]|2)", content)
    if kind.reader == "read_por":
        read = _read(content, name, kind, progress)
    elif is_declared and not encoding:
        with suppress(UnicodeDecodeError, ReadstatError):  # a damaged file fails again below
            read = _read(content, name, kind, progress)
    if read is None:
        content = _with_long_texts_as_latin(content)
        read = _read(content, name, kind, progress, encoding=_BYTES_AS_THEY_ARE)
        recode = _recoder(*read, encoding, notes)
    columns, meta = read
    for title, column in columns.items():
        columns[title] = _spelled(column, title, kind.package, meta, recode, notes)
    labels = {
        recode(title): {
            as_text(_recoded(value, recode)): recode(label).strip() for value, label in values.items()
        }
        for title, values in meta.variable_value_labels.items()
    }
    return grid.frame_of(list(map(recode, columns)), list(columns.values()), notes), labels


def _read(
    content: bytes, name: str, kind: Format, progress: Progress, **options: str
) -> tuple[dict[str, pa.DictionaryArray], Any]:
    import pyreadstat

    def read(**part: int) -> tuple[pd.DataFrame, Any]:
        reader = getattr(pyreadstat, kind.reader)
        found: tuple[pd.DataFrame, Any] = reader(
            _Shared(content), disable_datetime_conversion=True, **options, **part
        )
        return found

    meta = read(metadataonly=True)[1]
    width = max(meta.number_columns, 1)
    height = max(meta.number_rows or 0, 0) or len(content) // (8 * width) + 1  # not every format states it
    sizes.check_shape(height, width, name)
    step = max(_BATCH_CELLS // width, height // _MOST_BATCHES) + 1
    if (
        kind.reader == "read_sas7bdat"
    ):  # it may hold deleted rows, so an offset is no safe place to go on from
        step = height + 1
    sizes.check_memory((height + 16 * min(step, height)) * width)
    pieces: dict[str, list[pa.DictionaryArray]] = {title: [] for title in meta.column_names}
    done, count = 0, step
    while count == step:
        progress(min(done / height, 1), f"Reading {name}")
        frame, found = read(row_offset=done, row_limit=step)
        count, meta = len(frame), meta if done else found
        for title, kept in pieces.items() if count else ():
            is_text = meta.readstat_variable_types[title] == "string"
            cells = pa.array(frame[title], pa.string() if is_text else pa.float64(), from_pandas=True)
            kept.append(grid.narrowed(cells.dictionary_encode()))
        done += count
    return {title: grid.joined(kept) for title, kept in pieces.items() if kept}, meta


def _with_long_texts_as_latin(content: bytes) -> bytes:
    """Pyreadstat takes Stata's long texts for UTF-8, whatever it is told. A UTF-8 copy is added for it."""
    if not content.startswith(b"<stata_dta>"):
        return content
    order = ">" if b"<byteorder>MSF" in content[:100] else "<"
    entry = content.index(b"</header><map>") + 14 + 10 * 8
    place = struct.unpack_from(f"{order}Q", content, entry)[0] + len(b"<strls>")
    head, texts = 12 if b"<release>117" in content[:50] else 16, []
    while content.startswith(b"GSO", place):
        (size,) = struct.unpack_from(f"{order}I", content, place + head)
        text = content[place + head + 4 : place + head + 4 + size].decode("latin-1").encode()
        texts.append(content[place : place + head] + struct.pack(f"{order}I", len(text)) + text)
        place += head + 4 + size
    if not texts:
        return content
    moved = struct.pack(f"{order}Q", len(content))
    return b"".join([content[:entry], moved, content[entry + 8 :], b"<strls>", *texts, b"</strls>"])


def _recoder(
    columns: dict[str, pa.DictionaryArray], meta: Any, encoding: str | None, notes: list[str]
) -> Callable[[str], str]:
    """From a text that was read as Latin-1 to what its bytes mean."""
    texts = [
        *columns,
        *(label for values in meta.variable_value_labels.values() for label in values.values()),
    ]
    for column in columns.values():
        if not pa.types.is_floating(column.type.value_type):
            foreign = column.dictionary.filter(pc.invert(pc.string_is_ascii(column.dictionary)))
            texts += foreign[:1000].to_pylist()
    sample = "\n".join(text for text in texts if not text.isascii()).encode("latin-1", "replace")
    if encoding:
        encodings.check_encoding(encoding)
    elif not sample or encodings.is_mostly_utf8(sample):
        encoding = "utf-8"
    chosen = encoding or encodings.guess_encoding(b"\n%s\n" % sample[:250_000], notes)

    def recode(text: str) -> str:
        try:
            return text if text.isascii() else text.encode("latin-1").decode(chosen)
        except UnicodeError:  # two texts that differ must not become one
            return text

    return recode


def _recoded(value: object, recode: Callable[[str], str]) -> object:
    return recode(value) if isinstance(value, str) else value


def _spelled(
    column: pa.DictionaryArray,
    title: str,
    package: str,
    meta: Any,
    recode: Callable[[str], str],
    notes: list[str],
) -> pa.DictionaryArray:
    values = column.dictionary
    is_float32 = meta.readstat_variable_types[title] == "float"
    if meta.readstat_variable_types[title] == "string":
        if not pc.all(pc.string_is_ascii(values)).as_py():
            values = pa.array(map(recode, values.to_pylist()), pa.large_string())
    elif dates := date_texts(
        values.to_pylist(), package, meta.original_variable_types[title] or "", is_float32
    ):
        values = pa.array(dates)
    elif is_float32:
        if len(values) > 1 and pc.max(values).as_py() > 2**24 and pc.floor(values).equals(values):
            notes.append(
                f"'{recode(title)}' is stored as a 4-byte float, which rounds numbers above 16,777,216. "
                "If these are ids or dates, different ones may have become one: export them again as text."
            )
    elif package == "SAS" and 2 < (size := meta.variable_storage_width[title]) < 8:
        values = pa.array([_before_truncation(number, size) for number in values.to_pylist()], pa.float64())
    return pa.DictionaryArray.from_arrays(column.indices, values, safe=False)


def _before_truncation(number: float, size: int) -> float:
    """SAS cuts off a short number's last bytes, so that 250.01 is stored as 250.00999."""
    roundings = (round(number, digits) for digits in range(8))
    slack = abs(number) * 2.0 ** (12 - 8 * size)
    return next((short for short in roundings if 0 <= abs(short) - abs(number) <= slack), number)
