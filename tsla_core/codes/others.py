"""Code systems that have no tree here. They are recognised so that they are never read as ICD."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from tsla_core.codes.catalogues import icd9_procedures
from tsla_core.codes.spelling import is_no_code, spell
from tsla_core.codes.systems import is_national, system

READ, SNOMED, ICD11, ICDO, OPCS = "Read", "SNOMED CT", "ICD-11", "ICD-O", "OPCS-4 procedure"
PCS, VOLUME_3, CPT, ICPC = "ICD-10-PCS procedure", "ICD-9-CM procedure", "CPT or HCPCS procedure", "ICPC"

# In the order in which they are tried: ICD-10-PCS must come before ICD-10.
_NAMES = {
    PCS: r"ICD-?_? ?10[-_ ]?(?:PCS|PROC\w*|PX)|PCS",
    VOLUME_3: r"ICD-?_? ?0?9[-_ ]?(?:CM)?[-_ ]?(?:PCS|PROC\w*|PX|SG|V(?:OL)?3)",
    ICD11: r"ICD[-_ ]?11(?:[-_ ]?MMS)?",
    ICDO: r"ICD[-_ ]?O(?:[-_ ]?[23])?",
    "ICD-8": r"ICD[-_ ]?0?8",
    SNOMED: r"SNOMED(?:[-_ ]?CT)?|SCT",
    READ: r"READ(?:[-_ ]?V?[23])?|CTV3",
    OPCS: r"OPCS(?:[-_ ]?[34])?",
    CPT: r"CPT(?:[-_ ]?4)?|HCPCS",
    ICPC: r"ICPC(?:[-_ ]?2)?",
    "LOINC": r"LOINC",
    "drug": r"RXNORM|NDC",
    "icd9cm": r"ICD[-_ ]?0?9(?:[-_ ]?CM)?(?:[-_ ]?DX)?",
    "icd10cm": r"ICD[-_ ]?10[-_ ]?CM",
    "icd10": r"(?:ICD|CIM|CIE|CID)[-_ ]?10(?:[-_ ]?(?:GM|AM|CA|SE|CN|UK|WHO|DX))?",
    "atc": r"ATC",
}
ANY_NAME = "|".join(_NAMES.values())

_FORMS = {
    ICDO: r"M?-?[89]\d{3}/[0-369]\d?|M[89]\d{3}[0-369]",
    ICD11: r"[1-9A-HJ-NP-Z][A-HJ-NP-Z]\d[\dA-Z](\.[\dA-Z]{1,2})?",
    PCS: r"(?=\d*[A-Z])\d[\dA-HJ-NP-Z]{6}|[BCDFGHX][\dA-Z]{3}(?=.*Z)[\dA-Z]{3}",
    "NOMESCO procedure": r"K?[A-Z]{3}\d\d",
    "CCAM procedure": r"[A-Z]{4}\d{3}",
    "OPS procedure": r"[135689]-\d\d[\dA-Z](\.[\dA-Z]{1,2})?",
    "ACHI procedure": r"\d{5}-\d\d",
    "LOINC": r"\d{4,5}-\d",
}
_READ = re.compile(r"(?=.{5}(\d\d)?$)[A-Za-z\d]{1,4}\.+(\d\d)?")
_READ_LETTERS = re.compile(
    r"X[aEMSUC\d][A-Za-z\d]{3}|(?=.*[A-Z])[A-Z\d][A-Za-z\d]{2,3}[a-z][\d.]?|[A-Z][a-z]\d\w?\w?"
)
# The commonest codes of operations and tumours that are also ICD codes, where they are rare.
_OPERATIONS = re.compile(
    r"Z94[1-4]|Z92[4-6]|Z274|Z28[2-7]|Y53[1-9]|Y7[56]\d|Y82[12]|Y9[78]\d|G451|C7[15][12]|H2[025][19]|K63[346]|"
    r"M459|U(05|20|21)\d|W(37|40)1|X(29|40|72)[1-3]|J183|T202"
)
_MORPHOLOGIES = re.compile(
    r"(8000|8010|8041|8046|8070|8090|8120|8130|8140|8170|8260|8310|8480|8500|8520|8720)\d?"
)


@dataclass(frozen=True)
class Other:
    name: str  # reads well before "codes"
    examples: tuple[str, ...]
    may_be: str = ""  # the key of a system whose codes look the same


def system_named(text: str) -> str:
    """For "ICD10CM" a key of `systems.NAMES`, for "CPT4" the name of another system, and else ""."""
    return next((key for key, names in _NAMES.items() if re.fullmatch(names, text.upper())), "")


def other_form(text: str) -> str:
    """The system to which a text in upper case belongs by its form alone, or ""."""
    if text.isdigit() and text.isascii():
        return SNOMED if 6 <= len(text) <= 18 and text[-3:-1] in ("00", "10") and _verhoeff(text) else ""
    return next((name for name, form in _FORMS.items() if re.fullmatch(form, text)), "")


def other_system(name: str, cells: Mapping[str, int]) -> Other | None:
    """The other system that a column is written in, by its name and its distinct cells."""
    words: dict[str, int] = {}
    commonest = [cell for cell in sorted(cells, key=lambda cell: -cells[cell])[:300] if not is_no_code(cell)]
    n_coded = 0
    for cell in commonest:
        n_coded += bool(re.match(r"\W*(\w*\d|\w*\.\.|X\w{4}\b)", cell))
        for part in re.split(r"[;|,]", cell):
            word = next(iter(part.split()), "").strip("\"'[]()")
            if not is_no_code(word) and (re.search(r"\d|\.\.", word) or re.fullmatch(r"X\w{4}", word)):
                words[word] = words.get(word, 0) + cells[cell]
    if not words or n_coded < 0.5 * len(commonest):
        return None
    upper = {word.upper(): count for word, count in words.items()}
    if re.search(r"(?i)(?<![a-z])read[\W_]?(code|v?[23]|$)|ctv3", name):
        return Other(READ, tuple(words))
    return _read_codes(words) or _by_form(upper) or _numbers(name, upper) or _like_icd10(name, upper)


def _read_codes(words: Mapping[str, int]) -> Other | None:
    padded = [word for word in words if _READ.fullmatch(word) and (".." in word or word.endswith("."))]
    lettered = [word for word in words if _READ_LETTERS.fullmatch(word) and not _is_icd10(word.upper())]
    # ICD codes padded with dots look the same, but Read has no chapters I, O, V, W or Y.
    is_icd = any(word[0] in "IOVWY" for word in padded) and all(
        _is_icd10(word.upper().rstrip(".")) for word in padded
    )
    found = [] if is_icd else padded
    telling = [word for word in lettered if re.search(r"^X|^[^D][a-z]|[yz]", word)]
    found += lettered if found or len(telling) > 0.1 * len(words) else []
    if len(found) < 0.05 * len(words) or len(found) < min(2, len(words)):
        return None
    return Other(READ, tuple(found), "" if lettered else "icd10")


def _by_form(words: Mapping[str, int]) -> Other | None:
    forms: dict[str, list[str]] = {}
    for word in words:
        forms.setdefault(other_form(re.split(r"[&+]|/(?=\w{4})", word)[0]), []).append(word)
    name, found = max(forms.items(), key=lambda item: len(item[1]))
    if name == ICD11 and sum(word[0] == "D" for word in found) > 0.5 * len(found):  # the Danish register's
        return None
    return Other(name, tuple(found)) if name and len(found) > 0.6 * len(words) else None


def _numbers(name: str, words: Mapping[str, int]) -> Other | None:
    """Among numbers, what fits another catalogue better than that of ICD-9's diagnoses."""
    numbers = {word: count for word, count in words.items() if re.fullmatch(r"\d+(\.\d+)?|\d{4}[FTU]", word)}
    if len(numbers) < 0.5 * len(words):
        return None
    icd9, examples = system("icd9cm"), tuple(numbers)
    is_dotted = sum("." in word for word in numbers) > 0.5 * len(numbers)
    complete = _share(icd9.is_complete(spell(word, "icd9cm", is_dotted) or "") for word in numbers)
    if all(re.fullmatch(r"[89]\d{3}[0-369]?", word) for word in numbers) and (
        re.search(r"(?i)hist|morph|icd.?o", name)
        or (len(numbers) >= 3 and _weight(numbers, _MORPHOLOGIES) > 0.5)
    ):
        return Other(ICDO, examples, "icd9cm")
    short = r"\d{1,2}\.\d{1,2}" if is_dotted else r"\d{3,4}"
    if _share(re.fullmatch(short, word) is not None for word in numbers) > 0.9:
        named = re.search(r"(?i)proc|prcdr|oper|surg|^(pr|pc|px)\W*\d", name) is not None
        if named or (complete < 0.75 and len(numbers) >= 4):
            listed = _share(_as_procedure(word) in icd9_procedures() for word in numbers)
            if listed > (0.5 if named else 0.9) and listed >= complete:
                return Other(VOLUME_3, examples, "icd9cm")
    if all(len(word) == 5 and "." not in word for word in numbers) and complete < 0.5:
        is_billed = _weight(numbers, re.compile(r"99[2-4]\d\d|36415|8[05]0\d\d|930\d\d|710\d\d")) > 0.2
        if is_billed or re.search(r"(?i)cpt|hcpcs|proc", name):
            return Other(CPT, examples)
    if re.search(r"(?i)icd.?8$|icd.?8\D", name) and complete < 0.75:
        return Other("ICD-8", examples, "icd9cm")
    return None


