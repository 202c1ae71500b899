"""Sums over a sparse 0/1 matrix x (CSR, n × p), for the unpenalised fits and the search."""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.jit import kernel


@kernel
def gram(z: Floats, indptr: Ints, indices: Ints, weight: Floats, cross: Floats, pairs: Floats) -> None:
    """With W = diag(weight), adds xᵀWz to `cross` (p × q), and to `pairs` (p × p) a matrix P with
    xᵀWx = P + Pᵀ − diag(P)."""
    for i in range(len(weight)):
        for entry in range(indptr[i], indptr[i + 1]):
            j = indices[entry]
            for s in range(z.shape[1]):
                cross[j, s] += weight[i] * z[i, s]
            for other in range(indptr[i], entry + 1):
                pairs[j, indices[other]] += weight[i]


@kernel
def sums(indptr: Ints, indices: Ints, values: Floats, out: Floats) -> None:
    """Adds xᵀ values to `out`: values is n × k, and out p × k."""
    for i in range(len(indptr) - 1):
        row = values[i]
        for entry in range(indptr[i], indptr[i + 1]):
            total = out[indices[entry]]
            for s in range(len(row)):
                total[s] += row[s]


@kernel
def pick(indptr: Ints, indices: Ints, place: Ints, size: int) -> tuple[Ints, Ints]:
    """The CSR structure of the n × size matrix whose column k is the "or" of those j with place[j] = k."""
    starts, found = np.empty(len(indptr), np.int64), np.empty(indptr[-1] + 1, np.int32)
    last_row = np.empty(size + 1, np.int64)
    last_row[:] = -1
    starts[0] = count = 0
    for i in range(len(indptr) - 1):
        last_row[0] = i  # a place of -1 is always a repeat
        for entry in range(indptr[i], indptr[i + 1]):
            k = place[indices[entry]]
            found[count] = k
            count += last_row[k + 1] != i
            last_row[k + 1] = i
        starts[i + 1] = count
    return starts, found[:count]
