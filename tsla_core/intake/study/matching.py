"""Risk-set sampling: for each case, controls from those who could have been the case on that day."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.records import Records, distinct, stamp, unstamp

_WIDTHS = (0, 1, 3, 7, 14, 30, 60, 120)
_ENOUGH_CONTROLS, _ENOUGH_CASES, _CASES_TRIED = 3, 0.9, 300


@dataclass(frozen=True, eq=False)
class Pool:
    records: Records
    usable: Bools  # by unit
    event: Floats  # by person: the day of becoming a case, or infinity
    first_visit: Floats  # by person
    end: Floats  # by person: the last day under observation, or infinity
    traits: list[Floats]  # by unit, for each column to match on


@dataclass(frozen=True, eq=False)
class Sets:
    """A row for each member of a matched set; its case comes first."""

    unit: Ints
    index: Floats
    y: Floats
    number: Ints


def unit_finder(records: Records, group: Ints) -> Callable[[Ints, Floats], Ints]:
    """A lookup of a group's latest unit up to a day, or else its earliest. `group` is given by unit."""
    days = np.zeros(len(group)) if records.unit_day is None else np.nan_to_num(records.unit_day, nan=200_000)
    order = np.argsort(stamp(group, days), kind="stable")
    times, groups = stamp(group, days)[order], group[order]
    if np.array_equal(groups, np.arange(len(groups))):
        return lambda wanted, day: order[wanted]

    def find(wanted: Ints, day: Floats) -> Ints:
        latest = np.searchsorted(times, stamp(wanted, day), "right") - 1
        return order[np.maximum(latest, np.searchsorted(groups, wanted))]

    return find


def draw_controls(pool: Pool, cases: Ints, index: Floats, design: StudyDesign, seed: int) -> Sets:
    """The sets of those cases for whom there is a control."""
    risk_sets, rng = _RiskSets(pool, design), np.random.default_rng(seed)
    draw = {"anytime": risk_sets.observed, "at-visit": risk_sets.visiting}.get(
        design.event or "", risk_sets.near
    )
    sets, days = [], []
    for case, today in zip(cases.tolist(), index.tolist(), strict=True):
        if len(controls := draw(case, today, rng)):
            sets.append([case, *controls.tolist()])
            days.append(today)
    sizes = np.array([len(members) for members in sets], np.int64)
    y = np.zeros(sizes.sum())
    y[np.cumsum(sizes) - sizes] = 1
    units = np.array([unit for members in sets for unit in members], np.int64)
    return Sets(units, np.repeat(days, sizes), y, np.repeat(np.arange(len(sets)), sizes))


def narrowest_window(pool: Pool, cases: Ints, index: Floats, design: StudyDesign) -> StudyDesign:
    """For an event at a visit: the design with the least distance in days that gives most cases controls.

    The codes of that many days before the index date are left out for all, as only controls had a visit then.
    """
    widths = [*(width for width in _WIDTHS if width < design.visit_days), design.visit_days]
    designs = [replace(design, visit_days=width) for width in widths]
    tried = np.unique(np.linspace(0, len(cases) - 1, _CASES_TRIED).astype(int))

    def served(tried_design: StudyDesign) -> int:
        sets = draw_controls(pool, cases[tried], index[tried], tried_design, design.seed)
        return int((np.bincount(sets.number) > min(design.controls, _ENOUGH_CONTROLS)).sum())

    wanted = _ENOUGH_CASES * len(tried)
    if served(designs[0]) >= wanted:
        return designs[0]
    wanted = _ENOUGH_CASES * max(served(designs[-1]), 1)
    width = next((each for each in designs if served(each) >= wanted), designs[-1]).visit_days
    gap = min(max(design.gap_days, width), (design.lookback_days or width + design.gap_days + 1) - 1)
    return replace(design, visit_days=min(width, gap), gap_days=gap)


class _RiskSets:
    """Each way of drawing gives the units of one case's controls."""

    def __init__(self, pool: Pool, design: StudyDesign) -> None:
        records = pool.records
        self.pool, self.design, self.find = pool, design, unit_finder(records, records.person)
        self.tolerances = [design.match_within.get(name, 0.0) for name in design.match_on]

        # Where traits are fixed for a person, sorting by them leaves few candidates to look at.
        self.stratum = np.zeros(records.n_persons, np.int64)
        for trait, tolerance in zip(pool.traits, self.tolerances, strict=True):
            level, of_person = pd.factorize(trait)[0] + 1, np.zeros(records.n_persons, np.int64)
            of_person[records.person] = level
            if tolerance == 0 and (of_person[records.person] == level).all():
                self.stratum = pd.factorize(self.stratum * (len(trait) + 1) + of_person)[0]
        is_usable = np.bincount(records.person, pool.usable) > 0
        person: Ints
        day: Floats | Ints
        if design.event == "anytime":
            person = np.flatnonzero(is_usable & np.isfinite(pool.first_visit))
            day = pool.first_visit[person]
        else:
            person, day = unstamp(records.visits)
            counts = is_usable[person] & (day < pool.event[person]) & (day <= pool.end[person])
            person, day = person[counts], day[counts]
        times = stamp(self.stratum[person], day)
        order = np.argsort(times, kind="stable")
        self.person, self.times = person[order], times[order]

    def observed(self, case: int, today: float, rng: np.random.Generator) -> Ints:
        """Anyone under observation. A few are tried at random, and all only if too few of those fit."""
        people, wanted = self._between(case, -200_000, today), self.design.controls
        tries = 8 * wanted
        while 4 * tries < len(people):
            units = self._fitting(pd.unique(people[rng.integers(len(people), size=tries)]), case, today)
            if len(units) >= wanted:
                return units[:wanted]
            tries *= 8
        return rng.permutation(self._fitting(people, case, today))[:wanted]

    def visiting(self, case: int, today: float, rng: np.random.Generator) -> Ints:
        """Visits are drawn, and not people: each visit is a chance of becoming a case."""
        visits = self._between(case, today - self.design.visit_days, today + self.design.visit_days)
        return self._fitting(pd.unique(rng.permutation(visits)), case, today)[: self.design.controls]

    def near(self, case: int, today: float, rng: np.random.Generator) -> Ints:
        """The paper's rule: anyone with a visit near the day."""
        visits = self._between(case, today - self.design.visit_days, today + self.design.visit_days)
        units = self._fitting(distinct(visits), case, today)
        return rng.choice(units, min(self.design.controls, len(units)), replace=False)

    def _between(self, case: int, first: float, last: float) -> Ints:
        stratum = self.stratum[self.pool.records.person[[case, case]]]
        start, stop = np.searchsorted(self.times, stamp(stratum, np.array([first, last + 1])))
        return self.person[start:stop]

    def _fitting(self, people: Ints, case: int, today: float) -> Ints:
        pool = self.pool
        has_history = pool.first_visit[people] < today - self.design.gap_days
        people = people[has_history & (pool.event[people] > today) & (pool.end[people] >= today)]
        unit = self.find(people, np.full(len(people), today))
        fits = pool.usable[unit]
        for trait, tolerance in zip(pool.traits, self.tolerances, strict=True):
            fits &= np.abs(trait[unit] - trait[case]) <= tolerance
        return unit[fits]
