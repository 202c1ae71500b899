"""The tree-guided expansion: native nodes, derived leaves and overlap columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.subsets import grow_subsets, shared_rows
from tsla_core.model.tree import Tree

MOST_DERIVED = 1024
FEWEST_ENTRIES_ALLOWED = 20_000


@dataclass(frozen=True, eq=False)
class Design:
    """The expanded tree, breadth first. In each group the native children come before the derived ones."""

    x: sparse.csc_array  # patients × nodes; a parent's column is its overlap, and empty if it is complete
    native: Ints  # the place of each node of the native tree
    group_start: Ints
    group_parent: Ints  # -1 for the root's group
    members: tuple[tuple[int, ...], ...]  # for each node, the native nodes whose indicators it multiplies
    limited: tuple[int, ...]  # native parents that keep only their common pairs

    @cached_property
    def group_sizes(self) -> Ints:
        return np.diff(self.group_start)

    @cached_property
    def parent(self) -> Ints:
        return np.repeat(self.group_parent, self.group_sizes)

    @property
    def n_leaves(self) -> int:
        return len(self.members) - len(self.group_parent) + 1

    def gamma(self, b: Floats) -> Floats:
        """Each node's b less its parent's, along the first axis."""
        gamma = b - b[self.parent]
        gamma[0] = b[0]
        return gamma


def expand(tree: Tree, indicators: sparse.csc_array) -> Design:
    n = indicators.shape[0]
    indptr, rows = indicators.indptr.astype(np.int64), indicators.indices.astype(np.int32, copy=False)
    slot, bounds = np.zeros(n, np.int32), indptr.tolist()
    native = np.zeros(len(tree), np.int64)
    members: list[tuple[int, ...]] = [(0,)]
    columns: dict[int, tuple[Ints, Floats | float]] = {}
    group_start, group_parent, limited = [0, 1], [-1], []

    for node in np.flatnonzero(~tree.is_leaf).tolist():
        first, last = int(tree.first_child[node]), int(tree.first_child[node + 1])
        place, k = len(members), last - first
        native[first:last] = range(place, place + k)
        members.extend((child,) for child in range(first, last))
        if bounds[last] - bounds[first] > bounds[node + 1] - bounds[node]:  # somebody has two of the children
            shared, start, children = shared_rows(indptr, rows, node, first, last, slot)
            counts = np.diff(start)
            allowed = max(FEWEST_ENTRIES_ALLOWED, 4 * (bounds[last] - bounds[first]))
            complete = (np.exp2(np.minimum(counts, 60)) - 1 - counts).sum() <= allowed
            if complete:
                prefix, added, edge, local = grow_subsets(start, children, k, False, 1, MOST_DERIVED)
            if not complete or len(prefix) > MOST_DERIVED:
                fewest = max(5, -(-n // 5000))
                prefix, added, edge, local = grow_subsets(start, children, k, True, fewest, k * k)
                overlap = 1 - counts + np.bincount(local, minlength=len(shared))
                columns[native[node]] = shared[overlap != 0], overlap[overlap != 0]
                limited.append(node)
            derived_rows, edges = shared[local], (edge - edge[0]).tolist()
            for j, (before, child) in enumerate(zip(prefix.tolist(), added.tolist(), strict=True)):
                subset = (*members[place + before], first + child)
                columns[len(members)] = derived_rows[edges[j] : edges[j + 1]], (-1.0) ** (len(subset) - 1)
                members.append(subset)
        group_start.append(len(members))
        group_parent.append(native[node])

    for leaf in np.flatnonzero(tree.is_leaf).tolist():
        columns[native[leaf]] = rows[bounds[leaf] : bounds[leaf + 1]], 1.0
    x = _assemble(columns, n, len(members))
    return Design(x, native, np.array(group_start), np.array(group_parent), tuple(members), tuple(limited))


def _assemble(columns: dict[int, tuple[Ints, Floats | float]], n: int, m: int) -> sparse.csc_array:
    lengths = np.zeros(m + 1, np.int64)
    lengths[np.array(list(columns)) + 1] = [len(rows) for rows, _ in columns.values()]
    indptr = np.cumsum(lengths).astype(np.int32)
    indices, values = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], np.float32)
    edges = indptr.tolist()
    for j, (rows, value) in columns.items():
        indices[edges[j] : edges[j + 1]], values[edges[j] : edges[j + 1]] = rows, value
    return sparse.csc_array((values, indices, indptr), shape=(n, m))
