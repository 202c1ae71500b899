"""Any assignment of codes to factors, nested or across branches, and the pattern that it makes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tsla_core.arrays import Ints
from tsla_core.cohort import Cohort
from tsla_core.model.pattern import Mark, Pattern, assemble
from tsla_core.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Outline:
    """A factor is made of *parts*: each is a node, with some of the leaves below it. Most have one part."""

    top: Ints  # for each leaf the node of its part; -1 for a dropped leaf and for other nodes
    joined: Mapping[int, int] = field(default_factory=dict)  # parts with the same number are one factor
    names: Mapping[int, str] = field(default_factory=dict)  # the user's own, by part
    edited: frozenset[int] = frozenset()  # parts


def nearest(tree: Tree, nodes: Iterable[int]) -> Ints:
    """For each node, the nearest of these at or above it, or -1."""
    found, marked = np.full(len(tree), -1), np.fromiter(nodes, int)
    found[marked] = marked
    for level in tree.levels[1:]:
        found[level] = np.where(found[level] < 0, found[tree.parent[level]], found[level])
    return found


def outline_of(pattern: Pattern) -> Outline:
    top, joined, names, edited = (
        np.full(len(pattern.tree), -1),
        dict[int, int](),
        dict[int, str](),
        set[int](),
    )
    for number, feature in enumerate(pattern.features):
        leaves, parts = list(feature.leaves), feature.parts or (feature.head,)
        top[leaves] = nearest(pattern.tree, parts)[leaves] if feature.parts else feature.head
        joined |= dict.fromkeys(feature.parts, number)
        names |= dict.fromkeys(parts if feature.named else (), feature.name)
        edited |= set(parts if feature.edited else ())
    return Outline(top, joined, names, frozenset(edited))


def pattern_of(tree: Tree, outline: Outline, cohort: Cohort) -> Pattern:
    """Its effects are NaN until a refit gives them."""
    holder, is_used, nodes = outline.top.copy(), outline.top >= 0, np.arange(len(tree))
    for level in reversed(tree.levels[1:]):
        np.maximum.at(holder, tree.parent[level], np.where(holder[level] == nodes[level], -1, holder[level]))
        is_used[tree.parent[level][is_used[level]]] = True
    together: dict[int, list[int]] = {}
    for part in np.unique(outline.top[outline.top >= 0]).tolist():
        together.setdefault(-1 - outline.joined[part] if part in outline.joined else part, []).append(part)
    first, marks, effect = np.full(len(tree) + 1, -1), {}, np.zeros(len(tree))
    for parts in together.values():
        first[parts], effect[parts[0]] = parts[0], np.nan
        is_edited = not outline.edited.isdisjoint(parts)
        marks[parts[0]] = Mark(tuple(parts) if len(parts) > 1 else (), is_edited, outline.names.get(parts[0]))
    dropped = nearest(tree, np.flatnonzero(~is_used & ((tree.parent < 0) | is_used[tree.parent])))
    head = np.where(is_used, first[holder], dropped)
    is_open = head < 0
    is_open[tree.parent[1:][head[1:] != head[tree.parent[1:]]]] = True
    return assemble(tree, is_open, head, effect, cohort.x, cohort.y, marks)
