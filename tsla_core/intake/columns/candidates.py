"""Which columns hold the diagnoses. A column is used only if its name and its values agree."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, zip_longest
from typing import Literal

import numpy as np

from tsla_core.codes.cells import split_cell
from tsla_core.codes.choosing import corresponds, holds_other
from tsla_core.codes.spelling import is_no_code
from tsla_core.errors import InputError, NeedsChoice, some
from tsla_core.intake.columns import names
from tsla_core.intake.columns.evidence import Evidence, code_cells, may_be_codes, sample_of, weigh
from tsla_core.intake.columns.flags import flag_columns, is_flag
from tsla_core.intake.columns.rows import diagnosis_rows
from tsla_core.intake.table import Table

_PROBED = 40  # members of a family
_COMPARED = 400  # rows


@dataclass(frozen=True)
class Candidate:
    """A family of columns that look like diagnoses, or hold the codes of another system."""

    columns: tuple[str, ...]
    evidence: Evidence
    standing: Literal["sure", "doubtful", "aside", "other"]
    reason: str = ""  # why it is set aside

    @property
    def is_in_the_running(self) -> bool:
        return self.standing in ("sure", "doubtful")

    @property
    def title(self) -> str:
        first, last = self.columns[0], self.columns[-1]
        return f"'{first}'" if first == last else f"'{first}' to '{last}'"

    @property
    def described(self) -> str:
        if other := self.evidence.other:
            return f"{self.title}, with {other.name} codes ({some(other.examples[:2])})"
        return f"{self.title}, with {self.evidence.described or 'a code in each name'}"


def survey(table: Table, taken: Iterable[str | None], outcome: str | None = None) -> list[Candidate]:
    """All that looks like diagnoses among the columns that have no role. `outcome` is one of this table's."""
    sample, reserved = diagnosis_rows(sample_of(table)), {table.find(name) for name in taken if name}
    free = [name for name in table.names if name not in reserved]
    flags = flag_columns(sample, free)
    families: dict[str, list[str]] = {}
    for name in filterfalse(set(flags).__contains__, free):
        families.setdefault(names.family(name), []).append(name)
    found = [candidate for members in families.values() for candidate in _judge(table, sample, members)]
    if flags:
        is_sure = not any(candidate.standing == "sure" for candidate in found)
        found.append(Candidate(tuple(flags), Evidence(), "sure" if is_sure else "doubtful"))
    for place, candidate in enumerate(found):
        rivals = [other for other in found if other is not candidate and other.is_in_the_running]
        if not candidate.is_in_the_running or not candidate.evidence.system or not rivals:
            continue
        if reason := _redundant(sample, candidate, rivals, outcome):
            found[place] = replace(candidate, standing="aside", reason=reason)
        elif any(_continues(table, candidate, other) for other in rivals):
            found[place] = replace(candidate, standing="sure")
    return found


def choose(found: Sequence[Candidate], table: Table) -> list[str]:
    """The columns to read, or a question where columns compete."""
    sure, doubtful, aside = (
        [candidate for candidate in found if candidate.standing == standing]
        for standing in ("sure", "doubtful", "aside")
    )
    rivals = [*sure, *doubtful] or [candidate for candidate in aside if candidate.evidence.share > 0.5]
    others = [(c.title, c.evidence.other) for c in found if c.evidence.other]
    # Beside a column of Read codes, plain numbers are more likely their ids than ICD-9.
    is_contested = any("procedure" not in other.name for _, other in others) and not any(
        candidate.evidence.is_unmistakable or not candidate.evidence.system for candidate in rivals
    )
    if (sure and not doubtful) or (len(rivals) == 1 and not is_contested):
        return _in_order(table, rivals)
    held = "".join(f" Column {title} {holds_other(other)}" for title, other in others[:2])
    alike = [
        c
        for c in found
        if c.evidence.other and c.evidence.other.may_be and not names.hint(c.columns[0]).aside
    ]
    if not rivals and len(alike) == 1:  # reading them then asks whether they are ICD after all
        return list(alike[0].columns)
    if not rivals:
        raise InputError(
            f"No column of {table.name} seems to hold {'ICD or ATC ' * bool(held)}codes.{held} Add a file of "
            f"codes{' or a tree of your own' * bool(held)}, or choose among {some(table.names, 12)}."
        )
    options = [sure] * bool(sure) + [[*sure, candidate] for candidate in rivals[len(sure) :][:6]]
    options += [rivals] + [[candidate] for candidate in doubtful[:3]]
    options = [
        option for option in options if len({bool(candidate.evidence.system) for candidate in option}) == 1
    ]
    listing = "; ".join(candidate.described for candidate in rivals[:6])
    raise NeedsChoice(
        f"It is not clear which columns of {table.name} hold the patients' own diagnoses: {listing}."
        + held * is_contested,
        "code_columns",
        {
            ",".join(_patterns(table, option)): " and ".join(c.title for c in option)
            + " alone" * (len(option) == 1)
            for option in options
        },
    )


