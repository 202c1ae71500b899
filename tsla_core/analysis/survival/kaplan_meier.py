"""Kaplan-Meier curves, with delayed entry, weights and a survey's design."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tsla_core.analysis.masking import SMALL, SMALLEST_SHOWN
from tsla_core.analysis.survival.steps import COARSE, round_times, safe_cuts
from tsla_core.analysis.survival.units import Units
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError

_MOST_STEPS, _TICKS = 300, 8
_Z = float(ndtri(0.975))


@dataclass(frozen=True, eq=False)
class Survival:
    """A step function, from the first of its times to the last."""

    times: Floats
    value: Floats
    error: Floats
    low: Floats  # the 95% interval, made on the scale log(−log)
    high: Floats


@dataclass(frozen=True, eq=False)
class Group:
    curve: Survival
    at_risk: Ints  # at each tick, unweighted
    starts_thin: bool  # an early event met so few at risk that the whole curve is in doubt


@dataclass(frozen=True, eq=False)
class Comparison:
    ticks: Floats
    exposed: Group
    others: Group


class Follow:
    """The follow-up of some rows of a cohort."""

    def __init__(self, cohort: Cohort, rows: Bools) -> None:
        if cohort.time is None:
            raise InputError("Survival curves need each patient's follow-up time.")
        self._cohort, self._rows = cohort, np.flatnonzero(rows)
        self.time, self._had_event = cohort.time[rows], cohort.y[rows] == 1
        self._entry = np.full(len(self.time), -np.inf) if cohort.entry is None else cohort.entry[rows]
        self._weight = np.ones(len(self.time)) if cohort.weight is None else cohort.weight[rows]
        self.start = 0.0 if cohort.entry is None else float(self._entry.min())
        self.times, slot, self.ties = np.unique(
            self.time[self._had_event], return_inverse=True, return_counts=True
        )
        weighed = self._reaching(self.time, self.times, self._weight)
        self._at_risk = weighed - self._reaching(self._entry, self.times, self._weight)
        self._dying = np.bincount(slot, self._weight[self._had_event], len(self.times))
        self._spared = np.where(self.at_risk(self.times) > self.ties, self._at_risk - self._dying, 0)

    @staticmethod
    def _reaching(own: Floats, times: Floats, weight: Floats) -> Floats:
        order = np.argsort(own)
        return np.append(np.cumsum(weight[order][::-1])[::-1], 0)[np.searchsorted(own[order], times)]

    def at_risk(self, times: Floats) -> Ints:
        """Those with entry < t ≤ time."""
        ones = np.ones(len(self.time))
        return (self._reaching(self.time, times, ones) - self._reaching(self._entry, times, ones)).astype(int)

    def running(self, per_event_time: Floats, times: Floats) -> Floats:
        return np.append(0, np.cumsum(per_event_time))[np.searchsorted(self.times, times, "right")]

    def survival(self, times: Floats) -> Floats:
        steps = np.append(1.0, np.cumprod(self._spared / self._at_risk))
        return steps[np.searchsorted(self.times, times, "right")]

    def curve(self, times: Floats) -> Survival:
        value, error = self.survival(times), np.sqrt(self._variance_of_log(times))
        inside = (value > 0) & (value < 1)
        spread = np.exp(np.minimum(_Z * error / -np.log(np.where(inside, value, 0.5)), 50))
        return Survival(times, value, value * error, value**spread, value ** (1 / spread))

    def _variance_of_log(self, times: Floats) -> Floats:
        """Greenwood's; or, where rows are weighted or not independent, that of each row's influence."""
        per_spared = np.divide(1, self._spared, out=np.zeros(len(self.times)), where=self._spared > 0)
        greenwood, units = per_spared * self._dying / self._at_risk, Units(self._cohort)
        if units.are_plain:
            return self.running(greenwood, times)
        # Both parts of an influence rise with time, so each is the lesser of two running sums.
        at_exit, at_entry = self.running(greenwood, self.time), self.running(greenwood, self._entry)
        own = self._had_event * np.append(per_spared, 0)[np.searchsorted(self.times, self.time)]
        variances = []
        for time, now in zip(times, self.running(greenwood, times), strict=True):
            influence = own * (self.time <= time) - np.minimum(at_exit, now) + np.minimum(at_entry, now)
            variances.append(units.variance(self._weight * influence, self._rows))
        return np.array(variances)


def compare(cohort: Cohort, exposed: Bools, masked: bool = False) -> Comparison | None:
    """The patients with a factor, and the others. None if a group is empty, or too small for masking.

    One masked curve is never shown alone: with the cohort's totals it would give the other's counts away.
    """
    if exposed.all() or not exposed.any():
        return None
    both = [Follow(cohort, rows) for rows in (exposed, ~exposed)]
    start, end = min(group.start for group in both), max(group.time.max() for group in both)
    ticks, grid = round_times(start, end, _TICKS, cohort.time_unit), round_times(start, end, COARSE)
    ticks = ticks[ticks <= (grid[-1] if masked else end)]
    counted = ticks.copy()
    if cohort.entry is not None:  # those who enter at the axis' start count there
        counted[0] = np.nextafter(ticks[0], np.inf)
    groups = []
    for group in both:
        curve, at_risk = (
            _pooled(group, grid) if masked else group.curve(_steps(group)),
            group.at_risk(counted),
        )
        if curve is None:
            return None
        few = group.at_risk(group.times) < SMALLEST_SHOWN
        starts_thin = bool(cohort.entry is not None and few[: len(few) // 2].any())
        groups.append(Group(curve, _rounded(at_risk) if masked else at_risk, starts_thin))
    return Comparison(ticks, *groups)


def _steps(group: Follow) -> Floats:
    places = np.unique(np.linspace(0, len(group.times) - 1, min(len(group.times), _MOST_STEPS)).round())
    return np.unique([group.start, *group.times[places.astype(int)], group.time.max()])


def _pooled(group: Follow, grid: Floats) -> Survival | None:
    """Steps at round times, each with enough events, for as long as enough patients remain."""
    events = group.running(1.0 * group.ties, grid).astype(int)
    enough = group.at_risk(np.nextafter(grid, np.inf)) >= SMALLEST_SHOWN
    cuts = safe_cuts(events, enough)
    if events[-1] == 0:
        cuts = np.flatnonzero(enough)[-1:]
    if not len(cuts) or 0 < len(group.time) - events[-1] < SMALLEST_SHOWN:
        return None
    first = grid[min(np.argmax(enough), cuts[0])]
    curve = group.curve(grid[cuts])

    def short(values: Floats) -> Floats:
        """To three digits of the risk, since all of them would tell when each patient left."""
        return np.array([1.0, *(1 - float(f"{1 - value:.3g}") for value in values)])

    error = np.array([0.0, *(float(f"{value:.2g}") for value in curve.error)])
    return Survival(
        np.append(first, curve.times), short(curve.value), error, short(curve.low), short(curve.high)
    )


def _rounded(at_risk: Ints) -> Ints:
    """Up to the next ten, so that no difference between two of them is a count of a few patients."""
    return np.where(at_risk < SMALLEST_SHOWN, SMALL, -(-at_risk // 10) * 10)
