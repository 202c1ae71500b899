"""Does a hazard ratio change with time? The score test of Grambsch and Therneau (1994).

Each regressor gets a second coefficient, on its product with the Kaplan-Meier risk just before each event.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import chdtrc, fdtrc

from tsla_core.analysis.survival.kaplan_meier import Follow
from tsla_core.analysis.survival.units import Units
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.families.cox import Cox
from tsla_core.families.design import Regressors


@dataclass(frozen=True)
class Trend:
    statistic: float
    p: float
    rises: bool | None  # the hazard ratio grows with time; None for several regressors


class Proportionality:
    """`eta` is at or near the fit's optimum. Weights, patients and clusters get a robust test."""

    def __init__(self, cohort: Cohort, design: Regressors, eta: Floats) -> None:
        cox, self._design, self._units = Cox(cohort), design, Units(cohort)
        risk, self._cox = cox.risk_sets, cox
        before = np.nextafter(risk.time[risk.events], -np.inf)
        clock = 1 - Follow(cohort, np.ones(cohort.n, bool)).survival(before)
        self._clock = clock - clock.mean()
        self._hazard, total = cox.hazards(eta)
        self._rise = cox.event_weight / total
        self._means = np.hstack([cox.means(design.z, eta), cox.means(design.x, eta)])
        own, shared, timed = (self._information(self._clock**power) for power in (0, 1, 2))
        # What is left of each product once the constant coefficients have taken their share.
        self._taken = linalg.pinvh(own) @ shared
        self._score = self._total(self._clock) - self._total(np.ones(len(clock))) @ self._taken
        self._variance, self._scale = timed - shared @ self._taken, np.diag(timed)

    def _total(self, factor: Floats) -> Floats:
        cox, at_event = self._cox, np.zeros(len(self._hazard))
        at_event[cox.risk_sets.events] = factor
        return self._design.back(cox.weight * at_event) - (cox.event_weight * factor) @ self._means

    def _information(self, factor: Floats) -> Floats:
        cox = self._cox
        by_row = cox.weight * self._hazard * cox.risk_sets.accumulated(self._rise * factor)
        return self._design.gram(by_row) - (self._means.T * (cox.event_weight * factor)) @ self._means

    def _shares(self, mix: Floats, factor: Floats) -> Floats:
        """Each row's share of `_total(factor) @ mix`."""
        risk, values, means = self._cox.risk_sets, self._design.times(mix), self._means @ mix
        rise = self._rise * factor
        shares = self._hazard * (risk.accumulated(rise * means) - values * risk.accumulated(rise))
        shares[risk.events] += factor * (values[risk.events] - (risk.by_slot(means) / risk.ties)[risk.slot])
        return self._cox.weight * shares

    def of(self, column: int) -> Trend | None:
        """None where the events cannot tell, as when they all fall at one time."""
        score, variance = float(self._score[column]), float(self._variance[column, column])
        if not variance > 1e-9 * max(self._scale[column], 1e-3):
            return None
        if self._units.are_plain:
            return Trend(score**2 / variance, float(chdtrc(1, score**2 / variance)), score > 0)
        shares = self._shares(np.eye(1, self._design.size, column)[0], self._clock)
        shares -= self._shares(self._taken[:, column], np.ones(len(self._clock)))
        statistic = score**2 / max(self._units.variance(shares), 1e-300)
        return Trend(statistic, float(fdtrc(1, self._units.freedom, statistic)), score > 0)

    def together(self, columns: Sequence[int]) -> Trend | None:
        """The joint test. Its robust form would need more clusters than surveys have, so there it is
        the smallest p of the single tests, times their number."""
        tests = {column: trend for column in columns if (trend := self.of(column))}
        if len(tests) < 2:
            return next(iter(tests.values()), None)
        if not self._units.are_plain:
            least = min(tests.values(), key=lambda trend: trend.p)
            return Trend(least.statistic, min(1.0, least.p * len(tests)), None)
        usable = list(tests)
        spread = np.sqrt(np.diag(self._variance)[usable])
        correlation = self._variance[np.ix_(usable, usable)] / np.outer(spread, spread)
        inverse, rank = linalg.pinvh(correlation, rtol=1e-9, return_rank=True)
        statistic = float((score := self._score[usable] / spread) @ inverse @ score)
        return Trend(statistic, float(chdtrc(rank, statistic)), None)