def _like_icd10(name: str, words: Mapping[str, int]) -> Other | None:
    """Systems whose codes are a letter and digits, as those of ICD-10 are."""
    codes = {
        word.replace(".", "").rstrip("-"): count
        for word, count in words.items()
        if re.fullmatch(r"[A-Z]\d\d\.?\d{0,2}-*", word)
    }
    if len(codes) < 0.8 * len(words):
        return None
    letters, examples = {code[0] for code in codes}, tuple(words)
    lengths = {len(code) for code in codes}
    if letters == {"C"} and lengths == {4} and max(codes) <= "C809":
        is_site = re.search(r"(?i)site", name) and {"C209", "C569", "C619", "C649", "C739"} & set(codes)
        if is_site or re.search(r"(?i)icd.?o|topo", name) or any(code.startswith("C42") for code in codes):
            return Other(ICDO, examples, "icd10")
    elif lengths == {3} and letters <= set("ABDFHKLNPRSTUWXYZ"):
        typical = {"K86", "T90", "T93", "U71", "R74", "P76", "R96", "A97", "A98", "L86"} & set(codes)
        if re.search(r"(?i)icpc", name) or (len(letters) >= 3 and len(typical) >= 3):
            return Other(ICPC, examples, "icd10")
    if lengths == {5} and re.search(r"(?i)cpt|hcpcs", name):
        return Other(CPT, examples)
    if "I" in letters or max(lengths) > 4 or letters <= {"E", "V"}:
        return None
    strange = _share(not _is_icd10(code) for code in codes)
    typical = {code for code in codes if _OPERATIONS.fullmatch(code)}
    if (
        re.search(r"(?i)opcs|oper|proc|(?<!\d)(41272|41200|41210)(?!\d)", name)
        or (len(typical) >= 3 and _weight(codes, _OPERATIONS) > 0.15 and len(letters - set("VWXY")) > 1)
        or (len(letters) >= 4 and len(codes) >= 8 and 0.25 < strange < 0.7 and 4 in lengths)
    ):
        return Other(OPCS, examples, "icd10")
    return None


def _is_icd10(text: str) -> bool:
    code = spell(text, "icd10cm")
    return code is not None and (system("icd10cm").is_known(code) or is_national(code))


def _as_procedure(number: str) -> str:
    whole, dot, decimals = number.partition(".")
    return whole.zfill(2) + decimals if dot else number


def _share(facts: Iterable[bool]) -> float:
    listed = list(facts)
    return sum(listed) / len(listed)


def _weight(words: Mapping[str, int], pattern: re.Pattern[str]) -> float:
    return sum(count for word, count in words.items() if pattern.fullmatch(word)) / max(
        sum(words.values()), 1
    )


def _verhoeff(digits: str) -> bool:
    """The check digit of SNOMED CT: a product in the dihedral group of order 10."""
    step, product = (1, 5, 7, 6, 2, 8, 3, 0, 9, 4), 0
    for place, digit in enumerate(map(int, reversed(digits))):
        for _ in range(place % 8):
            digit = step[digit]
        turn = (product + digit if product < 5 else product - digit) % 5
        product = turn + 5 * ((product < 5) != (digit < 5))
    return product == 0
