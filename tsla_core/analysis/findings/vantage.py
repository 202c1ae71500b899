"""What one fitted model says of every node, whatever the prices."""

from collections.abc import Sequence

import numpy as np

from tsla_core.analysis.findings.ground import Ground, Model
from tsla_core.arrays import Floats, Ints
from tsla_core.model.outline import nearest

_PROMISING = 0.3  # the share of its price that a node must reach alone to be listed
_LISTED = 250  # or more, if there are more factors


class Vantage:
    def __init__(self, ground: Ground, model: Model, expected_prices: Sequence[Floats] = ()) -> None:
        """For searches that will start here, the information is made once, for all `expected_prices`."""
        self.ground, self.model, likelihood, local = ground, model, ground.likelihood, model.fitted.local
        self.curvature, residual = likelihood.weight * local.variance, likelihood.residual(local)
        variance, self.score = ground.nodes.two_sums(self.curvature, residual)
        self.variance = np.maximum(variance, 1e-12 * variance.max())
        self.dense_score, expected = (
            ground.null.dense.back(residual),
            ground.observed - self.score / local.scale,
        )
        self.alone = likelihood.statistic(np.maximum(ground.size, 1e-12), expected, self.variance, self.score)
        self.enclosing = np.append(nearest(ground.tree, model.heads), -1)[ground.tree.parent]
        self.bends = ground.bends(model)
        self._kept: tuple[Ints, Floats] | None = None
        if expected_prices:
            nodes = np.unique(np.concatenate([model.heads, *map(self.shortlist, expected_prices)]))
            self._kept = nodes, self.information(nodes)

    def shortlist(self, price: Floats) -> Ints:
        """Nodes that promise, those above a factor, and the large ones inside a factor."""
        heads, variance = self.model.heads, self.variance
        whole = np.append(variance, self.curvature.sum())[self.enclosing]
        promise = self.alone / np.maximum(1 - variance / whole, 0.02) / price
        promise[heads] = 0
        best = np.flatnonzero(promise > _PROMISING)
        is_listed = (self.enclosing >= 0) & (variance > 0.15 * whole)
        is_listed[best[np.argsort(-promise[best], kind="stable")[: max(_LISTED, len(heads))]]] = True
        is_listed[self.ground.lineage[heads].indices] = True
        is_listed[heads] = False
        return np.flatnonzero(is_listed & np.isfinite(price))

    def information(self, nodes: Ints) -> Floats:
        """Of the covariates and these nodes' whole branches."""
        ground = self.ground
        if self._kept and np.isin(nodes, self._kept[0]).all():
            places = np.concatenate([np.arange(ground.q), ground.q + np.searchsorted(self._kept[0], nodes)])
            return self._kept[1].take(places, 0).take(places, 1)
        return ground.likelihood.near_information(ground.design(nodes), self.model.fitted.local)
