"""The tree of native nodes that one fit works on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tsla_core.arrays import Bools, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.cohort import Cohort
from tsla_core.families.design import Rows

OWN_LEAF = " (NFS)"
"""Ends the name of the leaf that a code gets under its own node when its descendants are used too."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Native nodes, breadth first: node 0 is the root and siblings are neighbours. No patient rows.

    Codes that nobody has are left out. A chain of only children is one node, named after its lowest.
    """

    code: tuple[str, ...]  # unique
    description: tuple[str, ...]
    parent: Ints  # -1 for the root
    column: Ints  # a leaf's column of Cohort.x; -1 for other nodes
    n_patients: Ints
    n_cases: Ints | None  # None for a continuous outcome

    def __len__(self) -> int:
        return len(self.code)

    @cached_property
    def index(self) -> dict[str, int]:
        return {code: node for node, code in enumerate(self.code)}

    @cached_property
    def first_child(self) -> Ints:
        """The children of u are first_child[u] up to first_child[u + 1]."""
        return np.searchsorted(self.parent, np.arange(len(self) + 1))

    @cached_property
    def is_leaf(self) -> Bools:
        return self.column >= 0

    @cached_property
    def levels(self) -> tuple[slice, ...]:
        """The nodes of each depth, from the root down."""
        edges = [0, 1]
        while edges[-1] < len(self):
            edges.append(int(self.first_child[edges[-1]]))
        return tuple(map(slice, edges, edges[1:]))

    def children(self, node: int) -> range:
        return range(self.first_child[node], self.first_child[node + 1])

    def leaf_of(self, n_columns: int) -> Ints:
        """For each column of Cohort.x its leaf, or -1."""
        leaves = np.full(n_columns, -1)
        leaves[self.column[self.is_leaf]] = np.flatnonzero(self.is_leaf)
        return leaves

    @cached_property
    def plain_codes(self) -> tuple[str, ...]:
        """The codes as they stand in the data, without the mark of a "not further specified" leaf."""
        return tuple(
            self.code[parent] if parent >= 0 and code == self.code[parent] + OWN_LEAF else code
            for code, parent in zip(self.code, self.parent.tolist(), strict=True)
        )


def grow_tree(cohort: Cohort, used: Bools) -> tuple[Tree, sparse.csc_array]:
    """The tree of the columns marked `used`, and its indicators: patients × nodes, the "or" of the codes."""
    return count_patients(_bare_tree(cohort, used), cohort)


def counted_tree(cohort: Cohort, used: Bools) -> Tree:
    """The same tree, without its indicators."""
    return _counted(_bare_tree(cohort, used), cohort)[0]


def _bare_tree(cohort: Cohort, used: Bools) -> Tree:
    hierarchy, columns = cohort.hierarchy, np.flatnonzero(used)
    above, size = hierarchy.parent, len(hierarchy)
    column_of, is_present = np.full(size, -1), np.zeros(size, bool)
    column_of[cohort.code_nodes[columns]] = columns
    is_present[lineage(above, cohort.code_nodes[columns]).indices] = True
    below = np.flatnonzero(is_present)[1:]
    n_children = np.bincount(above[below], minlength=size)

    # A node with one child and no code of its own gives way to the lowest of that chain.
    lowest, links = np.arange(size), below[(n_children == 1)[above[below]] & (column_of < 0)[above[below]]]
    lowest[above[links]] = links
    while (lowest[lowest] != lowest).any():
        lowest = lowest[lowest]

    # A node's own code stands first among its children, and is numbered size + the node.
    own = np.flatnonzero((column_of >= 0) & (n_children > 0))
    heads, entries = np.append(own, above[below]), np.append(size + own, lowest[below])
    levels, parents, place, count = [lowest[:1]], [np.array([-1])], np.full(2 * size, -1), 0
    while len(level := levels[-1]):
        place[level] = count + np.arange(len(level))
        children = np.flatnonzero(place[heads] >= count)
        children = children[np.argsort(place[heads[children]], kind="stable")]
        levels.append(entries[children])
        parents.append(place[heads[children]])
        count += len(level)

    is_own, nodes = np.divmod(np.concatenate(levels), size)
    code, description = (
        [texts[u] for u in nodes.tolist()] for texts in (hierarchy.code, hierarchy.description)
    )
    for leaf in np.flatnonzero(is_own).tolist():
        code[leaf] += OWN_LEAF
        description[leaf] = ", ".join(filter(None, [description[leaf], "not further specified"]))
    column = np.where(is_own | (n_children[nodes] == 0), column_of[nodes], -1).astype(np.int32)
    parent = np.concatenate(parents).astype(np.int32)
    return Tree(tuple(code), tuple(description), parent, column, np.empty(0, int), None)


def count_patients(tree: Tree, cohort: Cohort) -> tuple[Tree, sparse.csc_array]:
    """The tree with the counts of a cohort that has the same columns, and its indicators."""
    tree, by_row = _counted(tree, cohort)
    return tree, by_row.tocsc()


def _counted(tree: Tree, cohort: Cohort) -> tuple[Tree, sparse.csr_array]:
    by_row = cohort.x @ lineage(tree.parent, tree.leaf_of(len(cohort.codes)))
    n_cases = None
    if cohort.n_cases is not None:
        n_cases = np.bincount(by_row[np.flatnonzero(cohort.y > 0)].indices, minlength=len(tree))
    n_patients = Rows.of(by_row).sums(np.ones((cohort.n, 1)))[:, 0].astype(int)
    return replace(tree, n_patients=n_patients, n_cases=n_cases), by_row
