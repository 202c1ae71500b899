"""The design of an unpenalised regression: a few dense covariates and many sparse 0/1 features."""

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels import moments


class Rows:
    """A 0/1 matrix by rows, in the kernels' types."""

    def __init__(self, indptr: Ints, indices: Ints, width: int) -> None:
        self.indptr, self.indices = indptr.astype(np.int64, copy=False), indices.astype(np.int32, copy=False)
        self.width, self.unsigned = width, (self.indptr.view(np.uint64), self.indices.view(np.uint32))

    @staticmethod
    def of(x: sparse.sparray) -> "Rows":
        x = sparse.csr_array(x)
        return Rows(x.indptr, x.indices, x.shape[1])

    def matrix(self) -> sparse.csr_array:
        indptr = self.indptr.astype(np.int32) if len(self.indices) < 2**31 else self.indptr
        shape = len(indptr) - 1, self.width
        return sparse.csr_array((np.ones(len(self.indices)), self.indices, indptr), shape=shape)

    def merged(self, place: Ints, width: int) -> "Rows":
        """Column k is the "or" of the columns whose place is k. A place of -1 is none."""
        starts, found = np.zeros(len(self.indptr), np.uint64), np.empty(len(self.indices) + 1, np.uint32)
        moments.pick(*self.unsigned, (place + 1).astype(np.uint32), np.full(width + 1, -1), starts, found)
        return Rows(starts.view(np.int64), found[: starts[-1]].view(np.int32), width)

    def sums(self, values: Floats) -> Floats:
        """Columns × k: the sums of rows × k values over each column's rows."""
        out = np.zeros((self.width, values.shape[1]), values.dtype)
        moments.sums(*self.unsigned, np.ascontiguousarray(values), out)
        return out

    def sums_where(self, rows: Ints, columns: Ints, width: int, values: Floats) -> Floats:
        """`sums` of a rows × width matrix that has a row's value at these places, and is 0 elsewhere."""
        out = np.zeros((self.width, width))
        moments.sparse_sums(*self.unsigned, rows, columns, values, out)
        return out


class Regressors:
    """The design [z, x]. Coefficients stand in that order."""

    def __init__(self, z: Floats, rows: Rows) -> None:
        self.z, self.rows = np.ascontiguousarray(z, np.float64), rows
        self.q, self.size = z.shape[1], z.shape[1] + rows.width
        self._x: sparse.csr_array | None = None

    @property
    def x(self) -> sparse.csr_array:
        if self._x is None:
            self._x = self.rows.matrix()
        return self._x

    def times(self, coefficients: Floats) -> Floats:
        return self.z @ coefficients[: self.q] + self.x @ coefficients[self.q :]

    def back(self, rows: Floats) -> Floats:
        return np.concatenate([rows @ self.z, self.x.T @ rows])

    def gram(self, weight: Floats) -> Floats:
        width = self.rows.width
        weighted, pairs = self.z * weight[:, None], np.zeros((width, width))
        moments.pairs(*self.rows.unsigned, weight, pairs)
        cross = self.rows.sums(weighted)
        pairs += pairs.T
        pairs[np.diag_indices(width)] /= 2
        return np.block([[self.z.T @ weighted, cross.T], [cross, pairs]])

    def summed(self, summing: sparse.sparray) -> sparse.csr_array:
        """summing @ [z, x]"""
        summing = sparse.csr_array(summing)
        return sparse.hstack([sparse.csr_array(summing @ self.z), summing @ self.x], format="csr")

    def within_sets(self, sets: Ints, weight: Floats) -> Floats:
        """The weighted Gram matrix about each set's weighted mean."""
        means = self.summed(centring(sets, weight))
        return self.gram(weight) - (means.T @ means).toarray()

    def keeping(self, columns: Ints) -> "Regressors":
        """These columns, which must be in order."""
        features, place = columns[columns >= self.q] - self.q, np.full(self.rows.width, -1)
        place[features] = np.arange(len(features))
        return Regressors(self.z[:, columns[columns < self.q]], self.rows.merged(place, len(features)))


def summing(groups: Ints, weight: Floats, size: int | None = None) -> sparse.csc_array:
    """Groups × rows: it adds up each group's rows with these weights."""
    shape = int(groups.max()) + 1 if size is None else size, len(groups)
    return sparse.csc_array((weight, groups, np.arange(len(groups) + 1)), shape=shape)


def centring(sets: Ints, weight: Floats) -> sparse.csc_array:
    """M such that diag(weight) − MᵀM takes each set's weighted mean out."""
    return summing(sets, weight / np.sqrt(np.maximum(np.bincount(sets, weight), 1e-300))[sets])
