"""The findings of one cohort, at any position of the sliders or any number of factors."""

import numpy as np

from tsla_core.analysis.findings.evidence import Apart, Evidence, Findings, weakest
from tsla_core.analysis.findings.ground import Ground, Model, Start
from tsla_core.analysis.findings.moves import Rules
from tsla_core.analysis.findings.noise import N_DRAWS, NoiseLevel, Prices
from tsla_core.analysis.findings.search import Found, search, search_from, vantage_at
from tsla_core.analysis.findings.vantage import Vantage
from tsla_core.analysis.result import Noise
from tsla_core.analysis.settings import LOWEST_FOR_FINDINGS
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.memo import Memo
from tsla_core.model.outline import Outline, nearest, pattern_of
from tsla_core.model.pattern import Pattern
from tsla_core.progress import Progress, stage

_EVEN = 0.5  # the α without a tilt
_TILTS = (0.1, _EVEN, 0.9, 1.0)  # between them, these list nearly every node that another α does
_LOWEST_RUNG = -12
_ONE_TEST = 3.84


class Finder:
    """Each position starts from the findings at the noise level, so none depends on what came before."""

    def __init__(self, ground: Ground, noise: NoiseLevel) -> None:
        self.ground, self._noise, self._memo = ground, noise, Memo()

    def at(self, alpha: float, ratio: float, progress: Progress) -> Findings:
        """Prices grow with the square of `ratio`."""
        prices, found = self._prices(alpha), self._searched(alpha, ratio**2, stage(progress, 0, 0.9))
        pattern, evidence, covariates = self._shown(
            found, prices, ratio**2, prices.price * ratio**2, stage(progress, 0.9, 1)
        )
        return Findings(pattern, evidence, self._level(prices, ratio), covariates)

    def best(self, alpha: float, count: int, progress: Progress) -> Findings:
        """The price falls by halves until there are enough factors, and the last step stops at `count`."""
        prices, wanted = self._prices(alpha), min(count, self.ground.most)
        for _ in range(4):  # a nested node with no effect of its own is no factor, so its place is filled
            found, level = self._capped(alpha, wanted, progress)
            least = (found.statistics / prices.price[found.start.heads]).min(initial=np.inf)
            level = max(min(found.next_best * level, least), 1e-6)
            floor = np.minimum(prices.price * level, _ONE_TEST)
            trial = self._shown(found, prices, level, floor, progress)
            if len(trial[1]) > count:
                break
            pattern, evidence, covariates = trial
            if len(evidence) == count or len(found.start.heads) < wanted:
                break
            wanted += count - len(evidence)
        return Findings(pattern, evidence, self._level(prices, float(np.sqrt(weakest(evidence)))), covariates)

    def _prices(self, alpha: float) -> Prices:
        return self._memo.get(("prices", alpha), lambda: self._noise.prices(alpha))

    def _level(self, prices: Prices, ratio: float) -> Noise:
        return Noise(ratio, N_DRAWS, self._noise.by_chance(prices.price * ratio**2))

    def _searched(self, alpha: float, level: float, progress: Progress) -> Found:
        def make() -> Found:
            rules = Rules(self._prices(alpha).price * level, self.ground.most)
            if (alpha, level) == (_EVEN, 1):
                return search(self.ground, self.ground.empty, rules, progress)
            start = self._searched(_EVEN, 1, progress).start
            if not np.isfinite(rules.price[start.heads]).all():
                return search(self.ground, start, rules, progress)
            return search_from(self._memo.get("vantage", lambda: shared(start), progress), rules, progress)

        def shared(start: Start) -> Vantage:
            lowest = [self._prices(tilt).price * LOWEST_FOR_FINDINGS**2 for tilt in _TILTS]
            return vantage_at(self.ground, start, progress, lowest)

        return self._memo.get(("position", alpha, level), make, progress)

    def _capped(self, alpha: float, count: int, progress: Progress) -> tuple[Found, float]:
        price = self._prices(alpha).price
        found = search(self.ground, self.ground.empty, Rules(price, 0), progress)
        rung = max(int(np.ceil(np.log2(max(found.next_best, 1e-9)))), _LOWEST_RUNG + 1)
        while rung > _LOWEST_RUNG:
            rung, before = rung - 1, found.start

            def further(most: int, level: float = 2.0**rung, start: Start = before) -> Found:
                return search(self.ground, start, Rules(price * level, most), progress)

            found = self._memo.get(("rung", alpha, rung), lambda: further(self.ground.most), progress)
            if len(found.start.heads) > count:
                found = further(count)
            if len(found.start.heads) == count:
                break
        return found, 2.0**rung

    def _shown(
        self, found: Found, prices: Prices, level: float, floor: Floats, progress: Progress
    ) -> tuple[Pattern, dict[int, Evidence], Floats]:
        """Nested nodes take their codes from those around them. What then saves under `floor` is dropped."""
        ground, tree, heads = self.ground, self.ground.tree, found.start.heads
        top = np.where(tree.is_leaf, nearest(tree, heads), -1)
        added = dict(zip(heads.tolist(), found.start.coefficients[ground.q :].tolist(), strict=True))
        saved = dict(zip(heads.tolist(), found.statistics.tolist(), strict=True))
        kept = heads[np.isin(heads, top)]
        effects = ground.lineage[kept][:, heads] @ found.start.coefficients[ground.q :]
        start = Start(kept, np.concatenate([found.start.coefficients[: ground.q], effects]))
        while True:
            model = ground.fit(start, ground.exclusive(start.heads, top), progress)
            own, stays, coefficients = _pruned(model, ground.bends(model), floor[model.heads])
            if stays.all():
                break
            start = Start(model.heads[stays], coefficients)
        top[~np.isin(top, model.heads)] = -1
        enclosing = np.append(nearest(tree, model.heads), -1)[tree.parent]
        evidence, effect, lowest = {}, {}, _lowest_covers(ground, top)
        for head, value, statistic in zip(
            model.heads.tolist(), model.effects.tolist(), own.tolist(), strict=True
        ):
            price, apart = prices.price[head] * level, None
            needed = min(np.sqrt(price / statistic), 1 - 1e-6)
            if enclosing[head] >= 0:
                difference = max(saved[head], price * (1 + 1e-6))
                reach = abs(added[head]) * np.sqrt(price / difference)
                gap = -added[head] - reach, -added[head] + reach
                apart = Apart(int(lowest[enclosing[head]]), float(difference / prices.price[head]), gap)
            strength = float(statistic / prices.price[head])
            evidence[int(lowest[head])] = Evidence(
                strength, prices.p_adjusted(strength), float(needed), apart
            )
            effect[int(lowest[head])] = value
        pattern = pattern_of(tree, Outline(lowest[top]), ground.cohort).with_effects(effect)
        return pattern, evidence, model.fitted.coefficients[: ground.q]


