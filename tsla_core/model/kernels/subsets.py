"""Derived columns: the subsets of a parent's children that patients have together."""

import numpy as np

from tsla_core.arrays import Ints
from tsla_core.model.kernels.jit import lean_kernel


def shared_rows(indptr: Ints, rows: Ints, parent: int, first: int, last: int, slot: Ints) -> tuple[Ints, ...]:
    """The patients with two or more of the children `first` to `last`, from the indicators as CSC.

    Gives those rows, and their children (counted from `first`) as CSR. `slot` is n zeros, and stays so.
    """
    shared, start = np.zeros((2, indptr[parent + 1] - indptr[parent] + 1), np.int32)
    children = np.empty(indptr[last] - indptr[first], np.int32)
    count = _shared_rows(indptr, rows, parent, first, last, slot, shared, start, children)
    return shared[:count], start[: count + 1], children[: start[count]]


@lean_kernel
def _shared_rows(
    indptr: Ints,
    rows: Ints,
    parent: int,
    first: int,
    last: int,
    slot: Ints,
    shared: Ints,
    start: Ints,
    children: Ints,
) -> int:
    for entry in range(indptr[first], indptr[last]):
        slot[rows[entry]] += 1
    count = 0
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
    for i in range(count):
        slot[shared[i]] = 0
    return count


def grow_subsets(
    start: Ints, children: Ints, k: int, pairs_only: bool, fewest: int, most: int
) -> tuple[Ints, ...]:
    """The subsets seen in at least `fewest` rows of `shared_rows`. It gives up after `most` + 1 of them.

    Subsets 0 to k − 1 are the single children; a later one is an earlier one, its prefix, and one more
    child. Gives prefix and child for the later ones, and their rows as CSC.
    """
    counts = np.diff(start).astype(np.int64)
    room = int((counts * (counts + 1) // 2 if pairs_only else (1 << counts) - 1).sum())
    row_of = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    edge, prefix, added = np.zeros((3, 2 * k + min(most, room) + 1), np.int32)
    # An entry of a subset is the place, in `children`, of its last child in one row.
    entries = np.empty(room, np.int32)
    entries[: len(children)] = np.argsort(
        children.astype(np.uint16) if k < 2**16 else children, kind="stable"
    )
    edge[1 : k + 1] = np.bincount(children, minlength=k).cumsum()
    ends, cursor = start[1:][row_of], np.empty(k, np.int32)
    count = _grow(ends, children, pairs_only, fewest, most, cursor, entries, edge, prefix, added)
    return prefix[k:count], added[k:count], edge[k : count + 1], row_of[entries[edge[k] : edge[count]]]


@lean_kernel
def _grow(
    ends: Ints,
    children: Ints,
    pairs_only: bool,
    fewest: int,
    most: int,
    cursor: Ints,
    entries: Ints,
    edge: Ints,
    prefix: Ints,
    added: Ints,
) -> int:
    subset, count, k = 0, len(cursor), len(cursor)
    while subset < (k if pairs_only else count) and count - k <= most:
        for child in range(k):
            cursor[child] = 0
        for entry in range(edge[subset], edge[subset + 1]):
            for place in range(entries[entry] + 1, ends[entries[entry]]):
                cursor[children[place]] += 1
        for child in range(k):
            seen, cursor[child] = cursor[child], -1
            if seen >= fewest:
                prefix[count], added[count], cursor[child] = subset, child, edge[count]
                edge[count + 1] = edge[count] + seen
                count += 1
        for entry in range(edge[subset], edge[subset + 1]):
            for place in range(entries[entry] + 1, ends[entries[entry]]):
                if cursor[children[place]] >= 0:
                    entries[cursor[children[place]]] = place
                    cursor[children[place]] += 1
        subset += 1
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