def unused(found: Sequence[Candidate], used: Iterable[str], table: Table) -> Iterator[tuple[bool, str]]:
    """For each candidate that is not read: may it be an oversight, and a sentence that names it."""
    chosen = set(used)
    for candidate in found:
        if rest := tuple(name for name in candidate.columns if name not in chosen):
            left = replace(candidate, columns=rest)
            why = f" These are {left.reason}." if left.reason else " They look like diagnoses."
            yield (
                left.standing == "sure",
                f"Not used from {table.name}: {left.described}.{why * (left.standing != 'other')}",
            )


def holds_no_diagnoses(table: Table, columns: Sequence[str]) -> dict[str, str]:
    """Of columns that were chosen, those that clearly hold something else, and what that is."""
    sample, found = sample_of(table), {}
    for name in columns[:200]:
        kind = names.hint(name).kind
        if kind == "plain" or (kind != "no codes" and is_flag(sample, name)):
            continue
        evidence = weigh(name, code_cells(sample, name).tally())
        is_unlisted = evidence.n_cells >= 5 and evidence.share < 0.3 and not evidence.other
        if is_unlisted or (kind == "no codes" and evidence.n_cells and not evidence.is_unmistakable):
            found[name] = some(value for value in sample.column(name).values[:3] if value)
    return found


def in_tree(table: Table, tree: Table, taken: Iterable[str | None]) -> list[Candidate]:
    """With the user's own tree, its nodes are the catalogue."""
    sample, reserved = sample_of(table), {table.find(name) for name in taken if name}
    free = [name for name in table.names if name not in reserved]
    nodes = {value for name in tree.names for value in tree.column(name).values} - {""}
    if len(flags := [name for name in free if name in nodes]) > 1 and all(
        is_flag(sample, name) for name in flags[:20]
    ):
        return [Candidate(tuple(flags), Evidence(), "sure")]
    families: dict[str, list[str]] = {}
    for name in free:
        families.setdefault(names.family(name), []).append(name)
    loose, found, named = {node.upper().replace(".", "") for node in nodes}, [], []
    for members in families.values():
        cells = [cell for cell in _tally(sample, members) if not is_no_code(cell)]
        firsts = [re.split(r"[;|,]", cell)[0].strip().upper().replace(".", "") for cell in cells]
        share = sum(first in loose or first.partition(" ")[0] in loose for first in firsts) / max(
            len(cells), 1
        )
        kind = names.hint(members[0]).kind
        is_named = kind in ("plain", "diagnoses", "codes")
        evidence = Evidence(len(cells), share, "custom", examples=tuple(cells[:2]))
        if share > 0.5 and (is_named or not is_flag(sample, members[0])):
            found.append(_standing(tuple(members), evidence, kind == "plain"))
        elif is_named and cells:
            named.append(Candidate(tuple(members), evidence, "doubtful"))
    # The R package's table of levels names no columns, but has a row for each.
    levels = [Candidate(tuple(m), Evidence(), "sure") for m in families.values() if len(m) == len(tree)]
    return found or named or levels[:1]


def _standing(columns: tuple[str, ...], evidence: Evidence, is_sure: bool) -> Candidate:
    if aside := names.hint(columns[0]).aside:
        return Candidate(columns, evidence, "aside", aside)
    return Candidate(columns, evidence, "sure" if is_sure else "doubtful")


def _tally(sample: Table, members: Sequence[str]) -> Counter[str]:
    tally: Counter[str] = Counter()
    for name in members[:_PROBED]:
        tally.update(code_cells(sample, name).tally())
    return tally


def _judge(table: Table, sample: Table, members: list[str]) -> Iterator[Candidate]:
    kind = names.hint(members[0]).kind
    if kind == "no codes" and not names.speaks_of_diagnoses(members[0]):
        return
    if kind in ("none", "no codes"):  # V1, V2, … may be anything, so each is judged alone
        members = _coded_members(sample, members)
    if not members:
        return
    evidence = weigh(members[0], _tally(sample, members))
    if not evidence.n_cells and kind == "plain" and sample is not table:  # it may be filled in a few rows
        evidence = weigh(members[0], _tally(table, members[:1]))
    columns = tuple(members)
    if evidence.other:
        if (
            kind not in ("none", "no codes")
            or evidence.share > 0.5
            or not evidence.other.examples[0].isdigit()
        ):
            yield Candidate(columns, evidence, "other")
    elif evidence.share <= 0.5 or (kind == "aside" and not evidence.is_telling):
        return
    elif evidence.system == "atc":
        yield Candidate(columns, evidence, "aside", "drugs, in ATC")
    elif kind != "plain" and not evidence.is_telling:
        yield Candidate(columns, evidence, "aside", "numbers that may be ICD-9 categories")
    else:
        is_sure = kind == "plain" and evidence.share >= 0.8 and evidence.is_telling
        yield _standing(columns, evidence, is_sure)