def _pruned(model: Model, bends: Floats, floor: Floats) -> tuple[Floats, Bools, Floats]:
    """Each head's statistic; those that stay when the weakest leave one by one; and the coefficients then."""
    q, coefficients, covariance = model.design.q, model.fitted.coefficients, model.fitted.covariance
    stays = np.ones(len(floor), bool)
    while True:
        own = bends * coefficients[q:] ** 2 / np.where(stays, np.diag(covariance)[q:], 1)
        short = np.where(stays, own / np.maximum(floor, 1e-300), np.inf)
        if short.min(initial=np.inf) >= 1:
            return own, stays, coefficients[np.concatenate([np.ones(q, bool), stays])]
        at = q + int(short.argmin())
        column = covariance[at] / covariance[at, at]
        coefficients, covariance = (
            coefficients - column * coefficients[at],
            covariance - np.outer(column, covariance[at]),
        )
        stays[at - q] = False


def _lowest_covers(ground: Ground, top: Ints) -> Ints:
    """For each head the lowest node above all its leaves: "F31, other than" all but one child is that child.

    A last entry of -1 serves dropped leaves.
    """
    leaves = np.flatnonzero(top >= 0)
    above = ground.lineage[leaves].tocoo()
    size = len(top)
    pairs, counts = np.unique(top[leaves][above.row].astype(np.int64) * size + above.col, return_counts=True)
    head, node = np.divmod(pairs, size)
    covers = counts == np.bincount(top[leaves], minlength=size)[head]
    lowest = np.full(size + 1, -1)
    np.maximum.at(lowest, head[covers], node[covers])
    return lowest
