"""What an unpenalised fit needs of a design [z, x] with dense z (n × q) and 0/1 x (CSR, sorted, n × p)."""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.jit import kernel


@kernel
def gram(z: Floats, indptr: Ints, indices: Ints, p: int, weight: Floats) -> Floats:
    """The lower triangle of [z, x]ᵀ diag(weight) [z, x]."""
    q = z.shape[1]
    out = np.zeros((q + p, q + p))
    for i in range(len(weight)):
        for r in range(q):
            for s in range(r + 1):
                out[r, s] += weight[i] * z[i, r] * z[i, s]
        for entry in range(indptr[i], indptr[i + 1]):
            j = q + indices[entry]
            for s in range(q):
                out[j, s] += weight[i] * z[i, s]
            for other in range(indptr[i], entry + 1):
                out[j, q + indices[other]] += weight[i]
    return out


@kernel
def quadratic_forms(z: Floats, indptr: Ints, indices: Ints, matrix: Floats) -> Floats:
    """For each row d of [z, x], dᵀ matrix d, with a symmetric matrix."""
    n, q = z.shape
    out = np.empty(n)
    for i in range(n):
        total = 0.0
        for r in range(q):
            for s in range(q):
                total += matrix[r, s] * z[i, r] * z[i, s]
        for entry in range(indptr[i], indptr[i + 1]):
            j = q + indices[entry]
            total += matrix[j, j]
            for s in range(q):
                total += 2 * matrix[j, s] * z[i, s]
            for other in range(indptr[i], entry):
                total += 2 * matrix[j, q + indices[other]]
        out[i] = total
    return out