def _coded_members(sample: Table, members: list[str]) -> list[str]:
    """If one holds codes beyond doubt, all that may hold the same kind, and the empty ones after them."""
    columns = [code_cells(sample, name) for name in members[:_PROBED]]
    found = [weigh(c.name, c.tally()) if may_be_codes(c) else None for c in columns]
    first = next((e for e in found if e and (e.other or (e.share > 0.5 and e.is_unmistakable))), None)
    values = columns[0].values
    if not first or (len(members) == 1 and len(values) == len(sample) > 50 and _is_one_word(values)):
        return []
    coded, is_running = [], False
    for name, evidence in zip_longest(members, found):
        if evidence and evidence.n_cells:
            is_like = evidence.share > 0.5 and evidence.is_telling and not evidence.other
            is_running = bool(evidence.other) if first.other else is_like
        elif name in members[:_PROBED] and not all(map(is_no_code, sample.column(name).values)):
            is_running = False
        coded += [name] * is_running
    return coded


def _is_one_word(cells: list[str]) -> bool:
    return all(cell.isalnum() for cell in cells)


def _redundant(sample: Table, candidate: Candidate, rivals: list[Candidate], outcome: str | None) -> str:
    """Why a family of diagnoses should not be read beside the others, if there is a reason."""
    if outcome and candidate.standing == "doubtful" and _only_for_one_class(sample, candidate, outcome):
        return "filled almost only for one outcome"
    own = _by_row(sample, candidate)
    filled = [row for row, codes in enumerate(own) if codes]
    is_unnamed = not names.speaks_of_diagnoses(candidate.columns[0]) and candidate.evidence.n_cells <= 30
    is_short = is_unnamed and all(len(code) == 3 for codes in own for code in codes)
    for rival in rivals if len(filled) >= 3 else ():
        theirs = _by_row(sample, rival)
        pairs = [(code, theirs[row]) for row in filled for code in own[row]]
        if all(any(full.startswith(code) for full in codes) for code, codes in pairs):
            if any(code not in codes for code, codes in pairs):
                return f"shortened copies of {rival.title}"
            if candidate.standing == "doubtful" and len(filled) >= 20:
                return f"copies of {rival.title}"
        elif (
            (candidate.evidence.system, rival.evidence.system) == ("icd9cm", "icd10cm")
            and all(codes for _, codes in pairs)
            and np.mean([corresponds(*pair) for pair in pairs]) > 0.8
        ):
            return f"the ICD-9 versions of {rival.title}"
        elif is_short and rival.standing == "sure" and not {code for code, _ in pairs} & set().union(*theirs):
            return f"a few short codes, none of which is in {rival.title}"
    return ""


def _continues(table: Table, candidate: Candidate, other: Candidate) -> bool:
    """A heading that spans several columns leaves all but the first without a name."""
    is_next = table.names.index(candidate.columns[0]) == table.names.index(other.columns[-1]) + 1
    is_nameless = re.fullmatch(r"(?i)(column |unnamed: |\.\.\.)\d+", candidate.columns[0]) is not None
    return is_next and is_nameless and other.standing == "sure" and candidate.evidence.share >= 0.8


def _by_row(sample: Table, candidate: Candidate) -> list[list[str]]:
    rows: list[list[str]] = [[] for _ in range(min(len(sample), _COMPARED))]
    step = len(sample) // len(rows)
    for name in candidate.columns[:300] if candidate.evidence.system else ():
        column = code_cells(sample, name)
        for codes, place in zip(rows, column.index[::step].tolist(), strict=False):
            if cell := column.values[place]:
                codes += [text.replace(".", "").rstrip("X") for text in split_cell(cell)]
    return rows


def _only_for_one_class(sample: Table, candidate: Candidate, outcome: str) -> bool:
    column, classes = sample.column(candidate.columns[0]), sample.column(outcome)
    filled = np.array([not is_no_code(value) for value in column.values])[column.index]
    among = classes.take(filled).counts
    is_minority = classes.counts[among.argmax()] < 0.8 * len(sample)
    return bool(filled.sum() >= 20 and among.max() >= 0.98 * filled.sum() and is_minority)


def _in_order(table: Table, candidates: Iterable[Candidate]) -> list[str]:
    chosen = {name for candidate in candidates for name in candidate.columns}
    return [name for name in table.names if name in chosen]


def _patterns(table: Table, candidates: Iterable[Candidate]) -> Iterator[str]:
    """As short as they can be written after --code-columns."""
    for candidate in candidates:
        first, last = candidate.columns[0], candidate.columns[-1]
        start = first[
            : next((j for j, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), len(first))
        ]
        is_enough = [name for name in table.names if name.startswith(start)] == list(candidate.columns)
        short = [f"{start}*"] if is_enough and first != last and "[" not in start else candidate.columns
        yield from (name.replace(",", "?") for name in short)
