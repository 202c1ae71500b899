"""Text in any common encoding, as UTF-8."""

import codecs
import io
import re

from tsla_core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = ("cp1252", "mac_roman", "cp850")  # the commonest first, since it wins a tie
_USUAL = frozenset("áàâãäåæçéèêëíîïñóôõöøœšžúùûüßÄÖÜÅÆØÉ’‘“”–—°µ±…€§£\xa0")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|\A\0{8}")
_MIXED = "tsla-western"
_STEP = 1 << 24

codecs.register_error(
    _MIXED,
    lambda error: (error.object[error.start : error.end].decode("cp1252", "replace"), error.end),  # type: ignore[union-attr]
)


def as_utf8(content: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    encoding = next((found for mark, found in _MARKS if content.startswith(mark)), encoding)
    opening = content[:2000]
    if encoding is None and opening.count(0) > len(opening) / 4 and opening.strip(b"\0"):
        encoding = "utf-16-le" if opening[1::2].count(0) > opening[::2].count(0) else "utf-16-be"
    if encoding is None and 0 in opening and _BINARY.search(opening):
        raise InputError(f"{name} is not a table that can be read. Save it as CSV or as an Excel workbook.")
    errors = "strict"
    if encoding is None:
        if (stray := _first_stray(content)) is None:
            return content
        sample = content[max(0, stray - 1_000_000) : stray + 200_000]
        if is_mostly_utf8(sample):
            notes.append("A few bytes are not UTF-8, and were read as Western European letters.")
            encoding, errors = "utf-8", _MIXED
        else:
            encoding = guess_encoding(sample[-250_000:], notes)
    check_encoding(encoding)
    decoder, out = codecs.getincrementaldecoder(encoding)(errors), io.BytesIO()
    try:
        for start in range(0, len(content), _STEP):
            out.write(decoder.decode(content[start : start + _STEP], start + _STEP >= len(content)).encode())
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text. Set its encoding, or save it as UTF-8.") from None
    return out.getvalue()


def check_encoding(encoding: str) -> None:
    try:
        b"a".decode(encoding, "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"'{encoding}' is not the name of an encoding. Try utf-8 or cp1252.") from None


def _first_stray(content: bytes) -> int | None:
    if content.isascii():
        return None
    decoder = codecs.getincrementaldecoder("utf-8")()
    for start in range(0, len(content), _STEP):
        try:
            decoder.decode(content[start : start + _STEP], start + _STEP >= len(content))
        except UnicodeDecodeError as error:
            return start + error.start
    return None


def is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="surrogateescape")
    return 2 * len(_STRAY.findall(text)) <= len(re.findall(r"[^\x00-\x7f]", text))


def guess_encoding(sample: bytes, notes: list[str]) -> str:
    encoding = _western(sample)
    if encoding is None:
        from charset_normalizer import from_bytes

        best = from_bytes(sample[sample.find(b"\n") + 1 : sample.rfind(b"\n")] or sample).best()
        encoding = best.encoding if best else "latin-1"
    notes.append(
        f"The text is not UTF-8 and was read as {encoding}. If letters look wrong, set the encoding."
    )
    return encoding


def _western(sample: bytes) -> str | None:
    """A few accents among plain letters fit many code pages. The right one makes usual letters of them."""
    high = sample.translate(None, bytes(range(128)))

    def share(encoding: str) -> float:
        text = high.decode(encoding, "replace")
        # In Mac Roman, š and ž stand for ö and û, which are far commoner.
        usual = sum(0.5 if letter in "šž" else letter in _USUAL for letter in text)
        return 0 if "\ufffd" in text else usual / max(len(text), 1) + 1e-9

    best = max(_WESTERN, key=share)
    if len(re.findall(rb"[\x80-\xff]{3}", sample)) > len(high) / 50:
        return None
    return best if share(best) > 0.8 else "cp1252" if share("cp1252") else None
