"""When each patient of a dated study is first seen, has an index date or the event, and is last seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.errors import InputError, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.patients import Units
from tsla_core.intake.flow import Flow
from tsla_core.intake.roles import Roles
from tsla_core.intake.study.dates import require_consent
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.matching import unit_finder
from tsla_core.intake.study.observation import FEWEST_PATIENTS, close_of, estimate_ends
from tsla_core.intake.study.population import Draw
from tsla_core.intake.study.records import Records, stamp
from tsla_core.intake.study.spelling import written
from tsla_core.intake.study.timing import Timing


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of a cohort."""

    unit: Ints
    x: sparse.csr_array
    y: Floats
    matched_set: Ints | None = None
    draw: Draw | None = None
    time: Floats | None = None  # from the index date
    time_unit: str = ""
    sentences: tuple[str, ...] = ()  # for the methods text


class Timeline:
    """Arrays are by person, but for `person` itself, which is by unit."""

    def __init__(
        self,
        records: Records,
        units: Units,
        timing: Timing,
        roles: Roles,
        design: StudyDesign,
        audit: Audit,
        is_scoring: bool,
    ) -> None:
        self.records, self.units, self.timing, self.roles = records, units, timing, roles
        self.design, self.audit, self.is_scoring = design, audit, is_scoring
        self.person, self.first_visit = records.person, records.day_of(records.visits)
        self.event, self.sentences = records.day_of(records.events), list[str]()

    def is_new(self, person: Ints, index: Floats) -> Bools:
        return self.first_visit[person] >= index - self.design.gap_days

    def at_last_records(self) -> tuple[Ints, Floats, Floats]:
        """Each person's unit, index date and outcome, at the first outcome code or else the last visit."""
        is_case = np.isfinite(self.event)
        index = np.where(is_case, self.event, self.records.day_of(self.records.visits, last=True))
        dated = np.isfinite(index)
        self.audit.step("Left out: no dated record", (~dated).sum())
        unit = unit_finder(self.records, self.person)(np.flatnonzero(dated), index[dated])
        return unit, index[dated], is_case[dated].astype(float)

    def at_index_dates(self, y: Floats) -> tuple[Ints, Floats, Floats]:
        """A unit, date and outcome for each index date of each id."""
        units, name = self.units, self.design.index_date or ""
        index = units.collapse(np.asarray(self.timing.index), name)
        is_sampled = self.design.is_sampled and not self.is_scoring  # a control takes its case's date
        lacking = ~np.isin(units.owner, units.owner[~np.isnan(index)]) & ((y == 1) | (not is_sampled))
        if lacking.any():
            owners = np.unique(units.owner, return_index=True)[1]
            flow = Flow(self.person[owners], self.audit)
            gone = np.isin(units.owner[owners], units.owner[lacking])
            count = counted(int(gone.sum()), "stay" if flow.has_stays else "patient")
            require_consent(f"Column '{name}' gives no index date for {count}.", self.design)
            flow.leave_out(gone, "no index date")

        dated = np.flatnonzero(~np.isnan(index))
        groups = pd.Series(y[dated]).groupby(stamp(units.owner[dated], index[dated]), sort=False)
        first = dated[~pd.Index(stamp(units.owner[dated], index[dated])).duplicated()]
        if (clash := (groups.nunique() > 1).to_numpy()).any():
            raise InputError(
                f"The rows of id {units.ids[first[clash][0]]} have one index date but conflict in "
                "the outcome."
            )
        unit = unit_finder(self.records, units.owner)(units.owner[first], index[first])
        return unit, index[first], groups.max().to_numpy()

    def dates_of_exit(self, y: Floats, unit: Ints) -> Floats:
        """With the outcome in a column, the end of observation is the date of the event or of censoring."""
        name = self.design.end_date or ""
        if self.timing.end is None:
            return np.full(len(unit), np.nan)
        end = self.units.collapse(self.timing.end, name)
        end = pd.Series(end).groupby(self.units.owner).transform("max").to_numpy()[unit]
        close = np.nanmax([close_of(self.records), *end[y == 1]])
        self._say_given_ends(int((np.isnan(end) & (y != 1)).sum()), close)
        return np.where(np.isnan(end) & (y != 1), close, end)

    def ends(self, needs_estimate: bool) -> Floats:
        """Each person's last day under observation. An event after it does not count."""
        if self.timing.end is not None:
            return self._given_ends(self.timing.end)
        if not needs_estimate:
            self.sentences.append(
                "Observation was taken from the records: a patient was at risk at each visit."
            )
            return np.full(self.records.n_persons, np.inf)
        n_people = np.isfinite(self.first_visit).sum()
        how = "estimated from each patient's last record, rate of visits and diagnoses"
        how = how if n_people >= FEWEST_PATIENTS else "each patient's last record"
        self.sentences.append(f"The end of observation was taken from the records: it was {how}.")
        advice = (
            "If dates of death or of leaving are known, give them as the end of observation (--end-date)."
        )
        if len(self.records.visits) < 2 * n_people:
            self.audit.warnings.append(f"Patients have too few dated records to tell who left. {advice}")
        else:
            self.audit.notes.append(
                f"An estimated end can shift ratios by a few percent, so doubt findings close to 1. {advice}"
            )
        return estimate_ends(self.records, self.event, self.design.seed)

    def _given_ends(self, of_rows: Floats) -> Floats:
        end, is_case = np.full(self.records.n_persons, np.nan), np.isfinite(self.event)
        np.fmax.at(end, self.person[self.units.of_row], of_rows)
        close = self.event[is_case].max(initial=self.records.day_of(self.records.visits, last=True).max())
        is_open = ~(end <= close + 366)  # no event can have been recorded so long after all the records
        self._say_given_ends(int(is_open.sum()), close)
        end[is_open] = close
        if late := int((is_case & (self.event > end)).sum()):
            self.audit.step("Not counted as cases: the event lies after the end of observation", late)
            self.audit.warnings.append(
                f"For {counted(late, 'patient')}, the event lies after '{self.design.end_date}', so it does "
                "not count."
            )
        return end

    def _say_given_ends(self, n_open: int, close: float) -> None:
        self.sentences.append(f"The end of observation was the date in '{self.design.end_date}'.")
        if n_open:
            self.sentences.append(
                f"For {counted(n_open, 'patient')} with none within the data, it was the data's last day, "
                f"{written(close)}."
            )
