"""Sums over a sparse 0/1 matrix x (CSR, n × p), for the unpenalised fits and the search.

The structure comes as unsigned numbers, which spares Numba a test of each index's sign.
"""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.jit import lean_kernel


@lean_kernel
def pairs(indptr: Ints, indices: Ints, weight: Floats, out: Floats) -> None:
    """Adds to `out` (p × p) a matrix P with xᵀ diag(weight) x = P + Pᵀ − diag(P)."""
    for i in range(len(weight)):
        first, last, value = indptr[i], indptr[i + 1], weight[i]
        for entry in range(first, last):
            j = indices[entry]
            for other in range(entry, last):
                out[j, indices[other]] += value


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
def pick(indptr: Ints, indices: Ints, place: Ints, last_row: Ints, starts: Ints, found: Ints) -> None:
    """Fills `starts` and `found` with the CSR structure of the matrix whose column k is the "or" of those j
    with place[j] = k + 1. `last_row` has a -1 for each place, and `found` one entry more than x."""
    count, one = np.uint64(0), np.uint32(1)
    for i in range(len(indptr) - 1):
        last_row[0] = i  # place 0 is no column, so it always counts as a repeat
        for entry in range(indptr[i], indptr[i + 1]):
            k = place[indices[entry]]
            found[count] = k - one
            count += np.uint64(last_row[k] != i)
            last_row[k] = i
        starts[i + 1] = count


@lean_kernel
def sparse_sums(indptr: Ints, indices: Ints, rows: Ints, columns: Ints, values: Floats, out: Floats) -> None:
    """Adds xᵀ V to `out` (p × k), where V (n × k) has values[i] at each (i, column) listed, and else 0."""
    for place in range(len(rows)):
        i, s = np.uint64(rows[place]), np.uint64(columns[place])
        for entry in range(indptr[i], indptr[i + np.uint64(1)]):
            out[indices[entry], s] += values[i]
