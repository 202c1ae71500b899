"""From the distinct cells of code columns to nodes of one hierarchy, with a record of every change."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tsla_core.codes import detection
from tsla_core.codes.cells import Token, read_cell
from tsla_core.codes.choosing import PAIRED, Cells, choose_systems, refuse_other_systems, twins
from tsla_core.codes.editions import editions
from tsla_core.codes.hierarchy import ROOT, Hierarchy, from_parents
from tsla_core.codes.marks import Marked, read_marks
from tsla_core.codes.others import VOLUME_3, other_form
from tsla_core.codes.spelling import is_no_code, loosely, spell
from tsla_core.codes.systems import NAMES, is_national, system, to_icd10cm, to_who
from tsla_core.errors import InputError, NeedsChoice, counted, some

REPAIRED, IGNORED, EMPTY = "repaired", "ignored: not a code", "ignored: means no code"
UNKNOWN, CONVERTED = "kept: not in the current code set", "converted to ICD-10-CM"
UNCONVERTED, UNPLACED = "kept as ICD-9-CM: no ICD-10-CM equivalent", "not in the tree"
OUT_OF_PLAY, IN_PROSE = "out of play", "ignored: part of a description"
TWIN, EITHER = "ignored: the cell has it in ICD-10 too", "ignored: valid in both ICD versions"
DOUBTFUL, NATIONAL = "doubtful: may have lost leading zeros", "kept: a national subcode"
# These three go on with the mark, the row's type or the system's name.
MARKED, MARKED_ROW = "ignored: marked ", "ignored: in a row of type "
FOREIGN = "ignored: a code of another system, "

Changes = Counter[tuple[str, str, str]]
"""How often each (as written, as read, what was done) occurs."""

_PREFIX = {"icd10cm": "", "icd10": "", "icd9cm": "ICD9:", "atc": "ATC:"}


@dataclass
class ReadCodes:
    hierarchy: Hierarchy
    codes: list[dict[str, list[str]]]  # for each Cells: the nodes that each cell names; may be shared
    system: str  # a choice of Roles.system, "custom" or "mixed"
    summary: str
    changes: Changes = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    originals: list[dict[str, list[tuple[str, str]]]] | None = None  # like `codes`: (system, code) as given
    editions: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Fate:
    """What becomes of a token: its system and code as given, its node, and what is worth reporting."""

    action: str
    given: tuple[str, str] = ("", "")
    place: tuple[str, str] = ("", "")
    node: str = ""


def read_standard(
    columns: Sequence[Cells],
    key: str,
    convert: bool,
    restore_zeros: bool,
    keep_marks: Sequence[str] | None = None,
) -> ReadCodes:
    """`key` may be "auto" or "both". Beside ICD-10, ICD-9 is converted or kept as a branch of its own."""
    changes, warnings = Changes(), refuse_other_systems(columns, key)
    tokens = {
        cell: read_cell(cell) for cell in dict.fromkeys(cell for part in columns for cell in part.counts)
    }
    pooled: Counter[str] = Counter()
    for column in columns:
        pooled.update(column.counts)
    marks = read_marks(_tally(pooled, tokens))
    choice = choose_systems(columns, tokens, marks, key)
    used = choice.used
    several = choice.is_versioned or len(used) > 1
    convert = convert and (choice.is_versioned or {"icd9cm", choice.ten} <= set(used))
    branches = several and not (convert and "atc" not in used)

    by_system: dict[str, Counter[Token]] = defaultdict(Counter)
    for way, cells in choice.counts.items():
        for token, count in _tally(cells, tokens).items():
            by_system[choice.systems[way][token]][token] += count
    if keep_marks is None:
        _ask_about_marks([(marks.of[t], t, n) for k in used if k != "atc" for t, n in by_system[k].items()])
    fates: dict[tuple[str, Token], _Fate] = {}
    for name, tally in by_system.items():
        texts: Counter[str] = Counter()
        for token, count in tally.items():
            texts[marks.of[token].text] += count
        spelled = _spell(name, texts, restore_zeros, changes, warnings)
        procedures = detection.procedures_among(texts) if name == "icd9cm" else set()
        for token in tally:
            marked = marks.of[token]
            code = spelled[marked.text]
            reason = _why_ignored(
                token, marked, VOLUME_3 if marked.text in procedures else name, code, keep_marks
            )
            fates[name, token] = (
                _Fate(reason) if reason or not code else _place(name, code, choice.ten * convert, several)
            )

    codes: dict[str, dict[str, list[str]]] = {way: {} for way in choice.counts}
    originals: dict[str, dict[str, list[tuple[str, str]]]] = {way: {} for way in choice.counts}
    found: set[tuple[str, str]] = set()
    for way, systems in choice.systems.items():
        for cell, count in choice.counts[way].items():
            outcomes = [fates[systems[token], token] for token in tokens[cell]]
            if way == PAIRED:
                repeats = twins([fate.given for fate in outcomes])
                outcomes = [_Fate(TWIN) if fate.given in repeats else fate for fate in outcomes]
            if cell and not outcomes:
                changes[cell, "", EMPTY] += count
            for token, fate in zip(tokens[cell], outcomes, strict=True):
                written = cell if len(outcomes) == 1 else f"{token.text} {token.mark}".strip()
                if fate.action or (written != fate.place[1] and written != fate.node.rpartition(":")[2]):
                    changes[written, fate.node, fate.action or REPAIRED] += count
            placed = [fate for fate in outcomes if fate.node]
            codes[way][cell], originals[way][cell] = [f.node for f in placed], [f.given for f in placed]
            found.update(fate.place for fate in placed)
    if fates and not found:
        reasons = some(dict.fromkeys(fate.action.partition(": ")[2] for fate in fates.values()), 3)
        raise InputError(
            f"No {NAMES[used[0]] if used else 'ICD or ATC'} code was found. The code columns hold "
            f"{some(token.text for _, token in fates)} ({reasons})."
        )

    summary = " and ".join(NAMES[name] for name in used)
    if several and convert and "icd9cm" in used:
        summary += f", with ICD-9 converted to {NAMES[choice.ten]}"
    elif several and set(used) & {"icd9cm", "atc"}:
        summary += ", as separate branches"
    overall = choice.ten if choice.is_versioned else used[0] if len(used) == 1 else "mixed"
    return ReadCodes(
        _grow(found, several, branches),
        [codes[way] for way in choice.ways],
        "both" if key == "both" else overall,
        summary,
        changes,
        warnings,
        [originals[way] for way in choice.ways],
        editions([*used, *([choice.ten, "gem"] if convert and "icd9cm" in used else [])]),
        marks.notes if choice.ten in used else [],
    )


def _tally(cells: Mapping[str, int], tokens: Mapping[str, list[Token]]) -> dict[Token, int]:
    tally: dict[Token, int] = {}
    for cell, count in cells.items():
        for token in tokens[cell]:
            tally[token] = tally.get(token, 0) + count
    return tally


def _why_ignored(
    token: Token, marked: Marked, name: str, code: str | None, kept: Sequence[str] | None
) -> str:
    """`name` is that of the token's system, as `Choice.systems` has it."""
    if name not in NAMES:
        return IN_PROSE if token.in_prose else FOREIGN + name if name else EITHER
    if code is None:
        return FOREIGN + other if (other := other_form(token.text)) else IGNORED
    if not marked.mark or name == "atc" or marked.mark.casefold() in map(str.casefold, kept or ()):
        return ""
    meaning = f" ({marked.meaning or 'meaning unknown'})" * (marked.mark != marked.meaning)
    return MARKED + marked.mark + meaning


