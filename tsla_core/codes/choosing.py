"""In which system each code is read. It is decided for a column, unless the cells themselves say."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from tsla_core.codes import detection
from tsla_core.codes.catalogues import gem
from tsla_core.codes.cells import Token
from tsla_core.codes.marks import Marks
from tsla_core.codes.others import Other, other_system
from tsla_core.codes.spelling import spell
from tsla_core.codes.systems import NAMES, system
from tsla_core.errors import InputError, NeedsChoice, some

BOTH = "ICD-9 and ICD-10, told apart by their form"
PAIRED = "each cell has its diagnosis in both versions"
_TEN = "icd10cm"  # stands for every edition until one is chosen
_MIXED = 0.03  # the share of another system's codes at which a column counts as mixed


@dataclass(frozen=True)
class Cells:
    """The distinct cells of one column, or of its rows with one ICD version, and how often each occurs."""

    name: str
    counts: Mapping[str, int]
    version: str | None = None  # "9" or "10"


@dataclass(frozen=True)
class Choice:
    ways: list[str]  # for each Cells, how it is read: in one system, "both", or as `PAIRED`
    counts: dict[str, Counter[str]]  # for each way, its cells
    systems: dict[str, dict[Token, str]]  # for each way and token: a key of NAMES, another's name, or ""
    used: list[str]  # the keys among them
    ten: str  # the edition of ICD-10
    is_versioned: bool  # the data says which version each code has, and ICD-9 stands beside ICD-10


def refuse_other_systems(columns: Sequence[Cells], key: str) -> list[str]:
    """Where the user has named the system, their word stands, and these are the warnings."""
    warnings, judged = [], set()
    for column in columns:
        stem = column.name.rstrip("0123456789") or column.name
        if (stem, column.version) in judged:  # the first of dx1, dx2, … speaks for them all
            continue
        judged.add((stem, column.version))
        if not (other := other_system(column.name, column.counts)):
            continue
        found = f"Column '{column.name}' {holds_other(other)}"
        advice = "Choose other columns, map the codes to ICD-10, or give a tree of your own."
        if key != "auto" or column.version:
            warnings.append(f"{found} Those that have the form of ICD codes are read as such, as chosen.")
        elif other.may_be:
            choices = {other.may_be: f"they are {NAMES[other.may_be]} diagnoses all the same"}
            raise NeedsChoice(f"{found} {advice}", "system", choices)
        else:
            raise InputError(f"{found} {advice}")
    return warnings[:3]


def holds_other(other: Other) -> str:
    """The rest of a sentence about a column."""
    meanings = [detection.described(example.upper().rstrip(".")) for example in other.examples[:20]]
    misread = [text for text in meanings if "(" in text][:2]
    sentence = f"{'seems to hold' if other.may_be else 'holds'} {other.name} codes"
    sentence += f" ({some(other.examples, 3)}), which are not ICD-9 or ICD-10 diagnoses."
    return sentence + (f" They would pass for {' and '.join(misread)}." if misread else "")


def choose_systems(
    columns: Sequence[Cells], tokens: Mapping[str, list[Token]], marks: Marks, key: str
) -> Choice:
    texts = {token: marked.text for token, marked in marks.of.items()}
    said = {token: token.named or marked.named for token, marked in marks.of.items()}
    said = {token: _TEN if name == "icd10" else name for token, name in said.items()}
    families = {text: detection.families(text) for text in set(texts.values())}
    unsaid = {
        cell: [texts[token] for token in found if not token.in_prose and not said[token]]
        for cell, found in tokens.items()
    }
    named, wanted = set(said.values()) & set(NAMES), _TEN if key == "icd10" else key
    may_pair = key not in ("icd9cm", "atc") and any(len(found) > 1 for found in unsaid.values())
    ways = [
        PAIRED
        if may_pair and _is_paired(column, unsaid, families)
        else {"9": "icd9cm", "10": _TEN}.get(column.version or "", wanted)
        for column in columns
    ]
    if "auto" in ways:
        known = named | {way if way in NAMES else _TEN for way in ways if way != "auto"}
        ways = _detect(columns, unsaid, ways, families, known)
    counts: dict[str, Counter[str]] = {way: Counter() for way in ways}
    for column, way in zip(columns, ways, strict=True):
        counts[way].update(column.counts)

    def system_of(token: Token, way: str) -> str:
        if token.in_prose:
            return ""
        return said[token] or (way if way in NAMES else _by_form(texts[token], families[texts[token]]))

    systems = {
        way: {token: system_of(token, way) for cell in cells for token in tokens[cell]}
        for way, cells in counts.items()
    }
    tens = {token for found in systems.values() for token, name in found.items() if name == _TEN}
    if key in ("icd10", "icd10cm"):
        ten = key
    elif any(token.named == "icd10cm" for token in tens):
        ten = "icd10cm"
    else:
        ten = "icd10" if marks.is_national else detection.icd10_edition({texts[token] for token in tens})
    for found in systems.values():
        found |= {token: ten for token, name in found.items() if name == _TEN}
    used = list(dict.fromkeys(name for found in systems.values() for name in found.values() if name in NAMES))
    is_said = bool(named - {"atc"} or set(ways) - set(NAMES)) or any(column.version for column in columns)
    # ICD-9 alone stays ICD-9, unless the user asks for ICD-10.
    is_versioned = is_said and (ten in used or wanted in (_TEN, "both"))
    return Choice(ways, counts, systems, used, ten, is_versioned)


def twins(codes: Sequence[tuple[str, str]]) -> set[tuple[str, str]]:
    """Of a cell's (system, code), those of ICD-9 that only repeat its ICD-10 codes."""
    nines = [code for code in codes if code[0] == "icd9cm"]
    tens = [code for key, code in codes if key.startswith("icd10")]
    return {nine for nine in nines if len(nines) <= len(tens) or corresponds(nine[1], tens)}


