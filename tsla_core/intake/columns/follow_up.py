"""Follow-up time for a Cox model, and time at risk for a Poisson model."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.numbers import blank_missing, numeric_share, plain, read_numbers
from tsla_core.intake.columns.patients import Units
from tsla_core.intake.columns.survey import read_groups, survey_columns
from tsla_core.intake.flow import Gap
from tsla_core.intake.roles import Roles
from tsla_core.intake.study.dates import Cells, days_in, read_dates
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Column, Table

ROLES = {
    "time": "the follow-up time",
    "entry": "the time of entry",
    "baseline_strata": "the groups with their own baseline",
    "exposure": "the time at risk",
    "weights": "the weights",
    "strata": "the strata",
    "cluster": "the clusters",
}
MOST_BASELINES = 1000

_UNITS = {
    "days": "days?",
    "weeks": "weeks?|wks?",
    "months": "months?|mos?|permth",
    "years": "years?|yrs?|pyrs?",
}
_UNIT = r"(days|weeks|months|years|yrs)"
_TIME = (
    rf"(time|{_UNIT})_?(to|until)_?(event|death|outcome|censor\w*|relapse|recurrence|progression)\w*",
    rf"((time|{_UNIT})_?(of_)?)?(follow_?up|followed|fup?|surv(ival)?|os|pfs|dfs|rfs)_?(time)?_?(in_)?{_UNIT}?",
    rf"(event|stop|exit)_?time(_{_UNIT})?|permth_(int|exm)|tte|tstop|stime|time_{_UNIT}|months|time",
)
_ENTRY = (rf"entry(_?time)?(_{_UNIT})?|(time|{_UNIT})_(at|of|to)_entry|tstart",)
_EXPOSURE = (
    rf"(person|patient)_?(time|{_UNIT})|pyrs?|pyears|(time|{_UNIT})_?at_?risk|exposure_?(time|{_UNIT})",
)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Each array has a value for each unit."""

    time: Floats | None = None
    entry: Floats | None = None
    exposure: Floats | None = None
    baseline: Ints | None = None
    baseline_levels: tuple[str, ...] = ()
    unit: str = ""
    gaps: list[Gap] = field(default_factory=list)


def design_columns(roles: Roles) -> list[str]:
    return [name for role in ROLES if (name := getattr(roles, role))]


def propose_follow_up(patients: Table, roles: Roles) -> Roles:
    """The roles with follow-up where it is seen, and then with a whole design too. The rest is offered."""
    seen: dict[str, Any] = seen_columns(patients, roles)
    if not {"time", "exposure"} & set(seen):
        return roles
    if not {"strata", "cluster"} & set(seen):
        seen.pop("weights", None)
    return replace(roles, **seen)


def seen_columns(patients: Table, roles: Roles) -> dict[str, str]:
    """The columns whose names and values speak of follow-up or of a survey's design, by role."""
    taken = {roles.outcome, roles.id, roles.person, *roles.covariates, *roles.code_columns}
    free = {name: re.sub(r"[\W_]+", "_", name).strip("_") for name in patients.names if name not in taken}
    sample = patients.head(3000)

    def values(name: str) -> list[str]:
        return [plain(value) for value in blank_missing(sample.column(name), roles).tally() if value]

    def is_fixed(name: str) -> bool:
        """In a long table, a column that varies within a patient describes the code."""
        if not (roles.id and sample.find(roles.id)):
            return True
        ids = sample.column(roles.id).index.tolist()
        return len(set(zip(ids, sample.column(name).index.tolist(), strict=True))) < 1.05 * len(set(ids))

    def is_time(name: str) -> bool:
        column = blank_missing(sample.column(name), roles)
        is_full = column.is_missing().mean() < 0.2
        return is_full and len(values(name)) > 2 and numeric_share(column) > 0.9 and is_fixed(name)

    def named(patterns: tuple[str, ...]) -> str | None:
        fits = (name for pattern in patterns for name in free if re.fullmatch(pattern, free[name], re.I))
        return next(filter(is_time, fits), None)

    time, exposure = named(_TIME), named(_EXPOSURE)
    outcomes = values(roles.outcome) if roles.outcome and sample.find(roles.outcome) else []
    found: dict[str, str | None] = {"time": time or exposure, "entry": time and named(_ENTRY)}
    if (len(outcomes) > 3 and "0" in outcomes and all(map(str.isdigit, outcomes))) or not (outcomes or time):
        found = {"exposure": exposure or time}
    elif len(outcomes) > 6:  # a measurement
        found = {}
    return {role: name for role, name in found.items() if name} | survey_columns(free)


