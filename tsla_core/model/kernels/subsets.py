"""Derived columns: the subsets of a parent's children that patients have together."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Bools, Ints
from tsla_core.model.kernels.jit import inner, lean_kernel


class Lines(NamedTuple):
    """For each node in turn, a line for each patient with two or more of its children."""

    first_line: Ints  # of each node
    row: Ints  # each line's patient
    start: Ints  # with `children`, the lines as CSR
    children: Ints  # counted from the node's first


class Subsets(NamedTuple):
    """The root; then for each parent its single children, and the subsets of them."""

    prefix: Ints  # a subset is this earlier one, or -1 for none, and one more node
    last: Ints
    edge: Ints  # where each subset's entries begin
    entries: Ints  # the place, in `Lines.children`, of the subset's last child in one line


def shared_rows(indptr: Ints, rows: Ints, first_child: Ints, n: int) -> Lines:
    """From the indicators of n patients, as CSC."""
    row, start = np.zeros((2, len(rows) // 2 + 1), np.int32)
    first_line, children = np.zeros(len(first_child), np.int64), np.empty(len(rows), np.int32)
    _share(indptr, rows, first_child, np.zeros(n, np.int32), Lines(first_line, row, start, children))
    count = first_line[-1]
    return Lines(first_line, row[:count], start[: count + 1], children[: start[count]])


@lean_kernel
def _share(indptr: Ints, rows: Ints, first_child: Ints, slot: Ints, out: Lines) -> None:
    first_line, shared, start, children = out
    for parent in range(len(first_child) - 1):
        first, last, count = first_child[parent], first_child[parent + 1], first_line[parent]
        if indptr[last] - indptr[first] > indptr[parent + 1] - indptr[parent]:
            for entry in range(indptr[first], indptr[last]):
                slot[rows[entry]] += 1
            for entry in range(indptr[parent], indptr[parent + 1]):
                row = rows[entry]
                if slot[row] < 2:
                    slot[row] = 0
                else:
                    shared[count] = row
                    start[count + 1] = start[count] + slot[row]
                    slot[row] = start[count] + 1
                    count += 1
            for child in range(first, last):
                for entry in range(indptr[child], indptr[child + 1]):
                    if slot[rows[entry]]:
                        children[slot[rows[entry]] - 1] = child - first
                        slot[rows[entry]] += 1
            for line in range(first_line[parent], count):
                slot[shared[line]] = 0
        first_line[parent + 1] = count


def grow_subsets(shared: Lines, first_child: Ints, is_limited: Bools, fewest: int, most: int) -> Subsets:
    """All that are seen, or under a limited node the pairs that are seen in `fewest` lines.

    A node with more than `most` subsets is marked as limited too.
    """
    counts = np.diff(shared.start).astype(np.int64)
    pairs_only = np.repeat(is_limited, np.diff(shared.first_line))
    room = int(np.where(pairs_only, counts * (counts + 1) // 2, (1 << counts * ~pairs_only) - 1).sum())
    k = np.diff(first_child)
    size = len(first_child) + min(room, int(np.maximum(most + k, k * k // 2)[k > 1].sum()))
    prefix, last, edge = np.zeros((3, size), np.int32)
    out = Subsets(prefix, last, edge, np.empty(room, np.int32))
    ends, cursor = np.repeat(shared.start[1:], counts), np.empty(k.max(), np.int32)
    count = _grow_all(shared, ends, first_child, is_limited, fewest, most, cursor, out)
    return Subsets(
        out.prefix[:count], out.last[:count], out.edge[: count + 1], out.entries[: out.edge[count]]
    )


@lean_kernel
def _grow_all(
    shared: Lines,
    ends: Ints,
    first_child: Ints,
    is_limited: Bools,
    fewest: int,
    most: int,
    cursor: Ints,
    out: Subsets,
) -> int:
    (first_line, _, start, children), (prefix, _, edge, entries) = shared, out
    prefix[0], count = -1, 1
    for node in range(len(is_limited)):
        first, base = first_child[node], count
        k, begin, end = first_child[node + 1] - first, start[first_line[node]], start[first_line[node + 1]]
        for child in range(k):
            cursor[child] = 0
        for place in range(begin, end):
            cursor[children[place]] += 1
        count = _open(out, count, -1, first, cursor[:k], 0)
        for place in range(begin, end):
            entries[cursor[children[place]]] = place
            cursor[children[place]] += 1
        subset = base if end > begin else count
        while subset < (base + k if is_limited[node] else count):
            for child in range(k):
                cursor[child] = 0
            for entry in range(edge[subset], edge[subset + 1]):
                for place in range(entries[entry] + 1, ends[entries[entry]]):
                    cursor[children[place]] += 1
            count = _open(out, count, subset, first, cursor[:k], fewest if is_limited[node] else 1)
            for entry in range(edge[subset], edge[subset + 1]):
                for place in range(entries[entry] + 1, ends[entries[entry]]):
                    if cursor[children[place]] >= 0:
                        entries[cursor[children[place]]] = place
                        cursor[children[place]] += 1
            subset += 1
            if count - base - k > most and not is_limited[node]:
                is_limited[node], subset, count = True, base, base + k
    return count


@inner
def _open(out: Subsets, count: int, prefix: int, first: int, cursor: Ints, fewest: int) -> int:
    """A subset for each child that is seen often enough. `cursor` goes from counts to their places, or -1."""
    for child in range(len(cursor)):
        seen, cursor[child] = cursor[child], -1
        if seen >= fewest:
            out.prefix[count], out.last[count], cursor[child] = prefix, first + child, out.edge[count]
            out.edge[count + 1] = out.edge[count] + seen
            count += 1
    return count


def products(indptr: Ints, rows: Ints, start: Ints, members: Ints) -> tuple[Ints, Ints]:
    """As CSC, for each list members[start_j : start_j+1] of sorted 0/1 columns, their product."""
    lengths = np.diff(indptr)[members]
    room = np.minimum.reduceat(lengths, start[:-1]).sum() + lengths.max() if len(members) else 0
    edge, out = np.zeros(len(start), np.int32), np.empty(room, np.int32)
    _products(indptr, rows, start, members, edge, out)
    return edge, out[: edge[-1]].copy()


@lean_kernel
def _products(indptr: Ints, rows: Ints, start: Ints, members: Ints, edge: Ints, out: Ints) -> None:
    for j in range(len(start) - 1):
        column = members[start[j]]
        end = edge[j] + indptr[column + 1] - indptr[column]
        for entry in range(end - edge[j]):
            out[edge[j] + entry] = rows[indptr[column] + entry]
        for member in range(start[j] + 1, start[j + 1]):
            other, stop, kept = indptr[members[member]], indptr[members[member] + 1], edge[j]
            for entry in range(edge[j], end):
                while other < stop and rows[other] < out[entry]:
                    other += 1
                if other < stop and rows[other] == out[entry]:
                    out[kept] = out[entry]
                    kept += 1
            end = kept
        edge[j + 1] = end
