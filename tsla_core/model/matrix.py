"""The design as the solver multiplies with it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.model.kernels import products
from tsla_core.model.kernels.values import Columns, Plan

_SHORTEST_IN_STEPS = 16
_RANGE = 2**16


class Subtrees(NamedTuple):
    """The tree of a design's columns, breadth first."""

    parent: Ints
    heads: Ints  # the nodes with children
    x: sparse.csc_array  # for each head, the sum of its subtree's columns


class Matrix:
    """x holds whole numbers. `lines` picks a row of it for each line, and `line` is each solver row's line.

    Products are quickest where like lines are neighbours.
    """

    def __init__(
        self, x: sparse.csc_array, lines: Ints, line: Ints, subtrees: Subtrees | None = None
    ) -> None:
        m = self.m = x.shape[1]
        self._n_lines = len(lines)
        parent, heads, sums = subtrees or Subtrees(np.full(m, -1), np.zeros(0, np.int64), x[:, :0])
        lengths, totals = np.diff(x.indptr), np.asarray(x.sum(axis=0, dtype=np.float64))
        # A column of only 1 or only −1 is its own square, but for the sign.
        is_even = np.abs(totals) == lengths
        is_even[np.searchsorted(x.indptr, np.flatnonzero(np.abs(x.data) != 1), "right") - 1] = False
        uneven = np.flatnonzero(~is_even)
        parts = [part.astype(np.float32, copy=False) for part in (x, sums, x[:, uneven].power(2))]
        split, column, value = _by_value(_in_steps(sparse.hstack(parts, format="csc"), lines))
        indptr, offsets, base, origin = _in_pieces(split)
        column, value = column[origin], value[origin]
        node, whole = np.concatenate([np.arange(m), heads, m + np.arange(len(uneven))]), np.full(m, -1)
        whole[heads] = m + np.arange(len(heads))
        self.columns = Columns(
            indptr,
            offsets,
            base,
            value,
            line.astype(np.uint32),
            column.astype(np.uint32),
            node[column].astype(np.uint32),
            whole,
            parent.astype(np.int64),
        )
        self.in_full = self.plan_of(column < m)
        self._with_squares, self._uneven = self.plan_of((column < m) | (column >= m + len(heads)))[0], uneven
        self._floor = 1e-15 * (lengths > 0)  # of the total: the rounding of the running sums

    @staticmethod
    def plan_of(is_chosen: Bools) -> Plan:
        """These pieces, with no sources."""
        return np.flatnonzero(is_chosen).astype(np.int32), np.full(int(is_chosen.sum()), -1, np.int32)

    def plan(self, label: Floats) -> Plan:
        chosen, source = (
            np.empty(len(self.columns.column), np.int32),
            np.empty(len(self.columns.column), np.int32),
        )
        count = products.make_plan(self.columns, label, np.empty(5 * self.m, np.int32), chosen, source)
        return chosen[:count], source[:count]

    def predictor(self, b: Floats, a: Floats, z: Floats) -> Floats:
        """X b + a Z"""
        buffer, eta = np.empty(2 * self._n_lines + 1), np.empty(z.shape[1])
        products.predictor(self.columns, self.plan(b), b, a, z, buffer, eta)
        return eta

    def transposed_times(self, vector: Floats) -> Floats:
        out = np.zeros(self.m)
        products.transposed(self.columns, self.in_full, vector, np.zeros(2 * self._n_lines + 1), out)
        return out

    def moments(self, curvature: Floats, vectors: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """Xᵀ times the curvature and each vector; the diagonal of Xᵀ curvature X; the lines' curvature."""
        sums, buffer = self._sums([curvature, *vectors])
        by_line, total = buffer[: 4 * self._n_lines : 4].copy(), -buffer[-4]
        diagonal = np.abs(sums[0, : self.m])
        if len(self._uneven):
            diagonal[self._uneven] = np.abs(sums[0, self.m :])
        diagonal += total * self._floor
        return sums[:, : self.m], diagonal, by_line

    def _sums(self, vectors: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Also the buffer, as the first four vectors left it."""
        padded = (*vectors, *[vectors[0]] * (-len(vectors) % 4))
        room, out = np.empty(8 * self._n_lines + 8), np.zeros((len(padded), self.m + len(self._uneven)))
        buffer = room[-room.ctypes.data % 32 // 8 :][: len(room) - 4]  # no four straddles two cache lines
        for at in range(len(padded) - 4, -1, -4):
            products.gather_four(self.columns, self._with_squares, padded[at : at + 4], buffer, out[at:])
        return out[: len(vectors)], buffer


def _in_steps(x: sparse.csc_array, rows: Ints) -> sparse.csr_array:
    """These rows of x, with steps in place of entries where that is shorter."""
    n, m = len(rows), x.shape[1]
    by_row = x.tocsr()[rows]
    del x
    entries, edges = (by_row.data, by_row.indices), by_row.indptr
    now, before = (
        sparse.csr_array((*entries, padded), shape=(n + 1, m))
        for padded in (np.append(edges, edges[-1]), np.insert(edges, 0, 0))
    )
    steps = now - before
    plain_lengths, step_lengths = (np.bincount(form.indices, minlength=m) for form in (by_row, steps))
    in_steps = (plain_lengths >= _SHORTEST_IN_STEPS) & (1.3 * step_lengths < plain_lengths)
    del now, before, entries
    for form, is_kept in ((by_row, ~in_steps), (steps, in_steps)):
        form.data *= is_kept[form.indices]
        form.eliminate_zeros()
    return sparse.vstack([by_row, steps], format="csr")


def _by_value(x: sparse.csr_array) -> tuple[sparse.csc_array, Ints, Floats]:
    """A column for each value in each column of x; and for each of those, its column of x and its value."""
    m, other = x.shape[1], np.flatnonzero(np.abs(x.data) != 1)
    pairs, pair = np.unique(x.data[other].astype(np.int64) * m + x.indices[other], return_inverse=True)
    indices = x.indices + np.int32(m) * (x.data < 0)
    indices[other] = 2 * m + pair
    split = sparse.csr_array(
        (np.ones(x.nnz, bool), indices, x.indptr), shape=(x.shape[0], 2 * m + len(pairs))
    )
    value, column = np.divmod(np.concatenate([m + np.arange(m), np.arange(m) - m, pairs]), m)
    return split.tocsc(), column, value.astype(np.float32)


def _in_pieces(x: sparse.csc_array) -> tuple[Ints, Ints, Ints, Ints]:
    """The pieces' indptr, offsets and bases, and the column of each."""
    lengths = np.diff(x.indptr)
    base = x.indices & -_RANGE
    is_first = np.diff(base, prepend=np.int32(-1)) != 0
    is_first[x.indptr[:-1][lengths > 0]] = True
    first = np.flatnonzero(is_first)
    edges = np.append(first, x.nnz).astype(x.indptr.dtype)
    order = np.lexsort((np.diff(edges), base[first]))
    pieces = sparse.csc_array((x.data, x.indices - base, edges), shape=(_RANGE, len(first)))[:, order]
    column = np.searchsorted(x.indptr, first[order], "right") - 1
    return (
        pieces.indptr.astype(np.uint64),
        pieces.indices.astype(np.uint16),
        base[first[order]].astype(np.uint32),
        column,
    )