def settle_roles(patients: Table, roles: Roles, design: StudyDesign | None, audit: Audit) -> Roles:
    """The roles with these columns' exact names, once it is clear that they go together."""
    exact: dict[str, Any] = {role: patients.resolve(name) for role in ROLES if (name := getattr(roles, role))}
    roles = replace(roles, **exact)
    if roles.time and roles.exposure:
        raise InputError(
            "Both a follow-up time and a time at risk are given. Keep the first for the time to one event, "
            "or the second for a count of events."
        )
    for role in ("entry", "baseline_strata"):
        if getattr(roles, role) and not roles.time:
            raise InputError(
                f"'{getattr(roles, role)}' gives {ROLES[role]}, which needs a follow-up time too."
            )
    if (
        design
        and (roles.time or roles.exposure)
        and (design.outcome_codes or design.is_sampled or design.is_followed)
    ):
        raise InputError(
            f"'{roles.time or roles.exposure}' cannot give the follow-up, since the dates do: codes define "
            "the outcome, controls are matched, or an end of observation is given. Leave it out."
        )
    uses = {"outcome": "the outcome", "id": "the id"} | ROLES
    for role in ("time", "exposure", "weights"):
        if name := getattr(roles, role):
            others = [use for other, use in uses.items() if other != role and getattr(roles, other) == name]
            if others := others + ["a covariate"] * (name in roles.covariates and role == "time"):
                raise InputError(f"Column '{name}' has two roles: {ROLES[role]} and {others[0]}. Keep one.")
    if roles.baseline_strata in roles.covariates:
        audit.notes.append(
            f"'{roles.baseline_strata}' is adjusted for by a baseline for each of its values, so it has no "
            "hazard ratio of its own."
        )
        roles = replace(roles, covariates=tuple(c for c in roles.covariates if c != roles.baseline_strata))
    return roles


def read_follow_up(units: Units, roles: Roles, audit: Audit, is_scoring: bool) -> FollowUp:
    """Patients to be scored may lack any of the columns."""
    table = units.table
    found = FollowUp()
    if roles.exposure and table.find(roles.exposure):
        found = _exposure(units, roles.exposure, roles, audit)
    if roles.time and table.find(roles.time):
        found = _times(units, roles.time, roles, audit)
    elif roles.entry and table.find(roles.entry) and not _holds_dates(table.column(roles.entry), roles):
        found = FollowUp(entry=_durations(units, roles.entry, roles, audit))
    if roles.baseline_strata and table.find(roles.baseline_strata):
        found = _with_baselines(found, units, roles.baseline_strata, roles, is_scoring)
    return found


def require_censoring_times(follow_up: FollowUp, y: Floats, roles: Roles) -> None:
    """Leaving out those without a time must not leave the cases alone."""
    time = follow_up.exposure if follow_up.time is None else follow_up.time
    if time is not None and (y == 0).any() and np.isnan(time[y == 0]).all() and not np.isnan(time).all():
        raise InputError(
            f"'{roles.time or roles.exposure}' gives a time only for patients with the event. The others "
            "need one too: the time for which they were followed."
        )


def lengthen_zeros(time: Floats, entry: Floats | None, what: str, audit: Audit) -> Floats:
    """A follow-up of zero becomes half the smallest step between times, which changes no order.

    Where nobody is followed at all, all are NaN.
    """
    start = np.zeros(len(time)) if entry is None else entry
    if not (zero := time == start).any():
        return time
    if not (time > start).any():
        return np.full(len(time), np.nan)
    valid = time >= start
    half = np.diff(np.unique(np.concatenate([time[valid], start[valid]]))).min() / 2
    audit.notes.append(
        f"{what} is zero in {counted(int(zero.sum()), 'row')}. These stay, and count as followed "
        f"for {half:.3g}: half the smallest step between times."
    )
    return np.where(zero, time + half, time)


def _exposure(units: Units, name: str, roles: Roles, audit: Audit) -> FollowUp:
    exposure = _durations(units, name, roles, audit)
    gaps = _faults(exposure, "time at risk", name)
    if (zero := exposure == 0).any() and (exposure > 0).any():
        exposure = np.where(zero, half := exposure[exposure > 0].min() / 2, exposure)
        audit.notes.append(
            f"The time at risk '{name}' is zero in {counted(int(zero.sum()), 'row')}. These stay, and count "
            f"as at risk for {half:.3g}: half the shortest time above zero."
        )
    audit.notes.append(f"'{name}' is the time at risk, so effects are rate ratios (a Poisson model).")
    return FollowUp(exposure=np.where(exposure > 0, exposure, np.nan), unit=_unit_of(name), gaps=gaps)


