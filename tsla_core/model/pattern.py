"""Reading a fit: which codes are selected, merged or dropped."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.errors import some
from tsla_core.families.design import Rows
from tsla_core.model.tree import Tree

Status = Literal["selected", "aggregated", "dropped", "split"]

_STATUSES: tuple[Status, ...] = ("split", "dropped", "selected", "aggregated")
_MOST_NAMED = 3  # branches named after "other than"


@dataclass(frozen=True)
class Feature:
    """A set of codes that act as one: a patient has it if they have any of them."""

    head: int  # its node in the tree
    name: str  # "F31", or "F31, other than F31.3"
    description: str
    leaves: tuple[int, ...]
    codes: tuple[str, ...]
    effect: float  # the log of a ratio, or a difference in means; NaN where there is no estimate
    n_patients: int
    n_cases: int | None
    parts: tuple[int, ...] = ()  # the top nodes, `head` first, of a user's factor that spans branches
    edited: bool = False  # the user made or changed it
    named: bool = False  # `name` is the user's own text


@dataclass(frozen=True)
class Mark:
    """What a user's hand adds to a feature."""

    parts: tuple[int, ...] = ()
    edited: bool = False
    name: str | None = None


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
        return tuple(np.array(_STATUSES, object)[self._status_number].tolist())

    @cached_property
    def _status_number(self) -> Ints:
        head = self.head
        cases = [head < 0, ~np.isin(head, list(self.feature_at)), head == np.arange(len(head))]
        return np.select(cases, range(len(cases)), len(cases))

    @cached_property
    def above_features(self) -> frozenset[int]:
        """The nodes with a feature's head somewhere below them."""
        parents = self.tree.parent[[top for f in self.features for top in f.parts or (f.head,)]]
        return frozenset(lineage(self.tree.parent, parents).indices.tolist())

    @cached_property
    def n_codes(self) -> Counter[str]:
        """By status."""
        counts = np.bincount(self._status_number[self.tree.is_leaf]).tolist()
        return +Counter(dict(zip(_STATUSES, counts, strict=False)))

    def columns(self, x: sparse.csr_array) -> sparse.csc_array:
        """Patients × features, dtype bool, for any rows of the cohort that the tree was grown from."""
        return self.rows(x).matrix().astype(bool).tocsc()

    def rows(self, x: sparse.csr_array) -> Rows:
        """The same by rows."""
        return Rows.of(x).merged(self.places(x.shape[1]), len(self.features))

    def places(self, n_columns: int) -> Ints:
        """For each column of Cohort.x the number of its feature, or -1."""
        return _places(self.tree, [feature.leaves for feature in self.features], n_columns)

    def recounted(self, tree: Tree, x: sparse.csr_array, y: Floats) -> "Pattern":
        """The same features among other patients, whose counts `tree` has."""
        effect = np.zeros(len(tree))
        effect[list(self.feature_at)] = [feature.effect for feature in self.features]
        marks = {f.head: Mark(f.parts, f.edited, f.name if f.named else None) for f in self.features}
        return assemble(tree, self.is_open, self.head, effect, x, y, marks)

    def with_effects(self, effects: Mapping[int, float]) -> "Pattern":
        """By head. The other features get NaN."""
        features = tuple(replace(f, effect=effects.get(f.head, np.nan)) for f in self.features)
        return replace(self, features=features)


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
    return assemble(tree, is_open, partition(tree, is_open), effect, x, y, {})


def assemble(
    tree: Tree,
    is_open: Bools,
    head: Ints,
    effect: Floats,
    x: sparse.csr_array,
    y: Floats,
    marks: Mapping[int, Mark],
) -> Pattern:
    members: dict[int, list[int]] = {}
    used = np.flatnonzero(tree.is_leaf & (effect[head] != 0))
    for leaf, own in zip(used.tolist(), head[used].tolist(), strict=True):
        members.setdefault(own, []).append(leaf)
    left_out: dict[int, list[str]] = {}
    above = head[tree.parent]
    for node in np.flatnonzero((head != above) & (tree.parent >= 0) & (above >= 0)).tolist():
        left_out.setdefault(int(above[node]), []).append(tree.code[node])

    # A whole branch has its node's counts, so only the other features need the patients' rows.
    partial = [node for node in members if node in left_out or marks.get(node, Mark()).parts]
    n_patients = tree.n_patients.copy()
    n_cases = None if tree.n_cases is None else tree.n_cases.copy()
    if partial:
        rows = Rows.of(x).merged(_places(tree, [members[node] for node in partial], x.shape[1]), len(partial))
        n_patients[partial], cases = rows.two_sums(np.ones(len(y)), y > 0)
        if n_cases is not None:
            n_cases[partial] = cases

    plain = tree.plain_codes

    def feature(node: int, leaves: list[int], mark: Mark) -> Feature:
        tops = some((tree.code[part] for part in mark.parts or (node,)), _MOST_NAMED)
        return Feature(
            head=node,
            name=mark.name or _name(tops if mark.parts else tree.code[node], left_out.get(node, [])),
            description="" if mark.parts else tree.description[node],
            leaves=tuple(leaves),
            codes=tuple(sorted([plain[leaf] for leaf in leaves])),
            effect=float(effect[node]),
            n_patients=int(n_patients[node]),
            n_cases=None if n_cases is None else int(n_cases[node]),
            parts=mark.parts,
            edited=mark.edited,
            named=bool(mark.name),
        )

    features = tuple(
        feature(node, leaves, marks.get(node, Mark())) for node, leaves in sorted(members.items())
    )
    return Pattern(tree, is_open & ~tree.is_leaf, head, features)


def _name(code: str, left_out: list[str]) -> str:
    if not left_out:
        return code
    more = f" and {len(left_out) - _MOST_NAMED} more" if len(left_out) > _MOST_NAMED else ""
    return f"{code}, other than {', '.join(sorted(left_out)[:_MOST_NAMED])}{more}"


def _places(tree: Tree, sets: Sequence[Sequence[int]], n_columns: int) -> Ints:
    """For each column of Cohort.x the number of the set of leaves that holds it, or -1."""
    places = np.full(n_columns, -1)
    for number, leaves in enumerate(sets):
        places[tree.column[list(leaves)]] = number
    return places
