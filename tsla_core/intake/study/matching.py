"""Risk-set sampling: the paper's nested case-control design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.errors import InputError, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.records import Records, stamp, unstamp


@dataclass(frozen=True, eq=False)
class Pool:
    records: Records
    usable: Bools  # by unit
    event: Floats  # by person: the day of becoming a case, or infinity
    first_visit: Floats  # by person
    traits: list[Floats]  # by unit, for each column to match on


def unit_finder(records: Records, group: Ints) -> Callable[[Ints, Floats], Ints]:
    """A lookup of a group's latest unit up to a day, or else its earliest. `group` is given by unit."""
    days = np.zeros(len(group)) if records.unit_day is None else np.nan_to_num(records.unit_day, nan=200_000)
    order = np.argsort(stamp(group, days), kind="stable")
    times, groups = stamp(group, days)[order], group[order]

    def find(wanted: Ints, day: Floats) -> Ints:
        latest = np.searchsorted(times, stamp(wanted, day), "right") - 1
        return order[np.maximum(latest, np.searchsorted(groups, wanted))]

    return find


def draw_controls(
    pool: Pool, cases: Ints, index: Floats, design: StudyDesign, audit: Audit
) -> tuple[Ints, Floats, Bools, Ints]:
    """The matched sets' rows: unit, index date, whether it is the case, and the set's number."""
    records, rng = pool.records, np.random.default_rng(design.seed)
    find = unit_finder(records, records.person)
    tolerances = [design.match_within.get(name, 0.0) for name in design.match_on]
    person, day = unstamp(records.visits)
    person, day = person[day < pool.event[person]], day[day < pool.event[person]]

    # Where traits are fixed for a person, sorting the visits by them leaves few candidates to look at.
    stratum = np.zeros(records.n_persons, np.int64)
    for trait, tolerance in zip(pool.traits, tolerances, strict=True):
        if tolerance == 0 and records.n_persons == len(records.person):
            stratum = pd.factorize(stratum * (len(trait) + 1) + pd.factorize(trait)[0] + 1)[0]
    order = np.argsort(stamp(stratum[person], day), kind="stable")
    person, times = person[order], stamp(stratum[person], day)[order]
    centres = stamp(stratum[records.person[cases]], index)

    sets, days, short = [], [], 0
    for case, today, centre in zip(cases.tolist(), index.tolist(), centres.tolist(), strict=True):
        first, last = np.searchsorted(times, [centre - design.visit_days, centre + design.visit_days + 1])
        near = np.unique(person[first:last])
        near = near[(pool.event[near] > today) & (pool.first_visit[near] < today - design.gap_days)]
        unit = find(near, np.full(len(near), today))
        fits = pool.usable[unit]
        for trait, tolerance in zip(pool.traits, tolerances, strict=True):
            fits &= np.abs(trait[unit] - trait[case]) <= tolerance
        controls = rng.choice(unit[fits], min(design.controls, int(fits.sum())), replace=False)
        short += 0 < len(controls) < design.controls
        if len(controls):
            sets.append([case, *controls.tolist()])
            days.append(today)
    if not sets:
        raise InputError(
            f"None of the {counted(len(cases), 'case')} has a matching control. Match on fewer columns, or "
            "allow "
            "a tolerance or more days between the visits."
        )
    sizes, lost = np.array([len(members) for members in sets]), len(cases) - len(sets)
    audit.step("Left out: cases with no matching control", lost)
    audit.step(f"Cases kept with fewer than {design.controls} controls", short)
    audit.step("Controls drawn (a patient may serve twice, or be a case later)", sizes.sum() - len(sets))
    if lost:
        audit.warnings.append(f"Left out {counted(lost, 'case')} for whom no control matches.")
    is_case = np.zeros(sizes.sum(), bool)
    is_case[np.cumsum(sizes) - sizes] = True
    return np.concatenate(sets), np.repeat(days, sizes), is_case, np.repeat(np.arange(len(sets)), sizes)
