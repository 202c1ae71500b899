"""What a search works on: every node of the tree as a 0/1 column, beside the covariates."""

from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.findings.null import Null
from tsla_core.analysis.inference.adjustment import Adjustment
from tsla_core.analysis.inference.factor_fit import MOST_FEATURES, NEARLY_EVERYONE
from tsla_core.arrays import Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.cohort import Cohort
from tsla_core.families import regression
from tsla_core.families.design import Regressors, Rows
from tsla_core.families.prior import log_prior, prior_curvature, prior_slope
from tsla_core.families.regression import Fitted
from tsla_core.model.tree import Tree
from tsla_core.progress import Progress

_MANY = 100_000


@dataclass(frozen=True, eq=False)
class Start:
    """A set of nodes with coefficients, the covariates' first. It holds no patient rows."""

    heads: Ints
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Model:
    heads: Ints
    design: Regressors
    fitted: Fitted

    @property
    def effects(self) -> Floats:
        return self.fitted.coefficients[self.design.q :]

    @property
    def start(self) -> Start:
        return Start(self.heads, self.fitted.coefficients)


class Ground:
    def __init__(self, cohort: Cohort, tree: Tree, adjustment: Adjustment) -> None:
        self.cohort, self.tree, self.null = cohort, tree, Null(cohort, adjustment)
        self.likelihood, self.q = self.null.likelihood, self.null.z.shape[1]
        self.lineage = lineage(tree.parent, np.arange(len(tree)))
        leaf = tree.leaf_of(len(cohort.codes))
        self.codes = Rows.of(cohort.x)
        self._leaf = leaf
        by_row = cohort.x @ lineage(tree.parent, leaf)
        self.nodes = Rows.of(by_row)
        by_node = self._by_node = by_row.tocsc()
        self._starts, self._patients = by_node.indptr, by_node.indices
        weight = self.likelihood.weight
        self.size, self.observed = self.nodes.two_sums(weight, weight * self.likelihood.y)
        self.most = min(max(cohort.n // 5, 1), MOST_FEATURES)
        self.is_possible = (np.diff(self._starts) < cohort.n) & (self.size > 0)
        self.is_possible[0] &= self._starts[1] < NEARLY_EVERYONE * cohort.n

    @property
    def empty(self) -> Start:
        return Start(np.empty(0, int), self.null.fitted.coefficients)

    def above(self, node: int) -> list[int]:
        """The node and its ancestors."""
        return self.lineage.indices[self.lineage.indptr[node] : self.lineage.indptr[node + 1]].tolist()

    def rows_of(self, node: int) -> Ints:
        return self._patients[self._starts[node] : self._starts[node + 1]]

    def design(self, nodes: Ints) -> Regressors:
        """Each node's whole branch. Where one lies inside another, their effects add."""
        if 6 * (self._starts[nodes + 1] - self._starts[nodes]).sum() < len(self._patients):
            return Regressors(self.null.dense, Rows.of(self._by_node[:, nodes]))  # few are found sooner so
        return Regressors(self.null.dense, self.nodes.merged(self._places(nodes)[:-1], len(nodes)))

    def exclusive(self, heads: Ints, top: Ints) -> Regressors:
        """Each head's own leaves: those whose `top` it is."""
        place = self._places(heads)[np.append(top, -1)[self._leaf]]
        return Regressors(self.null.dense, self.codes.merged(place, len(heads)))

    def fit(
        self,
        start: Start,
        design: Regressors,
        progress: Progress,
        guess: Floats | None = None,
        is_rough: bool = False,
    ) -> Model:
        has_prior = np.concatenate(
            [self.null.has_prior, np.full(len(start.heads), self.likelihood.has_prior)]
        )
        fitted = regression.maximise(
            self.likelihood, design, has_prior, start.coefficients, 2e-2, 0.0, progress, guess, is_rough
        )
        return Model(start.heads, design, fitted)

    def bends(self, model: Model) -> Floats:
        """For each head, what the fit truly loses without it, over what the quadratic model says."""
        if not self.likelihood.has_prior:
            return np.ones(len(model.heads))
        rows, local, effects = model.design.rows, model.fitted.local, model.effects
        patients, heads = rows.row, rows.indices
        if len(heads) > _MANY:  # for a common factor, some of its patients give this ratio well enough
            is_rare = np.bincount(heads[::16], minlength=rows.width) < _MANY / 16 / 20
            taken = np.flatnonzero(is_rare.take(heads) | (patients & 7 == 0))
            patients, heads = patients[taken], heads[taken]
        # NumPy would convert them at each use.
        patients, heads = patients.astype(np.intp), heads.astype(np.intp)
        lost = np.bincount(heads, self.likelihood.shifting(local, patients)(-effects[heads]), rows.width)
        bent = np.bincount(heads, self.likelihood.weight[patients] * local.variance[patients], rows.width)
        true, curvature = (
            lost + log_prior(effects) - effects * prior_slope(effects),
            bent + prior_curvature(effects),
        )
        return np.where(np.abs(effects) > 1e-3, 2 * true / np.maximum(effects**2 * curvature, 1e-300), 1)

    def _places(self, nodes: Ints) -> Ints:
        """With a last entry for "no node"."""
        place = np.full(len(self.tree) + 1, -1)
        place[nodes] = np.arange(len(nodes))
        return place


def best_apart(tree: Tree, gain: Floats) -> tuple[Floats, Ints]:
    """For each node, the largest sum of `gain` over nodes of its branch of which none lies in another, and
    how many those are. `gain` may have columns, and -inf closes a branch."""
    best, count = np.maximum(gain, 0), (gain > 0).astype(int)
    for level in reversed(tree.levels[1:]):
        parents, firsts = np.unique(tree.parent[level], return_index=True)
        below = np.add.reduceat(best[level], firsts)
        is_better = (below > best[parents]) & (gain[parents] > -np.inf)
        best[parents] = np.where(is_better, below, best[parents])
        count[parents] = np.where(is_better, np.add.reduceat(count[level], firsts), count[parents])
    return best, count
