"""Who enters a dated study, and at which index date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.errors import InputError, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.covariates import read_covariate
from tsla_core.intake.roles import Roles
from tsla_core.intake.study.dates import read_dates, require_consent
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.matching import Pool, draw_controls, unit_finder
from tsla_core.intake.study.records import Records, Sample, stamp


@dataclass(frozen=True, eq=False)
class _Rows:
    unit: Ints
    index: Floats
    y: Floats

    def without(self, gone: Bools, why: str, audit: Audit) -> "_Rows":
        audit.step(f"Left out: {why}", gone.sum())
        return _Rows(self.unit[~gone], self.index[~gone], self.y[~gone])


def draw_sample(
    records: Records,
    y: Floats,
    usable: Bools,
    roles: Roles,
    design: StudyDesign,
    audit: Audit,
    is_scoring: bool,
) -> Sample:
    """`y` and `usable` have a value for each unit. Patients who are scored are never matched."""
    matched, person = design.matched and not is_scoring, records.person
    event = records.day_of(records.events)
    if design.index_date:
        rows = _at_index_dates(records, y, design, audit, matched)
    else:
        index = np.where(np.isfinite(event), event, records.day_of(records.visits, last=True))
        dated = np.isfinite(index)
        audit.step("Left out: no dated record", (~dated).sum())
        unit = unit_finder(records, person)(np.flatnonzero(dated), index[dated])
        rows = _Rows(unit, index[dated], np.isfinite(event[dated]).astype(float))
    if matched:
        if not np.isin(rows.y[~np.isnan(rows.y)], (0, 1)).all():
            raise InputError("Matching needs cases and controls, and this outcome is continuous.")
        rows = _Rows(*(values[rows.y == 1] for values in (rows.unit, rows.index, rows.y)))
        np.minimum.at(event, person[rows.unit], rows.index)
        audit.step("Cases found", len(rows.unit))
        rows = rows.without(rows.index > event[person[rows.unit]], "a later event of the same patient", audit)
    rows = rows.without(
        ~usable[rows.unit], "incomplete at the index date", Audit()
    )  # counted among the units
    first_visit = records.day_of(records.visits)
    if design.needs_history:
        is_new = first_visit[person[rows.unit]] >= rows.index - design.gap_days
        rows = rows.without(is_new, "no history before the index date", audit)

    sets = None
    if matched:
        traits = [_trait(records, name, roles, design) for name in design.match_on]
        complete = usable & ~np.isnan(sum(traits, np.zeros(len(usable))))
        rows = rows.without(~complete[rows.unit], "cases that lack a value to match on", audit)
        pool = Pool(records, complete, event, first_visit, traits)
        unit, index, is_case, sets = draw_controls(pool, rows.unit, rows.index, design, audit)
        rows = _Rows(unit, index, is_case.astype(float))
    x = records.window(person[rows.unit], rows.index, design)
    ids = None
    if roles.person and not design.index_date:
        column = records.units.table.column(roles.person)
        ids = np.array(column.values, object)[column.index[records.units.first_row[rows.unit]]]
    audit.notes.append(design.describe_window())
    return Sample(rows.unit, x, rows.y, sets, ids)


def _at_index_dates(records: Records, y: Floats, design: StudyDesign, audit: Audit, matched: bool) -> _Rows:
    units, name = records.units, design.index_date or ""
    index = units.collapse(read_dates(units.table.column(name), design, audit), name)
    has_index = np.isin(units.owner, units.owner[~np.isnan(index)])
    lacking = ~has_index & ((y == 1) | (not matched))  # a matched control takes its case's date
    if count := len(np.unique(units.owner[lacking])):
        require_consent(f"Column '{name}' gives no index date for {counted(count, 'patient')}.", design)
        audit.step("Left out: no index date", count)

    dated = np.flatnonzero(~np.isnan(index))
    groups = pd.Series(y[dated]).groupby(stamp(units.owner[dated], index[dated]), sort=False)
    first = dated[~pd.Index(stamp(units.owner[dated], index[dated])).duplicated()]
    if (clash := (groups.nunique() > 1).to_numpy()).any():
        raise InputError(
            f"The rows of id {units.ids[first[clash][0]]} have one index date but conflict in the outcome."
        )
    rows = _Rows(
        unit_finder(records, units.owner)(units.owner[first], index[first]),
        index[first],
        groups.max().to_numpy(),
    )
    if not design.outcome_codes:
        return rows
    event = records.day_of(records.events)[records.person[rows.unit]]
    end = rows.index + (np.inf if design.follow_up_days is None else design.follow_up_days)
    rows = _Rows(rows.unit, rows.index, (np.isfinite(event) & (event <= end)).astype(float))
    return rows.without(event < rows.index, "had the outcome before the index date", audit)


def _trait(records: Records, name: str, roles: Roles, design: StudyDesign) -> Floats:
    covariate, values = read_covariate(records.units.table, name, roles, Audit(), None)
    if covariate.levels and name in design.match_within:
        raise InputError(f"'{name}' holds categories, so it cannot be matched within a tolerance.")
    return records.units.collapse(values, name)
