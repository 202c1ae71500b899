"""Compressed files and zip archives, and the choice among their parts."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial

from tsla_core.errors import InputError, NeedsChoice, some
from tsla_core.intake.files import sizes
from tsla_core.progress import Progress

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\0": lzma.LZMAFile,
}
_WORKBOOK = re.compile(r"(?i)\.(xls[xmb]?|ods)$")
_DEFLATE64 = 9
_STEP = 1 << 22
_UNCOUNTED = 1 << 28  # so much is kept before the whole size is known


def choose(parts: list[str], chosen: str | None, name: str, kind: str) -> str:
    if not parts:
        raise InputError(f"{name} is empty.")
    if chosen in parts or (chosen is None and len(parts) == 1):
        return chosen or parts[0]
    problem = f"holds {len(parts)} {kind}s" if chosen is None else f"has no {kind} '{chosen}'"
    raise NeedsChoice(
        f"{name} {problem}. Choose one of {some(parts, 10)}.", "sheet", {part: part for part in parts}
    )


def decompressed(content: bytes, name: str, progress: Progress) -> bytes | None:
    """The content of a gzip, bzip2 or xz file; None for any other. None of them states its size reliably."""
    opener = next((opener for mark, opener in _STREAMS.items() if re.match(mark, content)), None)
    if opener is None:
        return None
    packed, size, kept = io.BytesIO(content), 0, io.BytesIO()
    with opener(packed) as file:
        while piece := file.read1(_STEP):
            sizes.check_bytes(size := size + len(piece), f"{name} unpacks to")
            progress(packed.tell() / len(content), f"Unpacking {name}")
            if size <= _UNCOUNTED:
                kept.write(piece)
    if size <= _UNCOUNTED:
        return kept.getvalue()
    kept.close()
    with opener(io.BytesIO(content)) as file:
        return _joined(iter(partial(file.read1, _STEP), b""), size, name, progress)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml", "xl/workbook.xml"} & set(archive.namelist()))


def choose_member(archive: zipfile.ZipFile, chosen: str | None, name: str) -> tuple[str, str | None]:
    """A file, and what is left of the choice: "Sheet" of "book.xlsx/Sheet", or of the only workbook."""
    members = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir() and not any(part.startswith((".", "__")) for part in entry.filename.split("/"))
    ]
    if chosen and chosen not in members:
        for member in members:
            if chosen.startswith(f"{member}/"):
                return member, chosen[len(member) + 1 :]
        if len(books := list(filter(_WORKBOOK.search, members))) == 1:
            return books[0], chosen
    return choose(members, chosen, name, "file"), None


def extract(archive: zipfile.ZipFile, member: str, name: str, progress: Progress) -> bytes:
    entry = archive.getinfo(member)
    if entry.flag_bits & 1:
        raise InputError(f"{name} is locked with a password. Unpack it, and give the file that is inside.")
    sizes.check_bytes(entry.file_size, f"{name} unpacks to")
    if entry.compress_type == _DEFLATE64:
        return _joined(_inflate64(archive, entry), entry.file_size, name, progress)
    try:
        file = archive.open(entry)
    except NotImplementedError:
        raise InputError(
            f"{name} is packed in an unusual way. Unpack it, and give the file that is inside."
        ) from None
    with file:
        return _joined(iter(partial(file.read, _STEP), b""), entry.file_size, name, progress)


def _joined(pieces: Iterator[bytes], size: int, name: str, progress: Progress) -> bytes:
    sizes.check_memory(size + size // 8)
    whole = io.BytesIO()
    for piece in pieces:
        if whole.tell() + len(piece) > size:
            raise zipfile.BadZipFile("it unpacks to more than it states")
        whole.write(piece)
        progress(whole.tell() / max(size, 1), f"Unpacking {name}")
    return whole.getvalue()


def _inflate64(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """Windows packs large files with Deflate64, which Python's own library lacks."""
    from inflate64 import Inflater

    file, inflater, checksum = archive.fp, Inflater(), 0
    assert file is not None
    file.seek(entry.header_offset + 26)
    file.seek(sum(struct.unpack("<HH", file.read(4))), io.SEEK_CUR)  # past its name and extra field
    for start in range(0, entry.compress_size, 4096):  # which may unpack to 100 MB
        piece = inflater.inflate(file.read(min(4096, entry.compress_size - start)))
        checksum = zlib.crc32(piece, checksum)
        yield piece
    if checksum != entry.CRC:
        raise zipfile.BadZipFile("its checksum is wrong")
