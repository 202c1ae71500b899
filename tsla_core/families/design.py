"""The design of an unpenalised regression: a few dense covariates and many sparse 0/1 features."""

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels import moments


class Regressors:
    """The design [z, x]. Coefficients stand in that order."""

    def __init__(self, z: Floats, x: sparse.sparray) -> None:
        self.z = np.ascontiguousarray(z, np.float64)
        self.x = sparse.csr_array(x, dtype=np.float64)
        self.x.sort_indices()
        self.q, self.size = z.shape[1], z.shape[1] + x.shape[1]
        self._rows = self.z, self.x.indptr.astype(np.int64), self.x.indices.astype(np.int32, copy=False)

    def times(self, coefficients: Floats) -> Floats:
        return self.z @ coefficients[: self.q] + self.x @ coefficients[self.q :]

    def back(self, rows: Floats) -> Floats:
        return np.concatenate([rows @ self.z, self.x.T @ rows])

    def gram(self, weight: Floats) -> Floats:
        lower = moments.gram(*self._rows, self.x.shape[1], weight)
        return lower + np.tril(lower, -1).T

    def quadratic_forms(self, matrix: Floats) -> Floats:
        return moments.quadratic_forms(*self._rows, np.ascontiguousarray(matrix))

    def summed(self, summing: sparse.sparray) -> sparse.csr_array:
        """summing @ [z, x]"""
        return sparse.hstack([sparse.csr_array(summing @ self.z), summing @ self.x], format="csr")

    def within_sets(self, sets: Ints, weight: Floats) -> Floats:
        """The weighted Gram matrix about each set's weighted mean."""
        means = self.summed(centring(sets, weight))
        return self.gram(weight) - (means.T @ means).toarray()


def summing(groups: Ints, weight: Floats, size: int | None = None) -> sparse.csc_array:
    """Groups × rows: it adds up each group's rows with these weights."""
    shape = int(groups.max()) + 1 if size is None else size, len(groups)
    return sparse.csc_array((weight, groups, np.arange(len(groups) + 1)), shape=shape)


def centring(sets: Ints, weight: Floats) -> sparse.csc_array:
    """M such that diag(weight) − MᵀM takes each set's weighted mean out."""
    return summing(sets, weight / np.sqrt(np.maximum(np.bincount(sets, weight), 1e-300))[sets])