def corresponds(nine: str, tens: Sequence[str]) -> bool:
    """Does the GEM take the ICD-9 code to the block of one of these?"""
    rules = system("icd10cm")
    targets = {target[:3] for target in gem().get(nine) or gem().get(nine[:3]) or ()}
    blocks = {tuple(rules.path(category)[:2]) for category in targets}
    return any(tuple(rules.path(ten[:3])[:2]) in blocks for ten in tens)


def _is_paired(column: Cells, texts: Mapping[str, list[str]], families: Mapping[str, list[str]]) -> bool:
    agree, with_nine = [], 0
    for cell in islice(column.counts, 2000):
        found = texts[cell]
        nines = [text for text in found if families[text] == ["icd9cm"]]
        tens = [text.replace(".", "") for text in found if families[text] == [_TEN]] if nines else []
        with_nine += bool(nines)
        if tens:
            agree += [corresponds(spell(text, "icd9cm", "." in text) or "", tens) for text in nines[:1]]
    return len(agree) > 0.3 * with_nine and sum(agree) > 0.6 * len(agree)


def _by_form(text: str, families: list[str]) -> str:
    """Of V27.0, only ICD-9 has a complete code. "" if that does not decide."""
    versions = [key for key in families if key != "atc"]
    if len(versions) == 2:
        versions = [key for key in versions if system(key).is_complete(spell(text, key) or "")]
        return versions[0] if len(versions) == 1 else ""
    return versions[0] if versions else _TEN


def _detect(
    columns: Sequence[Cells],
    texts: Mapping[str, list[str]],
    keys: list[str],
    families: Mapping[str, list[str]],
    known: set[str],
) -> list[str]:
    """`keys` with a system for each "auto". The data names those that are `known` elsewhere."""
    tallies, votes = [Counter[str]() for _ in columns], [Counter[str]() for _ in columns]
    for column, tally, vote, key in zip(columns, tallies, votes, keys, strict=True):
        for cell, count in column.counts.items() if key == "auto" else ():
            for text in texts[cell]:
                tally[text] = tally.get(text, 0) + count
                if len(found := families[text]) == 1:
                    vote[found[0]] += count
    overall = [family for family, _ in sum(votes, Counter[str]()).most_common()] or sorted(known)
    if not overall:
        seen = dict.fromkeys(text for tally in tallies for text in tally)
        if not seen and families:  # every code names another system
            return [_TEN] * len(keys)
        if not any(families[text] for text in seen):
            raise InputError(
                f"The code columns hold no ICD or ATC codes, but {some(seen) or 'nothing'}. "
                "Choose other columns, or give a tree of your own."
            )
        message = f"The codes ({some(seen)}) are valid in more than one system. Choose theirs."
        raise NeedsChoice(message, "system", NAMES)
    chosen = []
    for column, tally, vote, key in zip(columns, tallies, votes, keys, strict=True):
        ranked = vote.most_common()
        if len(ranked) > 1 and ranked[1][1] > _MIXED * ranked[0][1]:
            raise _mixed(column.name, tally, [family for family, _ in ranked], families)
        is_clear = bool(ranked) and ranked[0][1] > 0.5 * tally.total()
        chosen.append(key if key != "auto" else ranked[0][0] if is_clear else overall[0])
    return chosen


def _mixed(
    name: str, tally: Counter[str], ranked: list[str], families: Mapping[str, list[str]]
) -> NeedsChoice:
    parts = []
    for family in ranked[:2]:
        examples = [text for text, _ in tally.most_common() if families[text] == [family]][:2]
        parts.append(f"{NAMES[family]}, such as {' and '.join(map(detection.described, examples))}")
    choices = {"both": BOTH} if {"icd9cm", _TEN} <= set(ranked) else {}
    return NeedsChoice(
        f"'{name}' mixes {', and '.join(parts)}. Some V and E codes are valid in both ICD versions, so name "
        "the column that gives each row's version if there is one.",
        "system",
        choices | {family: f"{NAMES[family]} alone; ignore the rest" for family in ranked},
    )
