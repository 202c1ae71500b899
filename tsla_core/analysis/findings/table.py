"""A pattern as a small table of names and codes, which applies to any cohort."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsla_core.analysis.result import Factor, Result
from tsla_core.arrays import Bools, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.codes.selection import select, split_words
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, some
from tsla_core.intake.table import Table
from tsla_core.model.outline import Outline, nearest
from tsla_core.model.pattern import Feature, Pattern
from tsla_core.model.tree import Tree

EXCEPT = "except"
"""The words after it are taken out of the factor."""


def read_pattern_table(table: Table) -> tuple[Factor, ...]:
    """Rows with the same name are one factor."""
    if missing := [name for name in ("factor", "codes") if table.find(name) is None]:
        raise InputError(
            f"{table.name} has no column '{missing[0]}'. A pattern has the columns 'factor' (a name) and "
            "'codes' (codes, branches or ranges, separated by spaces)."
        )
    columns = [table.column(name) for name in ("factor", "codes")]
    found: dict[str, tuple[list[str], list[str]]] = {}
    for row, (name, text) in enumerate(
        zip(*([c.values[j] for j in c.index] for c in columns), strict=True), 1
    ):
        name = re.sub(r"^'(?=[=+\-@])", "", name)  # as our own spreadsheets guard it
        taken, left = _sides(_words(re.sub(r"^'(?=[=+\-@])", "", text)))
        if bool(name) != bool(taken):
            lack = f"'{name}' has no codes" if name else f"'{some([text])}' has no name"
            raise InputError(f"In row {row} of {table.name}, {lack}.")
        if name:
            found.setdefault(name, ([], []))[0].extend(taken)
            found[name][1].extend(left)
    if not found:
        raise InputError(f"{table.name} lists no factor.")
    return tuple(_factor(name, *sides) for name, sides in found.items())


def pattern_table(result: Result) -> pd.DataFrame:
    rows = [(f.name, " ".join(map(_quoted, f.codes))) for f in factors_of(result.pattern)]
    return pd.DataFrame(rows, columns=["factor", "codes"])


def factors_of(pattern: Pattern) -> tuple[Factor, ...]:
    """Each feature as whole branches, less those inside them that are not its own."""
    tree, head = pattern.tree, pattern.head
    above, left = head[tree.parent], dict[int, list[str]]()
    for node in np.flatnonzero((tree.parent >= 0) & (head != above) & (above >= 0)).tolist():
        left.setdefault(int(above[node]), []).append(tree.code[node])

    def factor(feature: Feature) -> Factor:
        parts = [tree.code[part] for part in feature.parts or (feature.head,)]
        return _factor(feature.name, parts, left.get(feature.head, []))

    return tuple(map(factor, pattern.features))


def places_of(factors: Sequence[Factor], cohort: Cohort) -> tuple[Ints, list[str]]:
    """For each of the cohort's codes the number of its factor, or -1; and what the user should know.

    Factors are compared on all nodes of the hierarchy, so that a category is broader than its only code.
    """
    hierarchy, sides = cohort.hierarchy, [_sides(factor.codes) for factor in factors]
    words = list(dict.fromkeys(word for pair in sides for side in pair for word in side))
    names = dict(zip(words, select(hierarchy, hierarchy.code, words), strict=True))
    is_recorded = np.zeros(len(hierarchy), bool)
    is_recorded[cohort.code_nodes[np.bincount(cohort.x.indices, minlength=len(cohort.codes)) > 0]] = True

    def union(side: list[str]) -> Bools:
        return np.any([np.zeros(len(hierarchy), bool), *(names[word] for word in side)], axis=0)

    holds = [union(taken) & ~union(left) for taken, left in sides]
    place, notes = np.full(len(hierarchy), -1), []
    for number in sorted(range(len(factors)), key=lambda j: (-holds[j].sum(), -j)):
        for other in np.unique(place[holds[number] & is_recorded & (place >= 0)]).tolist():
            if (holds[number] & ~holds[other] & is_recorded).any() or (holds[number] == holds[other]).all():
                shared = np.flatnonzero(holds[number] & holds[other] & is_recorded)
                notes.append(
                    f"'{factors[other].name}' and '{factors[number].name}' overlap, and neither lies inside "
                    f"the other. Both have {some(hierarchy.code[node] for node in shared)}, which "
                    f"count here for '{factors[number].name}' alone."
                )
        place[holds[number]] = number
    unmatched = [word for taken, _ in sides for word in taken if not (names[word] & is_recorded).any()]
    if unmatched:
        notes.append(f"In the pattern, no patient has {some(dict.fromkeys(unmatched), 30)}.")
    return place[cohort.code_nodes], notes


def outline_from(factors: Sequence[Factor], tree: Tree, cohort: Cohort) -> tuple[Outline, list[str]]:
    """A factor's parts are the highest nodes that it holds, with any narrower factor or exception in them."""
    if repeated := [
        name for name, count in pd.Series([f.name for f in factors]).value_counts().items() if count > 1
    ]:
        raise InputError(f"Two factors of the pattern are called '{repeated[0]}'.")
    places, notes = places_of(factors, cohort)
    leaves = np.flatnonzero(tree.is_leaf)
    place, above = places[tree.column[leaves]], lineage(tree.parent, leaves).T.astype(np.int32).tocsr()
    codes = [cohort.codes[column] for column in tree.column[leaves]]
    taken = [_sides(factor.codes)[0] for factor in factors]
    named = iter(select(cohort.hierarchy, codes, [word for words in taken for word in words]))
    n_leaves, top = np.diff(above.indptr), np.full(len(tree), -1)
    joined: dict[int, int] = {}
    for number, words in enumerate(taken):
        within, own = (
            np.any([np.zeros(len(leaves), bool), *(next(named) for _ in words)], axis=0),
            place == number,
        )
        is_whole, n_own = above @ within == n_leaves, above @ own
        waiting = np.flatnonzero(
            is_whole & (n_own > 0) & ((tree.parent < 0) | ~is_whole[tree.parent])
        ).tolist()
        parts = []
        while waiting:
            node = waiting.pop()
            children = [child for child in tree.children(node) if n_own[child]]
            if len(children) == 1 or (node in joined and children):
                waiting.extend(children)
            else:
                parts.append(node)
        top[leaves[own]] = nearest(tree, parts)[leaves[own]]
        joined |= dict.fromkeys(parts, number)
    if empty := [factor.name for number, factor in enumerate(factors) if not (place == number).any()]:
        notes.append(f"Left out of the pattern, because no code here is theirs alone: {some(empty, 30)}.")
    return Outline(top, joined, {part: factors[number].name for part, number in joined.items()}), notes


def _factor(name: str, taken: list[str], left: list[str]) -> Factor:
    return Factor(name, (*taken, EXCEPT, *left) if left else tuple(taken))


def _sides(words: Sequence[str]) -> tuple[list[str], list[str]]:
    cut = next((j for j, word in enumerate(words) if word.lower() == EXCEPT), len(words))
    return list(words[:cut]), list(words[cut + 1 :])


def _words(text: str) -> list[str]:
    """A name with spaces in it stands in double quotes."""
    pieces = re.split(r'"((?:[^"]|"")*)"', text)
    return [
        word
        for j, piece in enumerate(pieces)
        for word in ([piece.replace('""', '"')] if j % 2 else split_words(piece))
    ]


def _quoted(word: str) -> str:
    return word if _words(word) == [word] else '"' + word.replace('"', '""') + '"'