def _times(units: Units, name: str, roles: Roles, audit: Audit) -> FollowUp:
    table, entry, unit = units.table, None, _unit_of(name)
    start = roles.entry and table.find(roles.entry)
    time: Floats
    if _holds_dates(table.column(name), roles):
        if not (start and _holds_dates(table.column(start), roles)):
            raise InputError(
                f"The follow-up time '{name}' holds {some(filter(None, table.column(name).values), 3)}, not "
                "numbers. If these are the dates on which follow-up ends, give those on which it starts as "
                "the time of entry."
            )
        time, unit = _days(units, name, audit) - _days(units, start, audit), "days"
        gaps = [
            Gap("follow-up dates missing", f"'{start}' or '{name}' has no usable date", np.isnan(time)),
            Gap("follow-up ends before entry", f"'{name}' lies before the entry '{start}'", time < 0),
        ]
        audit.notes.append(f"Follow-up is the number of days from '{start}' to '{name}'.")
    else:
        time = _durations(units, name, roles, audit)
        gaps = _faults(time, "follow-up time", name)
        if start:
            entry = _durations(units, start, roles, audit)
            fault = f"The follow-up time '{name}' lies before the entry '{start}'"
            gaps += _faults(entry, "time of entry", start)
            gaps.append(Gap("follow-up ends before entry", fault, (time >= 0) & (time < entry)))
            audit.notes.append(f"A patient is at risk after '{start}' and up to '{name}', on one time scale.")
    time = np.where(np.any([gap.units for gap in gaps], axis=0), np.nan, time)
    if not np.isnan(time).all():
        time = lengthen_zeros(time, entry, f"The follow-up in '{name}'", audit)
    audit.notes.append(
        f"'{name}' is the time of the event or of censoring, so effects are hazard ratios (Cox)."
    )
    return FollowUp(time, entry, unit=unit, gaps=gaps)


def _with_baselines(found: FollowUp, units: Units, name: str, roles: Roles, is_scoring: bool) -> FollowUp:
    baseline, levels = read_groups(units, name, roles)
    if is_scoring:
        known = {level.casefold(): place for place, level in enumerate(roles.baseline_levels)}
        places = np.array([*(known.get(level.casefold(), -1) for level in levels), -1])
        return replace(found, baseline=places[baseline], baseline_levels=roles.baseline_levels)
    if len(levels) > MOST_BASELINES:
        raise InputError(
            f"'{name}' has {len(levels):,} values, and at most {MOST_BASELINES:,} groups can have a baseline "
            "of their own. Group them."
        )
    gap = Gap(f"{name} missing", f"The baseline's group '{name}' is missing", baseline < 0)
    return replace(found, baseline=baseline, baseline_levels=levels, gaps=[*found.gaps, gap])


def _faults(values: Floats, what: str, name: str) -> list[Gap]:
    return [
        Gap(f"{what} missing", f"The {what} '{name}' is missing", np.isnan(values)),
        Gap(f"{what} negative", f"The {what} '{name}' is negative", values < 0),
    ]


def _holds_dates(column: Column, roles: Roles) -> bool:
    column = blank_missing(column, roles)
    values = [value for value in column.tally() if value]
    if values and all(map(_COMPACT_DATE.fullmatch, values)):
        return True
    return numeric_share(column) <= 0.5 and any(len(re.findall(r"\d", value)) >= 4 for value in values)


def _durations(units: Units, name: str, roles: Roles, audit: Audit) -> Floats:
    column = blank_missing(units.table.column(name), roles)
    # R writes a difference of dates as "12 days", and pandas as "12 days 00:00:00".
    column = column.recoded([re.sub(r" days?( 00:00:00)?$", "", value) for value in column.values])
    if (values := [value for value in column.tally() if value]) and numeric_share(column) <= 0.5:
        raise InputError(
            f"Column '{name}' should hold lengths of time as numbers, but has {some(values, 3)}."
        )
    return units.collapse(read_numbers(column, roles, units.table.decimal_comma_likely, audit), name)


def _days(units: Units, name: str, audit: Audit) -> Floats:
    """What is no usable date is missing, and is asked about as that."""
    column = units.table.column(name)
    try:
        [day] = read_dates([Cells(name, column.tally())], StudyDesign(name, name, bad_dates="ignore"), audit)
    except NeedsChoice as question:
        raise InputError(f"{question} Write them as 2021-03-25.") from None
    return units.collapse(days_in(column, day), name)


def _unit_of(name: str) -> str:
    words = re.split(r"[\W_\d]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
    fitting = (unit for unit, pattern in _UNITS.items() for word in words if re.fullmatch(pattern, word))
    return next(fitting, name)
