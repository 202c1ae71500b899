"""Which system a column is written in, and whether a spreadsheet has damaged it."""

import re
from collections.abc import Collection, Mapping

from tsla_core.codes.catalogues import icd9_procedures
from tsla_core.codes.spelling import spell
from tsla_core.codes.systems import is_national, system
from tsla_core.errors import some

_AS_DECIMAL = re.compile(r"(\d+)\.0")


def fits(token: str, key: str) -> bool:
    code = spell(token, key, dotted="." in token)
    return code is not None and system(key).has_category(code)


def families(token: str) -> list[str]:
    """Those of "icd9cm", "icd10cm" and "atc" in which the token could be a code."""
    if token[0].isdigit():
        return ["icd9cm"] if fits(token, "icd9cm") or re.fullmatch(r"\d{4,5}\.0", token) else []
    found = [
        key for key in ("icd9cm", "icd10cm") if (key == "icd10cm" or token[0] in "EV") and fits(token, key)
    ]
    if len(found) == 2:  # V45.81 is a whole ICD-9 code, but only the start of an ICD-10-CM one
        found = [key for key in found if system(key).is_known(spell(token, key) or "")] or found
    if not found and fits(token, "icd10"):
        found = ["icd10cm"]
    if len(token) > 3 and fits(token, "atc"):
        is_diagnosis = len(token) < 7 and system("icd10cm").is_known(spell(token, "icd10cm") or "")
        return [*found, "atc"] if is_diagnosis else ["atc"]
    return found


def is_listed(token: str) -> bool:
    """Is it in a catalogue, or a national subcode of the WHO's? That asks more than `families`."""
    nine = spell(re.sub(r"(?<=\d{4})\.0$", "", token), "icd9cm", dotted="." in token)
    if nine and (system("icd9cm").is_known(nine) or with_zeros(token)):
        return True
    ten = spell(token, "icd10cm")
    return bool(ten and (system("icd10cm").is_known(ten) or is_national(ten))) or "atc" in families(token)


def icd10_edition(tokens: Collection[str]) -> str:
    """ICD-10-CM, unless the codes fit the WHO's edition better, with or without national subcodes."""
    lead, american, who = 0.0, system("icd10cm"), system("icd10")
    for code in filter(None, (spell(token, "icd10cm") for token in tokens)):
        if not american.is_known(code):
            lead += is_national(code)
        elif not who.is_known(code):  # many a national subcode is in ICD-10-CM too, with another meaning
            lead -= 0.3 if is_national(code) else 1
    return "icd10" if lead > 0 else "icd10cm"


def described(token: str) -> str:
    """The token with what it would mean: "G20 (Parkinson's disease)"."""
    keys = families(token)
    for key in [*keys, *["icd10"] * ("icd10cm" in keys)]:
        if text := system(key).describe(spell(token, key, "." in token) or ""):
            text = text.partition(" (subcode")[0]
            return f"{token} ({text if len(text) <= 50 else text[:49] + '…'})"
    return token


def procedures_among(tokens: Collection[str]) -> set[str]:
    """Among dotted ICD-9 diagnoses, 45.13 is a procedure, unless the diagnoses have lost their zeros."""
    short = {token for token in tokens if re.fullmatch(r"\d\d\.\d\d?", token)}
    listed = {token for token in short if token.replace(".", "") in icd9_procedures()}
    no_diagnoses = {token for token in listed if not system("icd9cm").is_known("0" + token.replace(".", ""))}
    has_zeros = any(re.match(r"0\d\d(\.|$)", token) for token in tokens)
    return listed if has_zeros or len(no_diagnoses) > 0.3 * len(short) else set()


def undo_decimals(tokens: Collection[str]) -> dict[str, str]:
    """Undotted ICD-9 codes that a program wrote as decimals: 4019.0 is 4019, and then 389.0 is 389."""
    whole = {token: match[1] for token in tokens if (match := _AS_DECIMAL.fullmatch(token))}
    long = {token: digits for token, digits in whole.items() if len(digits) > 3}
    all_decimals = all(token in whole for token in tokens if "." in token)
    return whole if long and all_decimals else long


def with_zeros(token: str) -> list[str]:
    """The complete ICD-9-CM codes that become this token when they lose their leading zeros."""
    padded = [zeros + token for zeros in ("0", "00") if token.isdigit() and token[0] != "0"]
    return [code for code in padded if system("icd9cm").is_complete(code)]


def lost_leading_zeros(tokens: Mapping[str, int]) -> dict[str, str]:
    """If undotted ICD-9 codes look as if they had been stored as numbers: what each doubtful one may be."""
    icd9 = system("icd9cm")
    numbers = [token for token in sorted(tokens, key=lambda token: -tokens[token]) if token.isdigit()]
    incomplete = [token for token in numbers if not icd9.is_complete(token)]
    suspects = [token for token in incomplete if with_zeros(token)]
    if any(token[0] == "0" for token in numbers):
        suspects = suspects if len(suspects) >= max(3, 0.7 * len(incomplete)) else []
    elif suspects or len(numbers) >= 300:  # so many codes, and not one infection
        suspects += [token for token in numbers if icd9.is_complete(token) and with_zeros(token)]
    if len(numbers) > 20 and all(len(token) == 3 for token in numbers):  # cut to categories on purpose
        return {}
    suspects.sort(key=lambda token: len(token) != 3)  # these are read as whole categories
    return {token: " or ".join(map(icd9.dotted, with_zeros(token))) for token in suspects}


def lost_trailing_zeros(tokens: Collection[str]) -> str | None:
    """A warning, if dotted ICD-9 codes look as if they had been stored as numbers."""
    icd9 = system("icd9cm")
    numbers = [token for token in tokens if token[0].isdigit()]
    if any("." in token and token.endswith("0") for token in numbers):
        return None
    examples = [
        f"{token} may be {icd9.dotted(code + zeros)}"
        for token in numbers
        for zeros in ("0", "00")
        if (code := spell(token, "icd9cm", dotted=True)) and icd9.is_complete(code + zeros)
    ]
    if not examples:
        return None
    return (
        f"These ICD-9 codes may have lost their final zeros, as happens in a spreadsheet: {some(examples)}. "
        "They are read as written, in the right category. To tell them apart, export the codes as text."
    )
