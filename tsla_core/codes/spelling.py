"""From what stands in a cell to codes in one spelling: upper case, no dot, no padding."""

import re
import unicodedata

_NO_CODE = re.compile(
    r"|N/?A|N\.A\.?|NAN|NULL|NONE|NIL|<NA>|#N/A|\\N|MISSING|UNKNOWN|[-?._*]+|-\d+([.,]0+)?|0|0[.,]0+|0{3,}"
)
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff\u00ad"))
_WRAPPING = " \t\"'`‘’“”[](){}="
_MARKS = re.compile(r"^[†‡*+]+|[-†‡*+!#._~]+$")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])([A-Z]\d{2,3}|\d{1,5}),(\d{1,2})(?![\w.])")
_INNER_SPACE = re.compile(r"([A-Z]\d[\dA-Z]|E?\d{3}) ?\.? (\d{1,2})")
_DATE = re.compile(r"\d{1,2}/\d{1,2}/\d{2,4}\b|\d{4}[-/]\d\d[-/]\d\d\b")
_WORD = re.compile(r"[^\W\d_]{3,}")

_SYSTEM = re.compile(r"(?:ICD[-_ ]?(?:(?P<nine>0?9)|10)[-_ ]?(?P<cm>CM)?|(?P<atc>ATC))[:/|_ ]+")
_ICD10 = re.compile(r"([A-Z]\d[\dA-Z]|QA\d)\.?([\dA-Z]{0,4})")
_WHO_DAGGER = re.compile(r"(?<=^\w{3}[\dX])[DA]$")  # the English hospital statistics write † and * so
_ICD9 = re.compile(r"(E\d{3}|V\d{2}|\d{3})\.?(\d{0,2})X*")
_ICD9_SHORT = re.compile(r"(\d{1,2})(?:\.(\d{1,2}))?")
_ATC = re.compile(r"[ABCDGHJLMNPRSV](\d\d([A-Z]([A-Z](\d\d)?)?)?)?")


def tidy_text(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_DASHES).strip(_WRAPPING).upper()


def loosely(code: str) -> str:
    """Without regard to case, dots and padding."""
    return tidy_text(code).replace(".", "").rstrip("-†*+")


def split_prefix(text: str) -> tuple[str, str]:
    """The system that a text in upper case names first ("ICD10CM:I10"), or "", and the rest."""
    if not (match := _SYSTEM.match(text)):
        return "", text
    key = "atc" if match["atc"] else "icd9cm" if match["nine"] else "icd10cm" if match["cm"] else "icd10"
    return key, text[match.end() :]


def is_no_code(text: str) -> bool:
    return _NO_CODE.fullmatch(tidy_text(text)) is not None


def split_cell(cell: str) -> list[str]:
    """The would-be codes in a cell, without marks and padding. A description after a code is left out."""
    text = tidy_text(cell)
    if _NO_CODE.fullmatch(text):
        return []
    if _DATE.match(text):  # a spreadsheet's doing; its parts would pass for ICD-9 codes
        return [text]
    tokens = []
    for part in re.split(r"[;|,/\n\r]", _DECIMAL_COMMA.sub(r"\1.\2", text)):
        part = part.strip(_WRAPPING)
        if match := _INNER_SPACE.fullmatch(part):
            part = ".".join(match.groups())
        words = [word.strip(_WRAPPING + ":") for word in re.sub(r"(?<=[†‡*+])(?=\w)", " ", part).split()]
        words = [word for word in words if not _NO_CODE.fullmatch(word)]
        if any(_WORD.fullmatch(word) for word in words):  # "D51.9 Vitamin B12 deficiency" is one code
            words = words[:1]
        tokens += [_MARKS.sub("", word) or word for word in words]
    return tokens


def spell(token: str, system: str, dotted: bool = False) -> str | None:
    """The code that a token of `split_cell` stands for, or None if it has no such form.

    In a `dotted` ICD-9 column the dot shows how many leading zeros a number has lost.
    """
    if system == "atc":
        return token if _ATC.fullmatch(token) else None
    if system == "icd9cm":
        if dotted and (match := _ICD9_SHORT.fullmatch(token)):
            return match[1].zfill(3) + (match[2] or "")
        match = _ICD9.fullmatch(token)
        return match[1] + match[2] if match and len(match[1] + match[2]) <= 5 else None
    if not (match := _ICD10.fullmatch(token)):
        return None
    code = match[1] + match[2]
    code = _WHO_DAGGER.sub("", code) if system == "icd10" else code
    return code[:3] + code[3:].rstrip("X")
