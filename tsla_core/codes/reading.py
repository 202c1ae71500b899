"""From the distinct cells of code columns to nodes of one hierarchy, with a record of every change."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tsla_core.codes import detection
from tsla_core.codes.editions import editions
from tsla_core.codes.hierarchy import ROOT, Hierarchy, from_parents
from tsla_core.codes.spelling import is_no_code, spell, split_cell, tidy_text
from tsla_core.codes.systems import NAMES, system, to_icd10cm
from tsla_core.errors import InputError, NeedsChoice, counted, some

REPAIRED, IGNORED, EMPTY = "repaired", "ignored: not a code", "ignored: means no code"
UNKNOWN, CONVERTED = "kept: not in the current code set", "converted to ICD-10-CM"
UNCONVERTED, UNPLACED = "kept as ICD-9-CM: no ICD-10-CM equivalent", "not in the tree"
OUT_OF_PLAY = "out of play"
DOUBTFUL = "doubtful: may have lost leading zeros"

Changes = Counter[tuple[str, str, str]]
"""How often each (as written, as read, what was done) occurs."""

_PREFIX = {"icd10cm": "", "icd10": "", "icd9cm": "ICD9:", "atc": "ATC:"}
_MIXED = 0.03  # the share of another system's codes at which a column counts as mixed


@dataclass(frozen=True)
class Cells:
    """The distinct cells of one column, or of its rows with one ICD version, and how often each occurs."""

    name: str
    counts: Mapping[str, int]
    version: str | None = None  # "9" or "10"


@dataclass
class ReadCodes:
    hierarchy: Hierarchy
    codes: list[dict[str, list[str]]]  # for each Cells: the nodes that each cell names
    system: str  # a key of systems.NAMES, "custom" or "mixed"
    summary: str
    changes: Changes = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    originals: list[dict[str, list[tuple[str, str]]]] | None = None  # like `codes`: (system, code) as given
    editions: tuple[str, ...] = ()


def read_standard(columns: Sequence[Cells], key: str, convert: bool, restore_zeros: bool) -> ReadCodes:
    """`key` may be "auto". Beside ICD-10, ICD-9 codes are converted or kept as a branch of their own."""
    tokens = {cell: split_cell(cell) for cell in {cell for column in columns for cell in column.counts}}
    tallies: list[Counter[str]] = [Counter() for _ in columns]
    for column, tally in zip(columns, tallies, strict=True):
        for cell, count in column.counts.items():
            for token in tokens[cell]:
                tally[token] += count
    keys = _choose_systems(columns, tallies, key)
    versions = {column.version for column in columns} - {None}
    versioned = "10" in versions or bool(versions and key in ("icd10cm", "icd10"))  # ICD-9 alone stays ICD-9
    several = versioned or len(set(keys)) > 1
    convert = convert and (versioned or {"icd9cm", "icd10cm"} <= set(keys))
    branches = several and not (convert and "atc" not in keys)

    places: dict[tuple[str, str], tuple[str, str, str] | None] = {}
    changes, warnings = Changes(), list[str]()
    given: dict[tuple[str, str], tuple[str, str]] = {}
    for used in dict.fromkeys(keys):
        pooled = sum((t for t, k in zip(tallies, keys, strict=True) if k == used), Counter[str]())
        spelled = _spell_icd9(pooled, restore_zeros, changes, warnings) if used == "icd9cm" else {}
        for token in pooled:
            code = spelled[token] if used == "icd9cm" else spell(token, used)
            places[used, token] = None if code is None else _place(used, code, convert)
            given[used, token] = used, code or ""

    def name(used: str, code: str) -> str:
        return (_PREFIX[used] if several else "") + system(used).dotted(code)

    codes: list[dict[str, list[str]]] = []
    for column, used in zip(columns, keys, strict=True):
        codes.append({})
        for cell, count in column.counts.items():
            names = codes[-1][cell] = []
            if cell and not tokens[cell]:
                changes[cell, "", EMPTY] += count
            for token in tokens[cell]:
                written = cell if len(tokens[cell]) == 1 else token
                if (place := places[used, token]) is None:
                    changes[written, "", IGNORED] += count
                    continue
                names.append(name(*place[:2]))
                plain = written in (place[1], system(used).dotted(place[1]))
                if action := place[2] or ("" if plain else REPAIRED):
                    changes[written, names[-1], action] += count

    found = {place[:2] for place in places.values() if place}
    if places and not found:
        examples = some(token for _, token in places)
        raise InputError(f"No {NAMES[keys[0]]} code was found. The code columns hold {examples}.")
    parent, description, categories = {}, {ROOT: "All codes"}, set()
    for used, code in sorted(found, key=_official_order):
        above, rules = ROOT, system(used)
        if branches or (several and used == "icd9cm"):
            above, parent[NAMES[used]] = NAMES[used], ROOT
            description[above] = f"{above} codes" if branches else "Codes with no ICD-10-CM equivalent"
        for step in rules.path(code):
            if (node := name(used, step)) not in parent:
                parent[node], description[node] = above, rules.describe(step)
            above = node
        categories.add(name(used, rules.category(code)) if "-" not in code else "")
    hierarchy = from_parents(parent, description, ROOT, frozenset(categories))
    summary = " and ".join(NAMES[used] for used in dict.fromkeys(keys))
    if several and set(keys) & {"icd9cm", "atc"}:
        summary += ", with ICD-9 converted to ICD-10-CM" if convert else ", as separate branches"
    tens = [used for used in keys if used.startswith("icd10")]
    overall = (tens or ["icd10cm"])[0] if versioned else "mixed" if several else keys[0]
    originals = [
        {
            cell: [given[used, token] for token in tokens[cell] if places[used, token]]
            for cell in column.counts
        }
        for column, used in zip(columns, keys, strict=True)
    ]
    return ReadCodes(
        hierarchy,
        codes,
        overall,
        summary,
        changes,
        warnings,
        originals,
        editions([*keys, *(["icd10cm", "gem"] if convert and "icd9cm" in keys else [])]),
    )


def _official_order(place: tuple[str, str]) -> tuple[str, int, str]:
    rules = system(place[0])
    ranks = [rules.rank[step] for step in rules.path(place[1]) if step in rules.rank]
    return place[0], ranks[-1] if ranks else len(rules.rank), place[1]


def _place(key: str, code: str, convert: bool) -> tuple[str, str, str]:
    """The system and code under which a code enters the tree, and what is worth reporting about that."""
    if key == "icd9cm" and convert:
        target = to_icd10cm(code)
        return ("icd10cm", target, CONVERTED) if target else (key, code, UNCONVERTED)
    return key, code, "" if system(key).is_known(code) else UNKNOWN


def _spell_icd9(
    tokens: Counter[str], restore_zeros: bool, changes: Changes, warnings: list[str]
) -> dict[str, str | None]:
    plain = {token: token for token in tokens} | detection.undo_decimals(tokens)
    counts = {plain[token]: count for token, count in tokens.items()}
    long_undotted = [token for token in counts if token.isdigit() and len(token) > 3]
    n_dotted = sum("." in token for token in counts)
    dotted = n_dotted > len(long_undotted)
    if dotted:
        warnings.extend(filter(None, [detection.lost_trailing_zeros(counts)]))
    elif doubts := detection.lost_leading_zeros(counts):
        changes.update(
            {(token, f"perhaps {other}", DOUBTFUL): counts[token] for token, other in doubts.items()}
        )
        examples = some(f"{token} may be {other}" for token, other in doubts.items())
        warnings.append(
            "These ICD-9 codes seem to have lost their leading zeros, as happens in a spreadsheet: "
            f"{examples}. "
            "Infections may then be read as other diseases. Export the codes again as text."
        )
    spelled = {}
    for token, text in plain.items():
        padded = detection.with_zeros(text) if restore_zeros and not dotted else []
        if len(padded) == 1 and not system("icd9cm").is_complete(text):
            text = padded[0]
        # Without a dot, 42 may be 042 or 004.2: it is kept as it is, outside the chapters.
        short = text if re.fullmatch(r"\d{1,2}", text) else None
        spelled[token] = spell(text, "icd9cm", dotted or "." in text) or short
    return spelled


def _choose_systems(columns: Sequence[Cells], tallies: list[Counter[str]], key: str) -> list[str]:
    if any(column.version for column in columns):
        ten = key if key in ("icd10", "icd10cm") else "icd10cm"
        return ["icd9cm" if column.version == "9" else ten for column in columns]
    if key != "auto":
        return [key] * len(columns)
    pooled = sum(tallies, Counter[str]())
    overall = detection.votes(pooled).most_common()
    if not overall:
        if not any(detection.families(token) for token in pooled):
            raise InputError(
                f"The code columns hold no ICD or ATC codes, but {some(pooled) or 'nothing'}. "
                "Choose other columns, or give a tree of your own."
            )
        message = f"The codes ({some(pooled)}) are valid in more than one system. Choose theirs."
        raise NeedsChoice(message, "system", NAMES)
    keys = [overall[0][0]] * len(columns)
    for place, (column, tally) in enumerate(zip(columns, tallies, strict=True) if len(overall) > 1 else ()):
        ranked = detection.votes(tally).most_common()
        if len(ranked) > 1 and ranked[1][1] > _MIXED * ranked[0][1]:
            parts = [
                f"{NAMES[family]} ({some((t for t in tally if detection.families(t) == [family]), 3)})"
                for family, _ in ranked[:2]
            ]
            raise NeedsChoice(
                f"'{column.name}' mixes {' and '.join(parts)}. Some V and E codes are valid in both ICD "
                "versions, "
                "so name the column that gives each row's version, or choose one system and ignore the rest.",
                "system",
                {family: NAMES[family] for family, _ in ranked},
            )
        if ranked and ranked[0][1] > 0.5 * tally.total():
            keys[place] = ranked[0][0]
    if "icd10cm" in keys and "icd9cm" not in keys:
        tens = {
            token for tally, used in zip(tallies, keys, strict=True) if used == "icd10cm" for token in tally
        }
        edition = detection.icd10_edition(tens)
        keys = [edition if used == "icd10cm" else used for used in keys]
    return keys


def read_custom(columns: Sequence[Cells], tree: Hierarchy, unplaced: str | None) -> ReadCodes:
    """A code is looked up as written, and then without regard to case, dots and padding."""
    loose: dict[str, list[str]] = {}
    for code in tree.code:
        loose.setdefault(_loose(code), []).append(code)

    def find(text: str) -> str | None:
        near = loose.get(key, []) if (key := _loose(text)) else []
        return text if text in tree.index else near[0] if len(near) == 1 else None

    changes = Changes()
    codes: list[dict[str, list[str]]] = []
    lacking: dict[str, None] = {}
    for column in columns:
        codes.append({})
        for cell, count in column.counts.items():
            names = codes[-1][cell] = []
            parts = [cell] if find(cell) or is_no_code(cell) else re.split(r"\s*[;|,\n]\s*", cell)
            for part in parts:
                for token in part.split() if not find(part) and any(map(find, part.split())) else [part]:
                    if node := find(token):
                        names.append(node)
                        changes[token, node, REPAIRED] += count * (token != node)
                    elif is_no_code(token):
                        changes[token, "", EMPTY] += count * bool(token)
                    else:
                        lacking[token] = None
                        names.extend([token] * (unplaced == "root"))
                        changes[token, token * (unplaced == "root"), UNPLACED] += count
    if lacking and unplaced is None:
        raise NeedsChoice(
            f"The tree lacks {counted(len(lacking), 'code')} that patients have: {some(lacking)}.",
            "unplaced",
            {"root": "put them directly under the root", "ignore": "ignore them"},
        )
    tree = replace(
        tree,
        code=(*tree.code, *lacking),
        description=tree.description + ("",) * len(lacking),
        parent=np.concatenate([tree.parent, np.zeros(len(lacking), np.int32)]),
    )
    return ReadCodes(tree, codes, "custom", "your own tree", +changes)


def _loose(code: str) -> str:
    return tidy_text(code).replace(".", "").rstrip("-†*+")
