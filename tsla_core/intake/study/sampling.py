"""Who enters a dated study, at which index date, and for how long they are followed."""

from dataclasses import replace

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.errors import InputError
from tsla_core.intake.columns.follow_up import lengthen_zeros
from tsla_core.intake.flow import Flow, Gap, require_dropping
from tsla_core.intake.study import wording
from tsla_core.intake.study.case_control import matched_sample
from tsla_core.intake.study.design import MOST_DAYS
from tsla_core.intake.study.records import Records, stamp
from tsla_core.intake.study.timeline import Sample, Timeline


def draw_sample(timeline: Timeline, y: Floats, gaps: list[Gap]) -> Sample:
    """`y` and the gaps have a value for each unit. Patients who are scored are never matched."""
    if not len(timeline.records.visits):
        raise InputError(f"No patient has a code with a date in '{timeline.design.date}'.")
    undated = np.isin(timeline.person, timeline.records.undated_cases) & (not timeline.is_scoring)
    gaps = [*gaps, Gap("the outcome code has no date", "The outcome code has no date", undated)]
    is_sampled = timeline.design.is_sampled and not timeline.is_scoring
    sample = matched_sample(timeline, y, gaps) if is_sampled else _whole(timeline, y, gaps)
    sentences = (*timeline.sentences, timeline.design.describe_window())
    timeline.audit.notes += sentences
    return replace(sample, sentences=sentences)


def _whole(timeline: Timeline, y: Floats, gaps: list[Gap]) -> Sample:
    """Every patient, at each of their index dates."""
    design = timeline.design
    unit, index, y = timeline.at_index_dates(y) if design.index_date else timeline.at_last_records()
    person, time, time_unit = timeline.person[unit], None, ""
    flow, event = Flow(person, timeline.audit), timeline.event[person]
    if design.index_date and design.outcome_codes:
        limit = index + (np.inf if design.follow_up_days is None else design.follow_up_days)
        y = (np.isfinite(event) & (event <= limit)).astype(float)
        flow.leave_out(event < index, "had the outcome before the index date")
    flow.leave_out_gaps(gaps, unit)
    if design.needs_history:
        flow.leave_out(timeline.is_new(person, index), "no history before the index date")
    if design.is_followed:
        time, y, time_unit = _followed(timeline, unit, index, y, flow)
    elif timeline.is_scoring and not design.index_date and y.any():
        timeline.audit.warnings.append(
            "Cases are scored at their event and the others at their last visit, with more time to collect "
            "codes. That biases the validation figures."
        )
    kept = flow.kept
    x = timeline.records.window(person[kept], index[kept], design)
    if time is not None and kept.any() and not np.isnan(time[kept]).all():
        time = lengthen_zeros(time[kept], None, "The follow-up", timeline.audit)
    else:
        time = None
    return Sample(unit[kept], x, y[kept], time=time, time_unit=time_unit)


def _followed(
    timeline: Timeline, unit: Ints, index: Floats, y: Floats, flow: Flow
) -> tuple[Floats, Floats, str]:
    """Each row's time from its index date, whether the event ends it, and the unit of time."""
    design, person = timeline.design, timeline.person[unit]
    timeline.sentences.append(wording.describe_following(design))
    if design.outcome_codes:
        event, end = timeline.event[person], timeline.ends(needs_estimate=not design.counts_visits)[person]
        y = y * (event <= end)
        limit = index + (np.inf if design.follow_up_days is None else design.follow_up_days)
        stop = np.where(y == 1, event, np.minimum(end, limit))
    else:
        stop = timeline.dates_of_exit(y, unit)
    if design.end_date and not timeline.is_scoring:
        name = design.end_date
        undated, early = np.isnan(stop) & flow.kept, (stop < index) & flow.kept
        gaps = [
            Gap("an event without a date", f"'{name}' gives no date of the event", undated),
            Gap("observation ends before the index date", f"'{name}' lies before the index date", early),
        ]
        if not design.outcome_codes:  # in a register, having left before the index date is no error
            noun = "stay" if flow.has_stays else "patient"
            require_dropping(gaps, "bad_times", timeline.roles.bad_times, noun, timeline.units.ids[unit])
        flow.leave_out_gaps(gaps, slice(None))
    time = _visits_between(timeline.records, person, index, stop) if design.counts_visits else stop - index
    if timeline.is_scoring:
        y = np.where(time >= 0, y, np.nan)
    else:
        flow.leave_out(~(time >= 0), "not under observation after the index date")
    return np.where(time >= 0, time, np.nan), y, "visits" if design.counts_visits else "days"


def _visits_between(records: Records, person: Ints, first: Floats, last: Floats) -> Floats:
    """Both days included; NaN where there is none."""
    last = np.clip(last, first - 1, first + MOST_DAYS)
    start, stop = (np.searchsorted(records.visits, stamp(person, day)) for day in (first, last + 1))
    return np.where(stop > start, stop - start, np.nan)
