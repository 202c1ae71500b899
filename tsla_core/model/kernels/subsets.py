"""Derived columns: the subsets of a parent's children that patients have together."""

from typing import Any

import numpy as np

from tsla_core.arrays import Ints
from tsla_core.model.kernels.jit import kernel


@kernel
def shared_rows(indptr: Ints, rows: Ints, parent: int, first: int, last: int, slot: Ints) -> tuple[Ints, ...]:
    """The patients with two or more of the children `first` to `last`, from the indicators as CSC.

    Gives those rows, and their children (counted from `first`) as CSR. `slot` is n zeros, and stays so.
    """
    for entry in range(indptr[first], indptr[last]):
        slot[rows[entry]] += 1
    shared = np.empty(indptr[parent + 1] - indptr[parent], np.int32)
    start = np.zeros(len(shared) + 1, np.int32)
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
    children = np.empty(start[count], np.int32)
    for child in range(first, last):
        for entry in range(indptr[child], indptr[child + 1]):
            if slot[rows[entry]]:
                children[slot[rows[entry]] - 1] = child - first
                slot[rows[entry]] += 1
    for i in range(count):
        slot[shared[i]] = 0
    return shared[:count], start[: count + 1], children


@kernel
def _longer(array: Ints, needed: int) -> Any:
    if needed <= len(array):
        return array
    longer = np.empty(2 * needed, np.int32)
    for i in range(len(array)):
        longer[i] = array[i]
    return longer


@kernel
def grow_subsets(
    start: Ints, children: Ints, k: int, pairs_only: bool, fewest: int, most: int
) -> tuple[Ints, ...]:
    """The subsets seen in at least `fewest` rows of `shared_rows`. It gives up after `most` + 1 of them.

    Subsets 0 to k − 1 are the single children; a later one is an earlier one, its prefix, and one more
    child. Gives prefix and child for the later ones, and their rows as CSC.
    """
    row_of = np.empty(len(children), np.int32)
    for row in range(len(start) - 1):
        for place in range(start[row], start[row + 1]):
            row_of[place] = row
    # An entry of a subset is the place, in `children`, of its last child in one row.
    entries = np.empty(2 * len(children) + 1, np.int32)
    edge = np.zeros(k + 1, np.int32)
    prefix, added = np.empty(k, np.int32), np.empty(k, np.int32)
    cursor = np.zeros(k, np.int32)
    for place in range(len(children)):
        cursor[children[place]] += 1
    for child in range(k):
        edge[child + 1] = edge[child] + cursor[child]
        cursor[child] = edge[child]
    for place in range(len(children)):
        entries[cursor[children[place]]] = place
        cursor[children[place]] += 1

    subset, count = 0, k
    while subset < (k if pairs_only else count) and count - k <= most:
        cursor[:] = 0
        for entry in range(edge[subset], edge[subset + 1]):
            for place in range(entries[entry] + 1, start[row_of[entries[entry]] + 1]):
                cursor[children[place]] += 1
        edge, prefix, added = (
            _longer(edge, count + k + 1),
            _longer(prefix, count + k),
            _longer(added, count + k),
        )
        for child in range(k):
            seen, cursor[child] = cursor[child], -1
            if seen >= fewest:
                prefix[count], added[count], cursor[child] = subset, child, edge[count]
                edge[count + 1] = edge[count] + seen
                count += 1
        entries = _longer(entries, edge[count])
        for entry in range(edge[subset], edge[subset + 1]):
            for place in range(entries[entry] + 1, start[row_of[entries[entry]] + 1]):
                if cursor[children[place]] >= 0:
                    entries[cursor[children[place]]] = place
                    cursor[children[place]] += 1
        subset += 1
    rows = np.empty(edge[count] - edge[k], np.int32)
    for entry in range(len(rows)):
        rows[entry] = row_of[entries[edge[k] + entry]]
    return prefix[k:count], added[k:count], edge[k : count + 1], rows


@kernel
def products(indptr: Ints, rows: Ints, start: Ints, members: Ints) -> tuple[Ints, Ints]:
    """As CSC, for each list members[start_j : start_j+1] of sorted 0/1 columns, their product."""
    edge = np.zeros(len(start), np.int32)
    out = np.empty(16, np.int32)
    for j in range(len(start) - 1):
        column = members[start[j]]
        end = edge[j] + indptr[column + 1] - indptr[column]
        out = _longer(out, end)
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
    return edge, out[: edge[-1]]
