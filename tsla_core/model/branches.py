"""The preconditioner's correction for the top of the tree.

A *branch* is the root's own column, or a child of the root with all below it. Chapters, their pairs and
the intercept are nearly collinear, which a diagonal D cannot know. So the Hessian is modelled as
D + D W F (Λ − 1) Fᵀ Wᵀ D. W marks each node's branch, and F and Λ are the outlying eigenvectors and
eigenvalues of the branches' Hessian against Wᵀ D W. They change little, so those of the empty model serve.
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from tsla_core.arrays import Floats
from tsla_core.halves import added, each
from tsla_core.model.data import Data, Part
from tsla_core.model.kernels.conjugate import Correction, fill_correction
from tsla_core.model.kernels.cox import Shared
from tsla_core.model.kernels.manifold import Factor
from tsla_core.model.kernels.newton import Hessian, add_product
from tsla_core.model.quadratic import Quadratic

_MOST_MODES, _MOST_BRANCHES, _FEWEST_ENTRIES = 32, 600, 100_000


def is_worth_it(data: Data) -> bool:
    entries, parent = sum(len(part.x.columns.offsets) for part in data.parts), data.parts[0].x.columns.parent
    return entries >= _FEWEST_ENTRIES and 1 < (parent == 0).sum() <= _MOST_BRANCHES


def _gram(part: Part, hessian: Hessian, shared: Shared | None, size: int) -> Floats:
    """The lower triangle of the branches' Hessian over these rows."""
    columns = part.x.columns
    column = np.where(columns.whole >= 0, columns.whole, np.arange(part.x.m))
    pieces, none = part.x.plan_of(np.isin(columns.column, [0, *column[1:size]]))
    gram, nodes = np.zeros((size, size)), columns.node[pieces]
    for c, row in enumerate(gram):
        going, back = (pieces[nodes == c], none), (pieces[nodes <= c], none)
        add_product(hessian, shared, going, back, np.ones(size), row)
    return gram


class Branches:
    def __init__(self, data: Data, empty: Quadratic) -> None:
        parent = data.parts[0].x.columns.parent
        size, branch = 1 + int((parent == 0).sum()), np.arange(len(parent))
        while (is_deep := branch >= size).any():
            branch[is_deep] = parent[branch[is_deep]]
        self._edges = np.flatnonzero(np.diff(branch, prepend=-1, append=-1))
        self._branch, self._size = branch[self._edges[:-1]], size
        gram = added(each(partial(_gram, shared=empty.shared, size=size), data.parts, empty.hessians))
        crossed = np.array([self._sums(row) for row in empty.crossed]).reshape(-1, size)
        absorbed = np.linalg.solve(empty.lower, crossed)
        gram -= absorbed.T @ absorbed
        sums = self._sums(empty.diagonal)
        scale = (sums > 0) / np.sqrt(sums + 1e-300)
        values, vectors = np.linalg.eigh(scale[:, None] * gram * scale + np.diag(scale == 0))
        # Rounded, since LAPACK's last digits depend on its threads, and a fit's must not.
        values = np.maximum(values, 0.002).round(4)
        distance = np.abs(np.log(values))
        modes = np.argsort(-distance, kind="stable")[: min(_MOST_MODES, int((distance > 0.5).sum()))]
        self._values, self._modes = values[modes], np.ascontiguousarray(vectors.T[modes]).round(6)

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(
            np.bincount(self._branch, np.add.reduceat(values, self._edges[:-1]), self._size), float
        )

    def correction(self, factor: Factor, d: Floats, damping: float) -> Correction:
        """By Woodbury's identity, it turns M's solution into that of the model."""
        middle, room = np.diag((1 + damping) / (self._values - 1)), np.zeros((3, self._size))
        correction = Correction(self._edges, self._branch, np.empty_like(self._modes), middle, d, room)
        fill_correction(correction, factor, self._modes)
        if len(middle):
            middle[:] = lapack.dgetri(*lapack.dgetrf(middle)[:2])[0]
        return correction


_NO_RUNS, _NO_MODES = np.zeros(0, np.int64), np.zeros((0, 0))
NO_CORRECTION = Correction(_NO_RUNS, _NO_RUNS, _NO_MODES, _NO_MODES, np.zeros(0), np.zeros((3, 0)))
