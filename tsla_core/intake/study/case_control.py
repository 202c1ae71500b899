"""The cases of a nested case-control design, and the count of all who are lost on the way."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.errors import InputError, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.covariates import read_covariate
from tsla_core.intake.flow import Flow, Gap, without_gaps
from tsla_core.intake.study import wording
from tsla_core.intake.study.matching import Pool, draw_controls, narrowest_window, unit_finder
from tsla_core.intake.study.population import Draw
from tsla_core.intake.study.timeline import Sample, Timeline


def matched_sample(timeline: Timeline, y: Floats, gaps: list[Gap]) -> Sample:
    audit, design, person = timeline.audit, timeline.design, timeline.person
    if not np.isin(y[~np.isnan(y)], (0, 1)).all():
        raise InputError("Matching needs cases and controls, and this outcome is continuous.")
    traits = [_trait(timeline, name) for name in design.match_on]
    if design.index_date:
        unit, index, is_case = timeline.at_index_dates(y)
        unit, index = unit[is_case == 1], index[is_case == 1]
        np.minimum.at(timeline.event, person[unit], index)
        is_first = index == timeline.event[person[unit]]
        audit.step("Later events of the same patient, not counted", (~is_first).sum())
        unit, index = unit[is_first], index[is_first]
        undated = np.isin(person, person[y == 1]) & np.isinf(timeline.event[person])
        gaps = [*gaps, Gap("", "", undated)]  # counted as having no index date
    else:
        people = np.flatnonzero(np.isfinite(timeline.event))
        index = timeline.event[people]
        unit = unit_finder(timeline.records, person)(people, index)
    usable, everyone = np.ones(len(person), bool), Flow(np.arange(timeline.records.n_persons), audit)
    for gap in gaps:
        usable &= ~gap.units
        if gap.why:
            everyone.leave_out(np.bincount(person, usable) == 0, gap.why, gap.fault)
    everyone.leave_out(np.isinf(timeline.first_visit) & np.isinf(timeline.event), "no dated record")
    end = np.full(timeline.records.n_persons, np.inf)
    if design.end_date or design.event in ("anytime", "at-visit"):
        end = timeline.ends(needs_estimate=design.event == "anytime")
    counts = everyone.kept[person[unit]] & (index <= end[person[unit]])
    unit, index = unit[counts], index[counts]
    if not len(unit):
        raise InputError("No patient has the outcome, so there is no case. Check the outcome and its codes.")

    audit.step("Cases found", len(unit))
    complete = without_gaps(gaps, len(person)) & ~np.isnan(sum(traits, np.zeros(len(person))))
    pool = Pool(timeline.records, complete, timeline.event, timeline.first_visit, end, traits)
    if design.event == "at-visit":
        has_history = ~timeline.is_new(person[unit], index)
        tried = has_history if has_history.any() else ~has_history
        timeline.design = design = narrowest_window(pool, unit[tried], index[tried], design)
    cases = Flow(np.arange(len(unit)), audit)
    cases.leave_out(~usable[unit], "cases with missing values at the index date")
    cases.leave_out(timeline.is_new(person[unit], index), "no history before the index date")
    cases.leave_out(~complete[unit], "cases that lack a value to match on")
    return _drawn(timeline, Draw(pool, unit[cases.kept], index[cases.kept], design))


def _drawn(timeline: Timeline, draw: Draw) -> Sample:
    audit, design = timeline.audit, draw.design
    sets = draw_controls(draw.pool, draw.cases, draw.index, design, design.seed)
    sizes = np.bincount(sets.number)
    if not len(draw.cases):
        raise InputError("No case is left: none has a record before the event, or all lack a needed value.")
    if not len(sizes):
        raise InputError(
            f"None of the {counted(len(draw.cases), 'case')} has a matching control. Match on fewer "
            "columns, allow a tolerance or more days between the visits, or give the end of observation."
        )
    audit.step("Left out: cases with no matching control", lost := len(draw.cases) - len(sizes))
    audit.step(f"Cases kept with fewer than {design.controls} controls", (sizes <= design.controls).sum())
    audit.step("Controls drawn (a patient may serve twice, or be a case later)", sizes.sum() - len(sizes))
    if lost:
        audit.warnings.append(f"Left out {counted(lost, 'case')} for whom no control matches.")
    timeline.sentences.insert(0, wording.describe_sampling(design))
    if design.event == "at-visit" and design.visit_days:
        timeline.sentences.insert(
            1, "Too few had a visit on the day itself, so those days' codes were left out for all."
        )
    x = timeline.records.window(timeline.person[sets.unit], sets.index, design)
    return Sample(sets.unit, x, sets.y, sets.number, draw)


def _trait(timeline: Timeline, name: str) -> Floats:
    covariate, values = read_covariate(timeline.units.table, name, timeline.roles, Audit(), None)
    if covariate.levels and name in timeline.design.match_within:
        raise InputError(f"'{name}' holds categories, so it cannot be matched within a tolerance.")
    return timeline.units.collapse(values, name)
