"""Sums over a sparse 0/1 matrix x (CSR, n × p), for the unpenalised fits and the search.

The structure comes as unsigned numbers, which spares Numba a test of each index's sign.
"""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.jit import lean_kernel


@lean_kernel
def pairs(indptr: Ints, indices: Ints, weight: Floats, group: Ints, out: Floats, by_group: Floats) -> None:
    """Adds to `out` (p × p) a matrix P such that P + Pᵀ is xᵀ diag(weight) x without its diagonal, and to
    `by_group` (groups × p) each column's weight in each group of rows."""
    for i in range(len(weight)):
        first, value, own = indptr[i], weight[i], group[i]
        for entry in range(first, indptr[i + 1]):
            j = indices[entry]
            by_group[own, j] += value
            for other in range(first, entry):
                out[j, indices[other]] += value


@lean_kernel
def carry(source: Ints, target: Ints, values: Floats, out: Floats) -> None:
    """out[target] += values[source]. One flat loop has no ends of rows for the processor to mispredict."""
    for entry in range(len(source)):
        out[target[entry]] += values[source[entry]]


@lean_kernel
def totals(indptr: Ints, indices: Ints, values: Floats, out: Floats) -> None:
    """Adds xᵀ values to `out`, for one vector. A complex one serves as two."""
    for i in range(len(values)):
        value = values[i]
        for entry in range(indptr[i], indptr[i + 1]):
            out[indices[entry]] += value


@lean_kernel
def sums(indptr: Ints, indices: Ints, values: Floats, out: Floats) -> None:
    """Adds xᵀ values to `out`: values is n × k, and out p × k."""
    k = np.uint64(values.shape[1])
    for i in range(len(indptr) - 1):
        for entry in range(indptr[i], indptr[i + 1]):
            j = indices[entry]
            for s in range(k):
                out[j, s] += values[np.uint64(i), s]


@lean_kernel
def pick(indptr: Ints, indices: Ints, place: Ints, last_row: Ints, ends: Ints, found: Ints) -> int:
    """Fills `ends` and `found` with the rows of the matrix whose column k is the "or" of those j with
    place[j] = k + 1, and gives its number of entries. `found` has one entry more than x. `last_row` has a -1
    for each column, or is empty if no two j share one."""
    count, one = np.uint64(0), np.uint32(1)
    for i in range(len(indptr) - 1):
        first = count
        for entry in range(indptr[i], indptr[i + 1]):
            k = place[indices[entry]]
            found[count] = k - one
            count += np.uint64(k != 0)
        if len(last_row):
            last, count = count, first
            for entry in range(first, last):
                k = found[count] = found[entry]
                count += np.uint64(last_row[k] != i)
                last_row[k] = i
        ends[i] = count
    return int(count)


@lean_kernel
def sparse_sums(indptr: Ints, indices: Ints, rows: Ints, columns: Ints, values: Floats, out: Floats) -> None:
    """Adds xᵀ V to `out` (p × k), where V (n × k) has values[i] at each (i, column) listed, and else 0."""
    for place in range(len(rows)):
        i, s = np.uint64(rows[place]), np.uint64(columns[place])
        for entry in range(indptr[i], indptr[i + np.uint64(1)]):
            out[indices[entry], s] += values[i]
