"""One spelling for each code: upper case, no dot, no padding."""

import re
import unicodedata

NO_CODE = re.compile(
    r"|N/?A|N\.A\.?|NAN|NULL|NONE|NIL|<NA>|#N/A|\\N|MISSING|UNKNOWN|[-?._*]+|-\d+([.,]0+)?|0|0[.,]0+|0{3,}"
)
WRAPPING = " \t\"'`‘’“”[](){}="
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff\u00ad"))

_SYSTEM = re.compile(r"(?:ICD[-_ ]?(?:(?P<nine>0?9)|10)[-_ ]?(?P<cm>CM)?|(?P<atc>ATC))[:/|_ ]+")
_ICD10 = re.compile(r"([A-Z]\d[\dA-Z]|QA\d)\.?([\dA-Z]{0,4})")
_ICD9 = re.compile(r"(E\d{3}|V\d{2}|\d{3})\.?(\d{0,2})X*")
_ICD9_SHORT = re.compile(r"(\d{1,2})(?:\.(\d{1,2}))?")
_ATC = re.compile(r"[ABCDGHJLMNPRSV](\d\d([A-Z]([A-Z](\d\d)?)?)?)?")


def tidy_text(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return text.strip(WRAPPING).upper()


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
    return NO_CODE.fullmatch(tidy_text(text)) is not None


def spell(text: str, system: str, dotted: bool = False) -> str | None:
    """The code that the text of a `cells.Token` stands for, or None if it has no such form.

    In a `dotted` ICD-9 column the dot shows how many leading zeros a number has lost.
    """
    if system == "atc":
        return text if _ATC.fullmatch(text) else None
    if system == "icd9cm":
        if dotted and (match := _ICD9_SHORT.fullmatch(text)):
            return match[1].zfill(3) + (match[2] or "")
        match = _ICD9.fullmatch(text)
        return match[1] + match[2] if match and len(match[1] + match[2]) <= 5 else None
    match = _ICD10.fullmatch(text)
    return match[1] + match[2].rstrip("X") if match else None
