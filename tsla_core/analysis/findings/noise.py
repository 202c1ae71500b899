"""The noise level: the price in deviance that a factor must pay, so that 95% of null cohorts show none."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from tsla_core.analysis.findings.ground import Ground, best_apart
from tsla_core.analysis.findings.null import Draws
from tsla_core.analysis.inference.dependence import design_effects
from tsla_core.analysis.parallel import Workers
from tsla_core.arrays import Floats
from tsla_core.model.tree import Tree
from tsla_core.progress import Progress

N_DRAWS, FALSE_ALARMS = 400, 0.05
_ONE_TEST = 3.84  # no price is below that of a single test at 5%
_MERGING = 1.1  # where the data cannot tell a code from its branch, the narrower claim is made
_FEWEST_NODES = 25  # in the class of the commonest


@dataclass(frozen=True, eq=False)
class Prices:
    """At one α."""

    price: Floats  # for each node, at the noise level; infinite for one that cannot be a factor
    strongest: Floats  # for each draw, in order: its largest statistic over that node's price

    def p_adjusted(self, strength: float) -> float:
        return (1 + int((self.strongest >= strength).sum())) / (1 + len(self.strongest))


class NoiseLevel:
    def __init__(self, ground: Ground, seed: int, workers: Workers, progress: Progress) -> None:
        null, self._tree = ground.null, ground.tree
        scan = _Scan(ground, Draws(ground.cohort, null, seed))
        self._is_possible = scan.is_possible
        self._statistics = np.hstack(scan.draws.each(scan, N_DRAWS, workers, progress))  # nodes × draws
        effects = design_effects(ground.cohort, null.likelihood, null.local, ground.nodes, null.z)
        effects = effects[scan.is_possible]
        sizes = ground.tree.n_patients[scan.is_possible] / np.maximum(effects, 1)
        self._unit = effects * _class_scales(self._statistics / effects[:, None].astype(np.float32), sizes)
        self._least = _ONE_TEST * effects

    def prices(self, alpha: float) -> Prices:
        unit = self._unit * _tilt(self._tree, alpha)[self._is_possible]
        strongest = np.sort((self._statistics / unit[:, None].astype(np.float32)).max(axis=0, initial=0))
        level = max(float(strongest[-round(FALSE_ALARMS * N_DRAWS)]), 1e-9) * (1 + 1e-5)
        price = np.full(len(self._tree), np.inf)
        price[self._is_possible] = np.maximum(level * unit, self._least)
        return Prices(price, strongest / level)

    def by_chance(self, price: Floats) -> float:
        """The mean number of factors that a null cohort shows at these prices, leaving nested ones aside."""
        some = self._statistics[:, : N_DRAWS // 4]
        prices = price[self._is_possible, None].astype(np.float32)
        passing = some[:, (some > prices).any(axis=0)]
        gain = np.zeros((len(self._tree), passing.shape[1]), np.float32)
        gain[self._is_possible] = np.maximum(passing - prices, 0)
        return float(best_apart(self._tree, gain)[1][0].sum() / some.shape[1])


class _Scan:
    """The likelihood-ratio statistic of each possible node as the only factor, in a batch of draws."""

    def __init__(self, ground: Ground, draws: Draws) -> None:
        self.draws, self._nodes, null = draws, ground.nodes, ground.null
        weighted = null.likelihood.weight[:, None] * np.column_stack(
            [null.local.expected, null.local.variance]
        )
        self._expected, variance = ground.nodes.sums(weighted).T
        adjusted, self._cross = null.variances(ground.nodes)
        self.is_possible = (
            ground.is_possible & (adjusted > 1e-7 * variance) & (variance > 1e-12 * variance.max())
        )
        self._totals = np.array([ground.size, self._expected, variance, adjusted])[:, self.is_possible, None]

    def __call__(self, batch: int, count: int) -> Floats:
        likelihood, (size, expected, variance, adjusted) = self.draws.null.likelihood, self._totals
        y, drawn = self.draws.outcomes(batch, count)
        score = self.draws.scores(y, drawn, self._nodes, self._expected, self._cross)[self.is_possible]
        if drawn is not None:
            weighted = drawn * likelihood.weight.astype(np.float32)[:, None]
            expected = self._nodes.sums(weighted)[self.is_possible].astype(float)
        return (likelihood.statistic(size, expected, variance, score) * variance / adjusted).astype(
            np.float32
        )


def _class_scales(statistics: Floats, sizes: Floats) -> Floats:
    """Nodes are classed by their patients, in powers of four, and each class gets a like share of the false
    alarms. The few common nodes then pay less than the many rare ones, and never more."""
    size = np.log(np.maximum(sizes, 1)) / np.log(4)
    top = np.floor(np.sort(size)[-_FEWEST_NODES]) if len(size) > _FEWEST_NODES else 0
    classes, middles, scales = np.minimum(np.floor(size), top), [], [_ONE_TEST]
    for number in np.unique(classes)[::-1]:
        strongest = np.sort(statistics[classes == number].max(axis=0))
        middles.append(np.median(size[classes == number]))
        scales.append(max(scales[-1], float(strongest[-N_DRAWS // 20 :].mean())))
    return np.interp(size, middles[::-1], scales[:0:-1]) if middles else size


def _tilt(tree: Tree, alpha: float) -> Floats:
    """What α multiplies each node's price by: above 0.5 broad branches pay less, and below it more."""
    if alpha == 0:
        return np.where(tree.is_leaf, 1, np.inf)
    leaves = tree.is_leaf.astype(float)
    for level in reversed(tree.levels[1:]):
        np.add.at(leaves, tree.parent[level], leaves[level])
    breadth = (1 - leaves**-0.5 + np.log(leaves) / np.log(max(leaves[0], 2))) / 2
    return np.where(tree.is_leaf, 1, _MERGING) * np.exp(-logit(0.02 + 0.96 * alpha) * breadth)
