"""One reader for every file format. It works in memory and writes nothing."""

import io
import re
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tsla_core.errors import InputError, NeedsChoice
from tsla_core.intake.files import archives, excel, opendocument, sizes, statistics
from tsla_core.intake.files.delimited import read_delimited
from tsla_core.intake.files.sheet import read_sheet
from tsla_core.intake.table import Table
from tsla_core.progress import Cancelled, Progress, silent

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_LAYERS = 3  # of archives within archives


@dataclass(frozen=True)
class FileOptions:
    sheet: str | None = None  # of a workbook; a file in a zip archive; or "file/sheet"
    encoding: str | None = None


def read_table(
    path: str | Path, options: FileOptions | None = None, progress: Progress = silent, setting: str = "sheet"
) -> Table:
    """`setting` is the flag or argument with which the user answers a question about the sheet."""
    path = Path(path)
    try:
        sizes.check_bytes(size := path.stat().st_size, f"{path.name} has")
        sizes.check_memory(size)
        return parse_table(path.read_bytes(), path.name, options, progress)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    except MemoryError:
        raise _out_of_memory(path.name) from None
    except NeedsChoice as choice:
        raise NeedsChoice(str(choice), setting, choice.choices) from None
    finally:
        pa.default_memory_pool().release_unused()


def parse_table(
    content: bytes, name: str, options: FileOptions | None = None, progress: Progress = silent
) -> Table:
    options, stopped = options or FileOptions(), list[Exception]()

    def report(share: float, phrase: str) -> None:
        try:
            progress(share, phrase)
        except Exception as error:
            stopped.append(error)
            raise Cancelled from None

    try:
        report(0.0, f"Reading {name}")
        sizes.check_bytes(len(content), f"{name} has")
        table = _parse(content, name, name, options, report, _MOST_LAYERS)
    except InputError:
        raise
    except Cancelled:
        raise stopped.pop() from None
    except MemoryError:
        raise _out_of_memory(name) from None
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"{name} is damaged, locked with a password or of another kind: {error}") from None
    if table.frame.empty:
        raise InputError(f"{name} has no rows.")
    return replace(table, notes=tuple(f"{name}: {note}" for note in table.notes), sheet=options.sheet)


def _out_of_memory(name: str) -> InputError:
    return InputError(f"Reading {name} needs more memory than this program may use here. {sizes.LESS}")


def _parse(
    content: bytes, name: str, inner: str, options: FileOptions, progress: Progress, layers: int
) -> Table:
    """`inner` is the name that these bytes have inside the user's file."""
    if layers < 0:
        raise InputError(f"{name} has archives within archives. Unpack it, and give the file that is inside.")
    if (unpacked := archives.decompressed(content, name, progress)) is not None:
        return _parse(unpacked, name, re.sub(r"\.\w+$", "", inner), options, progress, layers - 1)
    notes = list[str]()
    frame: pd.DataFrame
    if content.startswith(archives.ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if not archives.is_workbook(archive):
            return _parse_member(archive, name, options, progress, layers - 1)
        sizes.check_bytes(sum(entry.file_size for entry in archive.infolist()), f"{name} unpacks to")
        opener = opendocument.open_sheet if "content.xml" in archive.namelist() else excel.zipped_sheet
        frame = read_sheet(opener(archive, name, options.sheet, progress), name, notes)
    elif content.startswith(_OLD_EXCEL):
        frame = read_sheet(excel.old_sheet(content, name, options.sheet, progress), name, notes)
    elif content.startswith(b"PAR1"):
        from tsla_core.intake.files.parquet import read_parquet

        frame = read_parquet(content, name, notes, progress)
    elif kind := statistics.format_of(content, inner):
        frame, labels = statistics.read_statistics(content, name, kind, options.encoding, notes, progress)
        return Table(name, frame, tuple(notes), labels, package=kind.package)
    else:
        frame, separator = read_delimited(content, name, options.encoding, notes, progress)
        return Table(name, frame, tuple(notes), decimal_comma_likely=separator == ";")
    return Table(name, frame, tuple(notes))


def _parse_member(
    archive: zipfile.ZipFile, name: str, options: FileOptions, progress: Progress, layers: int
) -> Table:
    member, sheet = archives.choose_member(archive, options.sheet, name)
    content = archives.extract(archive, member, name, progress)
    try:
        return _parse(content, name, member, replace(options, sheet=sheet), progress, layers)
    except NeedsChoice as choice:
        raise NeedsChoice(
            str(choice).replace(name, f"{member} in {name}", 1),
            choice.setting,
            {f"{member}/{part}": meaning for part, meaning in choice.choices.items()},
        ) from None