def _ask_about_marks(marked: Iterable[tuple[Marked, Token, int]]) -> None:
    doubts = sorted(
        (row for row in marked if row[0].mark and not row[0].meaning and detection.families(row[0].text)),
        key=lambda row: -row[2],
    )
    if not doubts:
        return
    letters = list(dict.fromkeys(mark.mark for mark, _, _ in doubts))
    examples = "; ".join(
        f"{token.text}{' ' * bool(token.mark)}{token.mark}, after "
        + detection.described(token.text if token.mark else token.text.removesuffix(mark.mark).rstrip(".-"))
        for mark, token, _ in doubts[:3]
    )
    choices = {"none": "leave those entries out", ",".join(letters): "count them as the diagnosis"}
    choices |= {letter: f"count only those with {letter}" for letter in letters if 1 < len(letters) <= 5}
    raise NeedsChoice(
        f"Codes have a mark that is no part of them ({some(letters)}; "
        f"{counted(sum(count for *_, count in doubts), 'time')}): {examples}. Such a mark may be a "
        "national subcode, or mean that the diagnosis was ruled out, suspected or prevented.",
        "keep_marks",
        choices,
    )


def _name(key: str, code: str, several: bool) -> str:
    return (_PREFIX[key] if several else "") + system(key).dotted(code)


def _place(key: str, code: str, convert_to: str, several: bool) -> _Fate:
    place, action = (key, code), ""
    if not system(key).is_known(code):
        action = NATIONAL if key == "icd10" and is_national(code.rstrip("ABCDEFGHW")) else UNKNOWN
    if key == "icd9cm" and convert_to:
        target = to_icd10cm(code)
        target = to_who(target) if target and convert_to == "icd10" else target
        place, action = ((convert_to, target), CONVERTED) if target else (place, UNCONVERTED)
    return _Fate(action, (key, code), place, _name(*place, several))


def _grow(places: set[tuple[str, str]], several: bool, branches: bool) -> Hierarchy:
    parent, description, categories = {}, {ROOT: "All codes"}, set()
    nodes: dict[tuple[str, str], str] = {}
    paths: dict[tuple[str, str], list[str]] = {place: system(place[0]).path(place[1]) for place in places}
    for key, code in sorted(places, key=lambda place: _official_order(place[0], place[1], paths[place])):
        above, rules = ROOT, system(key)
        if branches or (several and key == "icd9cm"):
            above, parent[NAMES[key]] = NAMES[key], ROOT
            description[above] = f"{above} codes" if branches else "Codes with no ICD-10-CM equivalent"
        for step in paths[key, code]:
            if (node := nodes.get((key, step))) is None:
                node = nodes[key, step] = _name(key, step, several)
                parent[node], description[node] = above, rules.describe(step)
            above = node
        categories.add(_name(key, rules.category(code), several) if "-" not in code else "")
    return from_parents(parent, description, ROOT, frozenset(categories))


def _official_order(key: str, code: str, path: list[str]) -> tuple[str, int, str]:
    rank = system(key).rank
    return key, next((rank[step] for step in reversed(path) if step in rank), len(rank)), code


def _spell(
    key: str, tokens: Counter[str], restore_zeros: bool, changes: Changes, warnings: list[str]
) -> dict[str, str | None]:
    """What a spreadsheet has done to ICD-9 codes shows only among all of them."""
    if key != "icd9cm":
        return {token: spell(token, key) for token in tokens}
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


def read_custom(columns: Sequence[Cells], tree: Hierarchy, unplaced: str | None) -> ReadCodes:
    """A code is looked up as written, and then without regard to case, dots and padding."""
    loose: dict[str, list[str]] = {}
    for code in tree.code:
        loose.setdefault(loosely(code), []).append(code)

    def find(text: str) -> str | None:
        near = loose.get(key, []) if (key := loosely(text)) else []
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
