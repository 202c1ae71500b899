"""Tables and roles in; a cohort and its audit out. The dashboard and the command line both come here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core import limits
from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, NeedsChoice, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.checks import check_cohort
from tsla_core.intake.columns.covariates import Covariate, encode, read_covariate, require_choice, settle
from tsla_core.intake.columns.entries import Entries, read_entries
from tsla_core.intake.columns.follow_up import FollowUp, read_follow_up, require_censoring_times, settle_roles
from tsla_core.intake.columns.ids import join, read_ids
from tsla_core.intake.columns.in_play import keep_in_play
from tsla_core.intake.columns.outcome import Outcome, family_for, read_outcome
from tsla_core.intake.columns.patients import Units, find_units
from tsla_core.intake.columns.survey import Survey, check_survey, read_survey
from tsla_core.intake.flow import Flow, Gap, count_cohort, has_repeats, require_dropping, without_gaps
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source, complete_roles
from tsla_core.intake.study import wording
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.outcome_codes import outcome_entries
from tsla_core.intake.study.population import AtRisk
from tsla_core.intake.study.records import gather_records
from tsla_core.intake.study.sampling import draw_sample
from tsla_core.intake.study.timeline import Sample, Timeline
from tsla_core.intake.study.timing import read_timing
from tsla_core.intake.table import Column
from tsla_core.progress import Progress, silent


@dataclass(frozen=True, eq=False)
class Intake:
    source: Source  # its roles have what was detected filled in
    cohort: Cohort
    audit: Audit
    covariates: tuple[Covariate, ...]
    left_out: tuple[str, ...]  # the ids of patients who are not in the cohort
    design_text: str = ""  # the dated design, the follow-up and a survey's design, for the methods text


@dataclass(frozen=True, eq=False)
class _Facts:
    """What the patient table says about each unit."""

    outcome: Outcome
    covariates: list[tuple[Covariate, Floats]]
    follow_up: FollowUp
    survey: Survey
    gaps: list[Gap]


def load_cohort(
    source: Source, progress: Progress = silent, scoring: tuple[Covariate, ...] | None = None
) -> Intake:
    """With `scoring`, covariates are coded as in a fitted model, and no outcome, time or weight is needed."""
    patients, design, audit, is_scoring = source.patients, source.design, Audit(), scoring is not None
    roles = complete_roles(source, audit, is_scoring)
    roles = roles if is_scoring else settle_roles(patients, roles, design, audit)
    audit.notes += [note for table in (patients, source.codes, source.tree) if table for note in table.notes]
    audit.step(f"Rows read from {patients.name}", len(patients))

    progress(0.05, "Reading the patients")
    ids = read_ids(patients, roles.id, audit) if roles.id else None
    timing = read_timing(patients, source.codes, design, audit, is_scoring) if design else None
    visit_days = timing.of_rows() if timing and timing.is_by_visit else None
    units = find_units(patients, ids, visit_days, source.codes is not None)
    person = _persons(units, roles, audit)
    noun = "patient" if person.max() + 1 == len(units) else "stay" if roles.person else "visit"
    audit.step(f"Further rows of the same {noun}, joined", len(patients) - len(units))
    facts = _read_facts(units, roles, design, noun, audit, scoring)

    progress(0.3, "Reading the codes")
    entries = read_entries(source.codes or patients, list(roles.code_columns), source.tree, roles, audit)
    unit_of_row = _units_of_code_rows(source, units, ids, roles, visit_days is not None, audit)

    progress(0.8, "Building the cohort")
    if design is None or timing is None:
        sample = _undated_sample(entries, unit_of_row, person, facts, audit)
    else:
        owner = np.append(person, -1)[unit_of_row[entries.row]]
        is_event = outcome_entries(entries, owner, design, audit, is_scoring)
        records = gather_records(units, person, entries, is_event, unit_of_row, timing, design, audit)
        progress(0.85, "Building the cohort")
        timeline = Timeline(records, units, timing, roles, design, audit, is_scoring)
        sample = draw_sample(timeline, facts.outcome.y, facts.gaps)
    if not len(sample.unit):
        raise InputError(
            "No patient is left: " + "; ".join(f"{step.lower()}: {n:,}" for step, n in audit.flow) + "."
        )
    sample = replace(sample, x=keep_in_play(sample.x, entries, roles, audit, is_scoring))

    rows = "row" if has_repeats(person[sample.unit]) else "patient"
    covariates = tuple(settle(c, v[sample.unit], audit, is_scoring, rows) for c, v in facts.covariates)
    cohort = _assemble(source, roles, person, entries, facts, covariates, sample)
    is_by_person = bool(roles.person and design and not design.index_date)
    cohort = replace(cohort, ids=(_person_ids(units, roles) if is_by_person else units.ids)[sample.unit])
    if is_scoring:
        cohort = _unknown_where_incomplete(cohort, roles, facts, sample)
    else:
        _check_fittable(cohort)
        cohort = check_survey(cohort, facts.survey, roles, audit)
        cohort = replace(cohort, cautions=wording.cautions_of(design) if design else ())
        filled = {} if design else entries.filled
        has = {name: np.isin(sample.unit, unit_of_row[rows]) for name, rows in filled.items()}
        audit.warnings += [*cohort.cautions, *check_cohort(cohort, has, audit, roles)]
    count_cohort(cohort, "scored" if is_scoring else "analysed", audit)

    found: dict[str, Any] = {
        "positive": facts.outcome.positive,
        "continuous": facts.outcome.family == "gaussian",
        "layout": entries.layout,
        "baseline_levels": facts.follow_up.baseline_levels,
    }
    found |= {} if entries.system in ("custom", "mixed") else {"system": entries.system}
    absent = ~np.isin(units.owner, units.owner[sample.unit]) & (not is_by_person)
    return Intake(
        replace(source, roles=replace(roles, **found)),
        cohort,
        audit,
        covariates,
        tuple(dict.fromkeys(units.ids[absent])),
        " ".join([*sample.sentences, *wording.describe_columns(cohort, roles)]),
    )


def _read_facts(
    units: Units,
    roles: Roles,
    design: StudyDesign | None,
    noun: str,
    audit: Audit,
    scoring: tuple[Covariate, ...] | None,
) -> _Facts:
    is_scoring, gaps = scoring is not None, list[Gap]()
    outcome = _outcome(units, roles, bool(design and design.is_followed), audit, is_scoring)
    covariates = []
    for place, name in enumerate(roles.covariates):
        covariate, values = read_covariate(
            units.table, name, roles, audit, scoring[place] if scoring else None
        )
        covariates.append((covariate, units.collapse(values, name)))
    follow_up, survey = read_follow_up(units, roles, audit, is_scoring), read_survey(units, roles, audit)

    if roles.outcome and not is_scoring and (missing := np.isnan(outcome.y)).any():
        gaps.append(Gap("outcome missing", f"The outcome '{roles.outcome}' is missing", missing))
        if roles.missing_outcome is None:
            found = f"{gaps[0].fault} for {counted(int(missing.sum()), noun)}."
            raise NeedsChoice(found, "missing_outcome", {"drop": "leave them out"})
    if not is_scoring:
        require_censoring_times(follow_up, outcome.y, roles)
    for setting, more in (("bad_times", follow_up.gaps), ("bad_weights", survey.gaps)) * (not is_scoring):
        usable = without_gaps(gaps, len(units))
        more = [replace(gap, units=gap.units & usable) for gap in more]
        require_dropping(more, setting, getattr(roles, setting), noun, units.ids)
        gaps += more
    usable = without_gaps(gaps, len(units))
    require_choice([c for c, _ in covariates], [values[usable] for _, values in covariates], roles, noun)
    if roles.missing_covariates == "drop":
        gaps += [Gap(f"{c.name} missing", f"'{c.name}' is missing", np.isnan(v)) for c, v in covariates]
    return _Facts(outcome, covariates, follow_up, survey, gaps)


def _outcome(units: Units, roles: Roles, is_followed: bool, audit: Audit, is_scoring: bool) -> Outcome:
    if roles.outcome is None:
        return Outcome(np.full(len(units), np.nan), family_for(roles, is_followed), roles.positive)
    outcome = read_outcome(units.table, roles, audit, is_scoring, is_followed)
    return replace(outcome, y=units.collapse(outcome.y, roles.outcome))


def _persons(units: Units, roles: Roles, audit: Audit) -> Ints:
    if roles.person is None:
        return pd.factorize(units.owner)[0]
    column = read_ids(units.table, roles.person, audit)
    named = units.collapse(np.where(column.is_missing(), np.nan, column.index), roles.person)
    return pd.factorize(np.where(np.isnan(named), -1.0 - units.owner, named))[0]


def _person_ids(units: Units, roles: Roles) -> np.ndarray:
    column = units.table.column(roles.person or "")
    return np.array(column.values, object)[column.index[units.first_row]]


def _units_of_code_rows(
    source: Source, units: Units, ids: Column | None, roles: Roles, is_by_visit: bool, audit: Audit
) -> Ints:
    """For each row of the table with the codes, its unit, or -1."""
    if source.codes is None or ids is None:
        return units.of_row
    audit.step(f"Code rows read from {source.codes.name}", len(source.codes))
    unit_of_id = np.full(len(ids.values) + 1, -1, np.int32)
    unit_of_id[ids.index] = units.of_row
    unit_of_row = unit_of_id[
        join(ids, read_ids(source.codes, roles.codes_id or ids.name, audit), roles, audit)
    ]
    if is_by_visit and has_repeats(units.owner):
        raise InputError(
            f"The dates are in {source.patients.name}, but one '{ids.name}' has several there, so the codes "
            "cannot be dated. Join the files on the visit's id, and name the patient's column as well."
        )
    return unit_of_row


def _undated_sample(entries: Entries, unit_of_row: Ints, person: Ints, facts: _Facts, audit: Audit) -> Sample:
    flow, unit = Flow(person, audit), unit_of_row[entries.row]
    flow.leave_out_gaps(facts.gaps, slice(None))
    code = entries.code
    if not (joined := unit >= 0).all():
        unit, code = unit[joined], code[joined]
    places = unit.astype(np.int32, copy=False), code
    x = sparse.csr_array((np.ones(len(unit), bool), places), shape=(len(person), len(entries.codes)))
    noun = "stay" if flow.has_stays else "patient"
    audit.step(f"Repeats of a {noun}'s code, counted once", len(unit) - x.nnz)
    kept = np.flatnonzero(flow.kept)
    return Sample(kept, x if flow.kept.all() else x[kept], facts.outcome.y[kept])


def _assemble(
    source: Source,
    roles: Roles,
    person: Ints,
    entries: Entries,
    facts: _Facts,
    covariates: tuple[Covariate, ...],
    sample: Sample,
) -> Cohort:
    terms = tuple(term for covariate in covariates for term in covariate.terms)
    if len(terms) > limits.COVARIATE_TERMS:
        raise InputError(
            f"The covariates make {len(terms)} terms, and the limit is {limits.COVARIATE_TERMS}."
        )
    z = [
        encode(read, values, final)
        for (read, values), final in zip(facts.covariates, covariates, strict=True)
    ]
    follow_up, survey, n_codes = facts.follow_up, facts.survey, len(entries.codes)
    units = Cohort(
        x=sparse.csr_array((len(person), n_codes), dtype=bool),
        codes=entries.codes,
        hierarchy=entries.hierarchy,
        y=facts.outcome.y,
        family=facts.outcome.family,
        z=np.hstack([np.empty((len(person), 0)), *z]),
        z_names=terms,
        person=person,
        outcome=roles.outcome or " or ".join(source.design.outcome_codes if source.design else ()),
        synthetic="synthetic" in source.patients.name.lower(),
        time=follow_up.time,
        entry=follow_up.entry,
        baseline=follow_up.baseline,
        exposure=follow_up.exposure,
        time_unit=sample.time_unit or follow_up.unit,
        weight=survey.weight,
        stratum=survey.stratum,
        cluster=survey.cluster,
    )
    population = None
    if sample.draw:
        in_play = keep_in_play(sparse.csr_array(np.ones((1, n_codes), bool)), entries, roles, Audit())
        population = AtRisk(sample.draw, units, in_play.toarray()[0])
    rows, used = units.take(sample.unit), np.flatnonzero(np.bincount(sample.x.indices, minlength=n_codes))
    return replace(
        rows,
        x=sample.x if len(used) == n_codes else sample.x[:, used],
        codes=tuple(entries.codes[j] for j in used),
        y=sample.y,
        person=rows.person if has_repeats(person[sample.unit]) else None,
        matched_set=sample.matched_set,
        time=rows.time if sample.time is None else sample.time,
        population=population,
    )


def _unknown_where_incomplete(cohort: Cohort, roles: Roles, facts: _Facts, sample: Sample) -> Cohort:
    """A patient to be scored has a known outcome only together with the time and weight that it needs."""
    is_known = without_gaps([*facts.follow_up.gaps, *facts.survey.gaps], len(facts.outcome.y))[sample.unit]
    for name, time in ((roles.time, cohort.time), (roles.exposure, cohort.exposure)):
        is_known &= not name if time is None else ~np.isnan(time)
    return replace(cohort, y=np.where(is_known, cohort.y, np.nan))


def _check_fittable(cohort: Cohort) -> None:
    if (time := cohort.exposure if cohort.time is None else cohort.time) is not None:
        if np.isnan(time).all():
            raise InputError("The follow-up is zero for every patient, so nobody was at risk.")
        if not cohort.y.any():
            raise InputError(
                f"None of the {counted(cohort.n_people, 'patient')} has the event '{cohort.outcome}'."
            )
    elif np.ptp(cohort.y) == 0:
        kind = "equal in it" if cohort.n_cases is None else "cases" if cohort.n_cases else "controls"
        raise InputError(
            f"The outcome '{cohort.outcome}' has one class only: all {cohort.n:,} patients are {kind}."
        )
    if not cohort.codes:
        raise InputError(
            "None of the patients who are analysed has a code. Check the code columns and any dates."
        )
