"""What one word of a user's stands for in a code system: a branch, a range or a pattern."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache

from tsla_core.codes.catalogues import catalogue, gem, gem_backwards
from tsla_core.codes.cells import split_cell
from tsla_core.codes.spelling import spell, split_prefix, tidy_text
from tsla_core.codes.systems import NAMES, system
from tsla_core.errors import InputError

_RANGE = re.compile(r"(.*?\w\.?[*†]?)(?: ?-+ ?| TO |\.\.)(\w.*)")
_START = {"icd10cm": r"[A-Z]\d?", "icd9cm": r"[EV]\d?|E\d\d", "atc": r"[A-Z]\d?"}
_LETTERS = {"icd10cm": "ABCDEFGHIJKLMNOPQRSTVWXYZU", "icd9cm": "0123456789VE"}


@dataclass(frozen=True)
class Term:
    """All codes from `low` to `high` with their subcodes, or those that fit `pattern`. No dots anywhere.

    `system` is "icd10cm" for every edition of ICD-10, "icd9cm" or "atc".
    """

    system: str
    low: str = ""
    high: str = ""
    pattern: str = ""

    @property
    def is_backwards(self) -> bool:
        ahead = position(self.system, self.low) > position(self.system, self.high)
        return ahead and not self.low.startswith(self.high)

    def holds(self, code: str) -> bool:
        """Is this code or block of the term's own system wholly within the term?"""
        code = code.replace(".", "")
        if "-" in code:
            return all(map(self.holds, code.split("-")))
        if self.pattern:
            return any(fnmatchcase(code[:end], self.pattern) for end in range(1, len(code) + 1))
        if self.low == self.high:
            return code.startswith(self.low)
        if self.high.startswith(code) and code != self.high:  # a part of it lies beyond the end
            return False
        low, place, high = (position(self.system, text) for text in (self.low, code, self.high))
        return low <= place and (place <= high or code.startswith(self.high))

    def share(self, key: str, code: str) -> float:
        """1 or 0 in the term's own system. In the other ICD version, the share of the code's GEM targets."""
        if key == self.system:
            return float(self.holds(code))
        if "atc" in (key, self.system):
            return 0.0
        targets = set((gem() if key == "icd9cm" else gem_backwards()).get(code.replace(".", ""), ()))
        return sum(map(self.holds, targets)) / max(len(targets), 1)


def read_term(word: str, prefer: str = "icd10cm") -> list[Term]:
    """The word's readings, likeliest first. There are two only where both systems have it, as with V27.0."""
    named, text = split_prefix(tidy_text(word))
    keys = ["icd10cm" if named == "icd10" else named] if named else [prefer, "icd10cm", "icd9cm", "atc"]
    terms = [term for key in dict.fromkeys(keys) if key in _START and (term := _read(text, key))]
    best = max(map(_standing, terms), default=0)
    terms = [term for term in terms if _standing(term) == best]
    if len(terms) > 1 and prefer != "atc":
        terms = [term for term in terms if term.system != "atc"]
    if terms and terms[0].is_backwards:
        raise InputError(f"The range {word} runs backwards in {NAMES[terms[0].system]}. Swap its ends.")
    if not terms and (ends := _RANGE.fullmatch(text)) and all(map(read_term, ends.groups())):
        raise InputError(f"The ends of the range {word} belong to different systems. Give a range for each.")
    return terms


def position(key: str, code: str) -> tuple[int, str, str]:
    """Sorts codes as the catalogue does, which has C7A before C76, U after Z, and ICD-9's V before E."""
    if key == "atc" or not code:
        return 0, code, ""
    category = system(key).category(code)
    return _LETTERS[key].find(code[0]), _lettered(key).get(category, category), code[len(category) :]


@cache
def _lettered(key: str) -> dict[str, str]:
    """For a category such as C4A, a text that sorts where the catalogue has it: just after C43."""
    places, last = {}, ""
    for name in catalogue(key).parent:
        if name[1:].isdigit():
            last = name
        elif "-" not in name:
            places[name] = f"{last}+{name}"
    return places


def _read(text: str, key: str) -> Term | None:
    if re.search(r"[?%\[]|\*", text) and not _RANGE.fullmatch(re.sub(r"\[.*?\]", "", text)):
        pattern = text.replace(".", "").replace("%", "*")
        fits = pattern[0] in "*?[" or pattern[0] in _LETTERS.get(key, pattern[0] * pattern[0].isalpha())
        return Term(key, pattern=pattern) if fits else None
    if not (ends := _RANGE.fullmatch(text)):
        return Term(key, code, code) if (code := _end(text, key)) else None
    first, last = ends.groups()
    if last.isdigit() and (first[0].isalpha() or "." in first) and len(last) < 3 + (key == "icd9cm"):
        short = "." in first and len(last) <= len(first.partition(".")[2])  # F31.3-5
        last = first[: -len(last)] + last if short else first[0] * first[0].isalpha() + last  # F30-39
    low, high = _end(first, key), _end(last, key)
    return Term(key, low, high) if low and high else None


def _end(text: str, key: str) -> str | None:
    if re.fullmatch(_START[key], text):
        return text
    tokens = split_cell(text)
    if len(tokens) != 1:
        return None
    if key == "icd10cm" and re.fullmatch(r"D[A-Z]\d\d\w*", tokens[0]):  # as the Danish register has it
        return spell(tokens[0][1:], key)
    return spell(tokens[0], key, dotted=True)


def _standing(term: Term) -> int:
    """2 if the system has both ends, 1 if it has their categories, and 0 if they only have the right form."""
    ends = [re.split(r"[*?\[]", term.pattern)[0]] if term.pattern else [term.low, term.high]
    if term.system == "atc":
        return 2 * all(not end or spell(end[:1], "atc") is not None for end in ends) * _is_atc(ends)
    editions = [
        system(key) for key in ([term.system, "icd10"] if term.system == "icd10cm" else [term.system])
    ]
    scores = [
        max(
            2 * (rules.is_known(end) or any(name.startswith(end) for name in rules.rank))
            or rules.has_category(end)
            for rules in editions
        )
        for end in ends
    ]
    return min(scores) or int(any(scores))


def _is_atc(ends: list[str]) -> bool:
    """ATC has no second level above 20, which tells N05 from N39."""
    return all(not end[1:3].isdigit() or int(end[1:3]) <= 20 for end in ends)
