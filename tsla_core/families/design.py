"""The design of an unpenalised regression: a few dense covariates and many sparse 0/1 features."""

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.halves import added, each, halves_of
from tsla_core.model.kernels import moments

_MOST_GROUPS = 2000
_ALL = slice(None)


class Rows:
    """A 0/1 matrix by rows, in the kernels' types."""

    def __init__(self, indptr: Ints, indices: Ints, width: int) -> None:
        self.indptr, self.indices = indptr.astype(np.int64, copy=False), indices.astype(np.int32, copy=False)
        self.width, self.unsigned = width, (self.indptr.view(np.uint64), self.indices.view(np.uint32))
        self._row: Ints | None = None

    @staticmethod
    def of(x: sparse.sparray) -> "Rows":
        x = sparse.csr_array(x)
        return Rows(x.indptr, x.indices, x.shape[1])

    @property
    def row(self) -> Ints:
        """For each entry."""
        if self._row is None:
            ends = np.bincount(self.indptr[1:], minlength=len(self.indices) + 1)[:-1]
            self._row = ends.cumsum(dtype=np.uint32)
        return self._row

    @property
    def halves(self) -> list[slice]:
        return halves_of(len(self.indptr) - 1, len(self.indptr) + len(self.indices))

    def structure(self, rows: slice) -> tuple[Ints, Ints]:
        """For the kernels."""
        return self.unsigned[0][rows.start : rows.stop + 1], self.unsigned[1]

    def matrix(self) -> sparse.csr_array:
        indptr = self.indptr.astype(np.int32) if len(self.indices) < 2**31 else self.indptr
        shape = len(indptr) - 1, self.width
        return sparse.csr_array((np.ones(len(self.indices)), self.indices, indptr), shape=shape)

    def merged(self, place: Ints, width: int) -> "Rows":
        """Column k is the "or" of the columns whose place is k. A place of -1 is none."""
        ends, found = np.zeros(len(self.indptr), np.uint64), np.empty(len(self.indices) + 2, np.uint32)
        is_shared, numbers = np.bincount(place + 1)[1:].max(initial=0) > 1, (place + 1).astype(np.uint32)

        def pick(rows: slice) -> Ints:
            own = found[self.indptr[rows.start] + bool(rows.start) :]
            last_row = np.full(width if is_shared else 0, -1)
            return own[: moments.pick(*self.structure(rows), numbers, last_row, ends[1:][rows], own)]

        picked = each(pick, halves := self.halves)
        ends[1 + halves[0].stop :] += np.uint64(len(picked[0]))
        return Rows(ends.view(np.int64), np.concatenate(picked).view(np.int32), width)

    def sums(self, values: Floats) -> Floats:
        """Columns × k: the sums of rows × k values over each column's rows."""
        out = np.zeros((self.width, values.shape[1]), values.dtype)
        moments.sums(*self.unsigned, np.ascontiguousarray(values), out)
        return out

    def two_sums(self, first: Floats, second: Floats | Bools) -> tuple[Floats, Floats]:
        def totals(rows: slice) -> np.ndarray:
            both, out = np.empty(rows.stop - rows.start, complex), np.zeros(self.width, complex)
            both.real, both.imag = first[rows], second[rows]
            moments.totals(*self.structure(rows), both, out)
            return out

        out = added(each(totals, self.halves))
        return out.real, out.imag

    def sums_where(self, rows: Ints, columns: Ints, width: int, values: Floats) -> Floats:
        """`sums` of a rows × width matrix that has a row's value at these places, and is 0 elsewhere."""
        out = np.zeros((self.width, width))
        moments.sparse_sums(*self.unsigned, rows, columns, values, out)
        return out


