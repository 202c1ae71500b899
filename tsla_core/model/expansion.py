"""The tree-guided expansion: native nodes, derived leaves and overlap columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.codes.hierarchy import lineage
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
    members: sparse.csr_array  # nodes × the native nodes whose indicators they multiply
    limited: tuple[int, ...]  # native parents that keep only their common pairs

    @cached_property
    def group_sizes(self) -> Ints:
        return np.diff(self.group_start)

    @cached_property
    def parent(self) -> Ints:
        return np.repeat(self.group_parent, self.group_sizes)

    @property
    def n_leaves(self) -> int:
        return len(self.parent) - len(self.group_parent) + 1

    @cached_property
    def signs(self) -> Floats:
        """A product of an even number of indicators enters with −1."""
        return _signs(self.members)

    def gamma(self, b: Floats) -> Floats:
        """Each node's b less its parent's, along the first axis."""
        gamma = b - b[self.parent]
        gamma[0] = b[0]
        return gamma


def expand(tree: Tree, indicators: sparse.csc_array) -> Design:
    n, first_child = indicators.shape[0], tree.first_child
    indptr, rows = indicators.indptr.astype(np.int64), indicators.indices.astype(np.int32, copy=False)
    lines = shared_rows(indptr, rows, first_child, n)
    counts, node = np.diff(lines.start), np.repeat(np.arange(len(tree)), np.diff(lines.first_line))
    needed = np.bincount(node, np.exp2(np.minimum(counts, 60)) - 1 - counts, len(tree))
    is_limited = needed > np.maximum(FEWEST_ENTRIES_ALLOWED, 4 * np.diff(indptr[first_child]))
    subsets = grow_subsets(lines, first_child, is_limited, max(5, -(-n // 5000)), MOST_DERIVED)

    m, native = len(subsets.prefix), np.flatnonzero(subsets.prefix < 0)
    chains = lineage(subsets.prefix, np.arange(m))
    members = sparse.csr_array((chains.data, subsets.last[chains.indices], chains.indptr), (m, len(tree)))
    members.sort_indices()

    lengths, line = np.diff(subsets.edge), np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    line = line[subsets.entries]
    # Under a limited parent, the children less their pairs need its own column to add up to their "or".
    # That is 1 − children + pairs, and a line's subsets count its single children too.
    overlap = (1 - 2 * counts + np.bincount(line, minlength=len(counts))) * is_limited[node]
    own, leaves = np.flatnonzero(overlap), np.flatnonzero(tree.is_leaf)
    blocks = [
        sparse.csc_array((np.repeat(_signs(members), lengths), lines.row[line], subsets.edge), (n, m)),
        sparse.csc_array((overlap[own], (lines.row[own], node[own].astype(np.int32))), (n, len(tree))),
        indicators[:, leaves],
    ]
    source = np.arange(m)
    source[native] = m + np.arange(len(tree))
    source[native[leaves]] = m + len(tree) + np.arange(len(leaves))
    x = sparse.hstack(blocks, format="csc", dtype=np.float32)[:, source]

    heads = np.flatnonzero(~tree.is_leaf)
    group_start, limited = np.concatenate([[0], native[first_child[heads]], [m]]), np.flatnonzero(is_limited)
    return Design(x, native, group_start, np.append(-1, native[heads]), members, tuple(limited.tolist()))


def _signs(members: sparse.csr_array) -> Floats:
    return (np.diff(members.indptr) % 2 * 2 - 1).astype(np.float32)
