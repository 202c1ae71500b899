"""The preconditioner's correction for the top of the tree.

A *branch* is the root's own column, or a child of the root with all below it. Chapters, their pairs and
the intercept are nearly collinear, which a diagonal D cannot know. So the Hessian is modelled as
D + D W F (Λ − 1) Fᵀ Wᵀ D. W marks each node's branch, and F and Λ are the outlying eigenvectors and
eigenvalues of the branches' Hessian against Wᵀ D W. They change little, so those of the empty model serve.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.halves import added, each
from tsla_core.model.data import Data, Part
from tsla_core.model.kernels.cox import Shared
from tsla_core.model.kernels.manifold import Factor
from tsla_core.model.kernels.newton import Hessian, Runs, add_product, push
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
        scale = self._scale(empty.diagonal)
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

    def _scale(self, d: Floats) -> Floats:
        sums = self._sums(d)
        return (sums > 0) / np.sqrt(sums + 1e-300)

    def correction(
        self, factor: Factor, d: Floats, damping: float
    ) -> Callable[[Floats, Floats, Floats], None]:
        """From M⁻¹ r and r, it writes the right-hand side with which M⁻¹ gives the corrected solution.

        It is Woodbury's identity. Wᵀ D M⁻¹ D W is diagonal, but for a term from each of the two top groups.
        """
        size, modes = self._size, self._modes * self._scale(d)
        h, v, mass, rho, bend = factor.h, factor.v, factor.mass[:size], factor.rho, factor.bend
        passed = h[:size] * mass
        diagonal, radial = factor.give[:size] + rho[1] * passed * mass, v[:size] * passed
        at_root = passed - factor.cross[1] * bend[1] * radial
        diagonal[0], radial[0], at_root[0] = 0.0, 0.0, d[0]
        root_give = h[0] * (rho[0] + v[0] ** 2 * h[0] * bend[0])
        shared = np.column_stack([radial * np.sqrt(bend[1]), at_root * np.sqrt(root_give)])
        roots = np.hstack([modes * np.sqrt(diagonal), modes @ shared])
        middle = roots @ roots.T + np.diag((1 + damping) / (self._values - 1))
        runs = Runs(self._edges, self._branch, np.empty((2, size)))
        return partial(push, runs, modes, np.linalg.inv(middle) @ modes, d)