class Dense:
    """The covariates. Age and sex make only some hundred different rows, and each is then multiplied once."""

    def __init__(self, z: Floats) -> None:
        self.z = np.ascontiguousarray(z, np.float64)
        group = pd.factorize(sum((np.pi**-j * column for j, column in enumerate(z.T)), np.zeros(len(z))))[0]
        self.group, self.table = np.zeros(len(z), np.uint32), None
        if (size := group.max(initial=0) + 1) <= min(_MOST_GROUPS, len(z) // 8):
            table = np.empty((size, z.shape[1]))
            table[group] = z
            if np.array_equal(table[group], z):
                self.group, self.table = group.astype(np.uint32), table
                self._rows = np.arange(len(z), dtype=np.uint32)

    def fill(self, coefficients: Floats, rows: slice, out: Floats) -> None:
        """These rows of `out` go from 0 to z × the coefficients."""
        if self.table is None:
            out[rows] = self.z[rows] @ coefficients
        else:
            _carried(self.group[rows], self._rows[rows], self.table @ coefficients, out)

    def back(self, values: Floats, rows: slice = _ALL) -> Floats:
        if self.table is None:
            return values[rows] @ self.z[rows]
        return self._by_group(values, self.table, rows) @ self.table

    def moments(self, weight: Floats, rows: Rows, by_group: Floats) -> tuple[Floats, Floats]:
        """zᵀ diag(weight) z and xᵀ diag(weight) z. `by_group` has each column's weight in each group."""
        if self.table is None:
            weighted = self.z * weight[:, None]
            return self.z.T @ weighted, rows.sums(weighted)
        return (self.table.T * self._by_group(weight, self.table)) @ self.table, by_group.T @ self.table

    def _by_group(self, values: Floats, table: Floats, rows: slice = _ALL) -> Floats:
        return _carried(self._rows[rows], self.group[rows], values, np.zeros(len(table)))


def _carried(source: Ints, target: Ints, values: Floats, out: Floats) -> Floats:
    moments.carry(source, target, np.ascontiguousarray(values, np.float64), out)
    return out


class Regressors:
    """The design [z, x]. Coefficients stand in that order."""

    def __init__(self, z: Dense | Floats, rows: Rows) -> None:
        self._dense = z if isinstance(z, Dense) else Dense(z)
        self.z, self.rows = self._dense.z, rows
        self.q, self.size = self.z.shape[1], self.z.shape[1] + rows.width
        self._x: sparse.csr_array | None = None

    @property
    def x(self) -> sparse.csr_array:
        if self._x is None:
            self._x = self.rows.matrix()
        return self._x

    def times(self, coefficients: Floats) -> Floats:
        eta, row, column = np.zeros(len(self.z)), self.rows.row, self.rows.unsigned[1]

        def fill(rows: slice, entries: slice) -> None:
            self._dense.fill(coefficients[: self.q], rows, eta)
            _carried(column[entries], row[entries], coefficients[self.q :], eta)

        each(fill, *self._parts())
        return eta

    def back(self, values: Floats) -> Floats:
        row, column = self.rows.row, self.rows.unsigned[1]

        def sums(rows: slice, entries: slice) -> Floats:
            own = _carried(row[entries], column[entries], values, np.zeros(self.rows.width))
            return np.concatenate([self._dense.back(values, rows), own])

        return added(each(sums, *self._parts()))

    def _parts(self) -> tuple[list[slice], list[slice]]:
        """Of the rows, and of their entries, for a pass that does little with each."""
        indptr, parts = self.rows.indptr, halves_of(len(self.z), (len(self.z) + len(self.rows.indices)) // 3)
        return parts, [slice(indptr[rows.start], indptr[rows.stop]) for rows in parts]

    def gram(self, weight: Floats) -> Floats:
        dense, q, width = self._dense, self.q, self.rows.width

        def sums(rows: slice) -> Floats:
            out = np.zeros((width + (1 if dense.table is None else len(dense.table)), width))
            moments.pairs(
                *self.rows.structure(rows), weight[rows], dense.group[rows], out[:width], out[width:]
            )
            return out

        is_wide = len(self.rows.indices) < 2 * width**2  # a second table would cost more than it saves
        parts = [slice(0, len(weight))] if is_wide else self.rows.halves
        pairs, by_group = np.split(added(each(sums, parts)), [width])
        pairs[np.diag_indices(width)] = by_group.sum(axis=0) / 2
        gram = np.empty((self.size, self.size))
        gram[:q, :q], gram[q:, :q] = dense.moments(weight, self.rows, by_group)
        gram[:q, q:] = gram[q:, :q].T
        np.add(pairs, pairs.T, out=gram[q:, q:])
        return gram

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
        dense = columns[columns < self.q]
        return Regressors(
            self._dense if len(dense) == self.q else self.z[:, dense], self.rows.merged(place, len(features))
        )


def summing(groups: Ints, weight: Floats, size: int | None = None) -> sparse.csc_array:
    """Groups × rows: it adds up each group's rows with these weights."""
    shape = int(groups.max()) + 1 if size is None else size, len(groups)
    return sparse.csc_array((weight, groups, np.arange(len(groups) + 1)), shape=shape)


def centring(sets: Ints, weight: Floats) -> sparse.csc_array:
    """M such that diag(weight) − MᵀM takes each set's weighted mean out."""
    return summing(sets, weight / np.sqrt(np.maximum(np.bincount(sets, weight), 1e-300))[sets])
