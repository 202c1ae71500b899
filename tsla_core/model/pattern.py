"""Reading a fit: which codes are selected, merged or dropped."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.model.tree import Tree

Status = Literal["selected", "aggregated", "dropped", "split"]

_MOST_NAMED = 3  # branches named after "other than"


@dataclass(frozen=True)
class Feature:
    """A set of codes that act as one: a patient has it if they have any of them."""

    head: int  # its node in the tree
    name: str  # "F31", or "F31, other than F31.3"
    description: str
    leaves: tuple[int, ...]
    codes: tuple[str, ...]
    effect: float  # a log odds ratio, or a difference in means
    n_patients: int
    n_cases: int | None
    parts: tuple[int, ...] = ()  # the top nodes, `head` first, of a user's factor that spans branches
    edited: bool = False  # the user made or changed it
    named: bool = False  # `name` is the user's own text


@dataclass(frozen=True, eq=False)
class Pattern:
    """A partition of the codes into features. It holds no patient rows.

    A feature's head may lie inside another's branch, and so may a dropped branch: `head` gives each node
    to the nearest of them above it.
    """

    tree: Tree
    is_open: Bools  # for each node: do its children stand apart?
    head: Ints  # for each node: the head of its feature, or -1 for a split node
    features: tuple[Feature, ...]  # those with an effect, in the tree's order

    @cached_property
    def feature_at(self) -> dict[int, Feature]:
        return {feature.head: feature for feature in self.features}

    @cached_property
    def status(self) -> tuple[Status, ...]:
        def of(node: int, head: int) -> Status:
            if head < 0:
                return "split"
            if head not in self.feature_at:
                return "dropped"
            return "selected" if node == head else "aggregated"

        return tuple(of(node, head) for node, head in enumerate(self.head.tolist()))

    @cached_property
    def above_features(self) -> frozenset[int]:
        """The nodes with a feature's head somewhere below them."""
        parents = self.tree.parent[list(self.feature_at)]
        return frozenset(lineage(self.tree.parent, parents).indices.tolist())

    @cached_property
    def n_codes(self) -> Counter[str]:
        """By status."""
        return Counter(self.status[leaf] for leaf in np.flatnonzero(self.tree.is_leaf).tolist())

    def columns(self, x: sparse.csr_array) -> sparse.csc_array:
        """Patients × features, dtype bool, for any rows of the cohort that the tree was grown from."""
        return _any_of(x, [self.tree.column[list(feature.leaves)] for feature in self.features])


def partition(tree: Tree, is_open: Bools) -> Ints:
    """The head of each node's feature, or -1 where a node has no codes left.

    A closed group hands its children's remaining codes up; an open one makes each child's a feature.
    """
    has_codes = tree.is_leaf.copy()
    for level in reversed(tree.levels[1:]):
        parents = tree.parent[level]
        has_codes[parents[has_codes[level] & ~is_open[parents]]] = True
    head = np.arange(len(tree))
    for level in tree.levels[1:]:
        parents = tree.parent[level]
        head[level] = np.where(is_open[parents], head[level], head[parents])
    return np.where(has_codes, head, -1)


def make_pattern(tree: Tree, is_open: Bools, effect: Floats, x: sparse.csr_array, y: Floats) -> Pattern:
    """The pattern with these open nodes. `effect` is read at the heads, and a head with 0 is dropped.

    `x` and `y` are the cohort's, and give each feature's counts.
    """
    head = partition(tree, is_open)
    members: dict[int, list[int]] = {}
    for leaf in np.flatnonzero(tree.is_leaf & (effect[head] != 0)).tolist():
        members.setdefault(int(head[leaf]), []).append(leaf)
    left_out: dict[int, list[str]] = {}
    for node in np.flatnonzero((head < 0) & (tree.parent >= 0) & (head[tree.parent] >= 0)).tolist():
        left_out.setdefault(int(head[tree.parent[node]]), []).append(tree.code[node])

    # A whole branch has its node's counts, so only the other features need the patients' rows.
    partial = [node for node in members if node in left_out]
    rows = _any_of(x, [tree.column[members[node]] for node in partial]) if partial else None
    n_patients = tree.n_patients.copy()
    n_cases = None if tree.n_cases is None else tree.n_cases.copy()
    if rows is not None:
        n_patients[partial] = np.diff(rows.indptr)
        if n_cases is not None:
            n_cases[partial] = rows.T @ (y > 0).astype(int)

    features = tuple(
        Feature(
            head=node,
            name=_name(tree.code[node], left_out.get(node, [])),
            description=tree.description[node],
            leaves=tuple(leaves),
            codes=tuple(sorted(tree.plain_code(leaf) for leaf in leaves)),
            effect=float(effect[node]),
            n_patients=int(n_patients[node]),
            n_cases=None if n_cases is None else int(n_cases[node]),
        )
        for node, leaves in sorted(members.items())
    )
    return Pattern(tree, is_open & ~tree.is_leaf, head, features)


def _name(code: str, left_out: list[str]) -> str:
    if not left_out:
        return code
    more = f" and {len(left_out) - _MOST_NAMED} more" if len(left_out) > _MOST_NAMED else ""
    return f"{code}, other than {', '.join(sorted(left_out)[:_MOST_NAMED])}{more}"


def _any_of(x: sparse.csr_array, sets: list[Ints]) -> sparse.csc_array:
    """A column for each set of x's columns: their "or"."""
    members = np.concatenate([np.empty(0, np.int32), *sets])
    starts = np.cumsum([0, *map(len, sets)], dtype=np.int32)
    picker = sparse.csc_array((np.ones(len(members), bool), members, starts), shape=(x.shape[1], len(sets)))
    return (x @ picker).tocsc()
