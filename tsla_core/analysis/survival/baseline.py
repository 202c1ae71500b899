"""The baseline hazard, which turns a Cox model's relative hazards into risks."""

from dataclasses import dataclass, replace
from math import ceil, log10

import numpy as np

from tsla_core.analysis.survival.steps import COARSE, round_times, safe_cuts
from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families.cox import Cox

_DIGITS = 4  # times are rounded up to so many digits of the longest, or to whole numbers


@dataclass(frozen=True, eq=False)
class Hazard:
    """One stratum's cumulative hazard. Nothing is known of it outside `start` to `end`."""

    stratum: int  # its number in Cohort.baseline
    start: float
    end: float
    times: Floats
    cumulative: Floats
    events: Ints  # up to each time; empty if pooled, or the total would give a small stratum's away
    pooled: bool = False  # masked: it runs straight from one time to the next, and not in steps

    def at(self, times: Floats) -> Floats:
        if self.pooled:
            return np.interp(times, np.append(self.start, self.times), np.append(0.0, self.cumulative))
        return np.append(0.0, self.cumulative)[np.searchsorted(self.times, times, "right")]

    def masked(self) -> "Hazard | None":
        """None if its events are too few."""
        if self.pooled:
            return self
        grid = round_times(self.start, self.end, COARSE)
        events = np.append(0, self.events)[np.searchsorted(self.times, grid, "right")]
        if not len(cuts := safe_cuts(events)):
            return None
        cuts[-1] = len(grid) - 1  # the last event's time does not show
        times = grid[cuts]
        return Hazard(self.stratum, grid[0], grid[-1], times, self.at(times), events[:0], pooled=True)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The hazards of a patient whose linear predictor is `centre`, the mean of the cohort."""

    centre: float
    time_unit: str
    hazards: tuple[Hazard, ...]  # a stratum without events has none

    @property
    def longest(self) -> float:
        return max((hazard.end - hazard.start for hazard in self.hazards), default=0.0)

    def relative(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta - self.centre, 200))

    def gathered(self, cohort: Cohort, eta: Floats, until: Floats) -> Floats:
        """Each patient's hazard from their entry to `until`."""
        total = np.full(cohort.n, np.nan)
        for hazard, rows in self._strata(cohort):
            before = 0 if cohort.entry is None else hazard.at(cohort.entry[rows])
            total[rows] = hazard.at(until[rows]) - before
        return total * self.relative(eta)

    def expected(self, cohort: Cohort, eta: Floats, time: Floats) -> Floats:
        """Each patient's expected events up to their own time. As in Efron's rule for tied times, an event
        comes on average halfway through the hazard of its time."""
        whole, before = (self.gathered(cohort, eta, until) for until in (time, np.nextafter(time, -np.inf)))
        return whole - cohort.y * (whole - before) / 2

    def risk(self, cohort: Cohort, eta: Floats, span: float) -> Floats:
        """The chance of the event within `span` of entry; NaN where their stratum was not followed then."""
        entry = np.zeros(cohort.n) if cohort.entry is None else cohort.entry
        is_known = np.zeros(cohort.n, bool)
        for hazard, rows in self._strata(cohort):
            is_known[rows] = (entry[rows] >= hazard.start) & (entry[rows] + span <= hazard.end)
        return np.where(is_known, -np.expm1(-self.gathered(cohort, eta, entry + span)), np.nan)

    def masked(self) -> "Baseline":
        return replace(self, hazards=tuple(filter(None, (hazard.masked() for hazard in self.hazards))))

    def _strata(self, cohort: Cohort) -> list[tuple[Hazard, Ints]]:
        strata = np.zeros(cohort.n, np.int64) if cohort.baseline is None else cohort.baseline
        return [(hazard, np.flatnonzero(strata == hazard.stratum)) for hazard in self.hazards]


def fit_baseline(cohort: Cohort, eta: Floats) -> Baseline:
    """Breslow's estimate with Efron's ties, at these linear predictors, with any weights."""
    cox = Cox(cohort)
    risk, centre = cox.risk_sets, float(np.average(eta, weights=cox.weight))
    rises = risk.by_slot(cox.event_weight / cox.hazards(eta)[1]) * np.exp(centre - eta.max())
    decimals = max(0, _DIGITS - ceil(log10(np.abs(risk.time).max() or 1)))

    def rounded_up(times: Floats) -> Floats:
        return np.ceil((times * 10**decimals).round(6)) / 10**decimals

    hazards = []
    for group in np.unique(risk.slot_baseline):
        slots, rows = risk.slot_baseline == group, np.flatnonzero(risk.baseline == group)
        times, place = np.unique(rounded_up(risk.slot_time[slots]), return_inverse=True)
        end = float(rounded_up(risk.time[rows]).max())
        hazards.append(
            Hazard(
                stratum=0 if cohort.baseline is None else int(cohort.baseline[rows[0]]),
                start=float(round_times(risk.entry[rows].min(), end, COARSE)[0]),
                end=end,
                times=times,
                cumulative=np.cumsum(np.bincount(place, rises[slots])),
                events=np.cumsum(np.bincount(place, risk.ties[slots])).astype(np.int64),
            )
        )
    return Baseline(centre, cohort.time_unit, tuple(hazards))
