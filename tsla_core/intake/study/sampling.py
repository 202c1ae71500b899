"""Who enters a dated study, at which index date, and for how long they are followed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.errors import InputError, counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.covariates import read_covariate
from tsla_core.intake.columns.follow_up import lengthen_zeros
from tsla_core.intake.columns.patients import Units
from tsla_core.intake.flow import Flow, Gap, require_dropping, without_gaps
from tsla_core.intake.roles import Roles
from tsla_core.intake.study import wording
from tsla_core.intake.study.dates import require_consent
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.matching import Pool, draw_controls, narrowest_window, unit_finder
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


class Sampler:
    """`y` and the gaps have a value for each unit. Patients who are scored are never matched."""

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

    def sample(self, y: Floats, gaps: list[Gap]) -> Sample:
        if not len(self.records.visits):
            raise InputError(f"No patient has a code with a date in '{self.design.date}'.")
        undated = np.isin(self.person, self.records.undated_cases) & (not self.is_scoring)
        gaps = [*gaps, Gap("the outcome code has no date", "The outcome code has no date", undated)]
        is_sampled = self.design.is_sampled and not self.is_scoring
        sample = self._matched(y, gaps) if is_sampled else self._whole(y, gaps)
        sentences = (*self.sentences, self.design.describe_window())
        self.audit.notes += [sentence for sentence in sentences if sentence not in self.audit.warnings]
        return replace(sample, sentences=sentences)

    def _whole(self, y: Floats, gaps: list[Gap]) -> Sample:
        """Every patient, at each of their index dates."""
        design = self.design
        unit, index, y = self._at_index_dates(y) if design.index_date else self._at_last_records()
        person, time, time_unit = self.person[unit], None, ""
        flow, event = Flow(person, self.audit), self.event[person]
        if design.index_date and design.outcome_codes:
            limit = index + (np.inf if design.follow_up_days is None else design.follow_up_days)
            y = (np.isfinite(event) & (event <= limit)).astype(float)
            flow.leave_out(event < index, "had the outcome before the index date")
        flow.leave_out_gaps(gaps, unit)
        if design.needs_history:
            flow.leave_out(self._is_new(person, index), "no history before the index date")
        if design.is_followed:
            time, y, time_unit = self._followed(unit, index, y, flow)
        kept = flow.kept
        x = self.records.window(person[kept], index[kept], design)
        if time is not None and kept.any() and not np.isnan(time[kept]).all():
            time = lengthen_zeros(time[kept], None, "The follow-up", self.audit)
        else:
            time = None
        return Sample(unit[kept], x, y[kept], time=time, time_unit=time_unit)

    def _followed(self, unit: Ints, index: Floats, y: Floats, flow: Flow) -> tuple[Floats, Floats, str]:
        design, person = self.design, self.person[unit]
        self.sentences.append(wording.describe_following(design))
        counts_visits = design.counts_visits
        if design.outcome_codes:
            end = self._ends(needs_estimate=not counts_visits)[person]
            limit = index + (np.inf if design.follow_up_days is None else design.follow_up_days)
            y = y * (self.event[person] <= end)
            stop = np.where(y == 1, self.event[person], np.minimum(end, limit))
        else:
            stop = self._dates_of_exit(y, unit)
        time = stop - index
        if counts_visits:
            stop = np.minimum(stop, self.records.day_of(self.records.visits, last=True)[person])
            before, after = stamp(person, index), stamp(person, np.maximum(stop, index - 1) + 1)
            visits = np.searchsorted(self.records.visits, after) - np.searchsorted(
                self.records.visits, before
            )
        unfollowed = ~(time >= 0) | (visits == 0 if counts_visits else False)
        if self.is_scoring:
            y = np.where(unfollowed, np.nan, y)
        elif design.end_date:
            name = design.end_date
            gaps = [
                Gap(
                    "an event without a date",
                    f"'{name}' gives no date of the event",
                    np.isnan(time) & flow.kept,
                ),
                Gap(
                    "observation ends before the index date",
                    f"'{name}' lies before the index date",
                    (time < 0) & flow.kept,
                ),
            ]
            if not design.outcome_codes or gaps[1].units.any():
                require_dropping(gaps, "bad_times", self.roles.bad_times, "patient", self.units.ids[unit])
            flow.leave_out_gaps(gaps, slice(None))
        if not self.is_scoring:
            flow.leave_out(unfollowed, "not under observation after the index date")
        time = np.where(unfollowed, np.nan, visits if counts_visits else time)
        return time, y, "visits" if counts_visits else "days"

    def _dates_of_exit(self, y: Floats, unit: Ints) -> Floats:
        """With the outcome in a column, the end of observation is the date of the event or of censoring."""
        name = self.design.end_date or ""
        if self.timing.end is None:
            return np.full(len(unit), np.nan)
        end = self.units.collapse(self.timing.end, name)
        end = pd.Series(end).groupby(self.units.owner).transform("max").to_numpy()[unit]
        close = np.nanmax([close_of(self.records), *end[y == 1]])
        self._say_given_ends(int((np.isnan(end) & (y != 1)).sum()), close)
        return np.where(np.isnan(end) & (y != 1), close, end)

    def _ends(self, needs_estimate: bool) -> Floats:
        """Each person's last day under observation. An event after it does not count."""
        records = self.records
        if self.timing.end is not None:
            end = np.full(records.n_persons, np.nan)
            np.fmax.at(end, self.person[self.units.of_row], self.timing.end)
            close = max(
                records.day_of(records.visits, last=True).max(), *self.event[np.isfinite(self.event)], 0
            )
            self._say_given_ends(int(np.isnan(end).sum()), close)
            end = np.fmin(end, close)
            if late := int((np.isfinite(self.event) & (self.event > end)).sum()):
                self.audit.step("Not counted as cases: the event lies after the end of observation", late)
                self.audit.warnings.append(
                    f"For {counted(late, 'patient')}, the event lies after '{self.design.end_date}', so it "
                    "does not count."
                )
            return end
        if not needs_estimate:
            self.sentences.append(
                "Observation was taken from the records: a patient was at risk at each visit."
            )
            return np.full(records.n_persons, np.inf)
        how = (
            "it was estimated from each patient's last record, rate of visits and diagnoses"
            if np.isfinite(self.first_visit).sum() >= FEWEST_PATIENTS
            else "it was each patient's last record"
        )
        self.sentences.append(f"The end of observation was taken from the records: {how}.")
        self.audit.notes.append(
            "If dates of death or of leaving are known, give them as the end of observation."
        )
        return estimate_ends(records, self.event, self.design.seed)

    def _say_given_ends(self, lacking: int, close: float) -> None:
        others = (
            f" It was {written(close)}, when the data ends, for {counted(lacking, 'patient')} without one."
        )
        self.sentences.append(
            f"The end of observation was the date in '{self.design.end_date}'.{others * bool(lacking)}"
        )

    def _matched(self, y: Floats, gaps: list[Gap]) -> Sample:
        audit, design, person = self.audit, self.design, self.person
        if not np.isin(y[~np.isnan(y)], (0, 1)).all():
            raise InputError("Matching needs cases and controls, and this outcome is continuous.")
        traits = [self._trait(name) for name in design.match_on]
        if design.index_date:
            unit, index, is_case = self._at_index_dates(y)
            unit, index = unit[is_case == 1], index[is_case == 1]
            np.minimum.at(self.event, person[unit], index)
            is_first = index == self.event[person[unit]]
            audit.step("Later events of the same patient, not counted", (~is_first).sum())
            unit, index = unit[is_first], index[is_first]
            undated = np.isin(person, person[y == 1]) & np.isinf(self.event[person])
            gaps = [*gaps, Gap("", "", undated)]  # counted as having no index date
        else:
            people = np.flatnonzero(np.isfinite(self.event))
            index = self.event[people]
            unit = unit_finder(self.records, person)(people, index)
        usable, everyone = np.ones(len(person), bool), Flow(np.arange(self.records.n_persons), audit)
        for gap in gaps:
            usable &= ~gap.units
            if gap.why:
                everyone.leave_out(np.bincount(person, usable) == 0, gap.why, gap.fault)
        everyone.leave_out(np.isinf(self.first_visit) & np.isinf(self.event), "no dated record")
        end = np.full(self.records.n_persons, np.inf)
        if design.end_date or design.event in ("anytime", "at-visit"):
            end = self._ends(needs_estimate=design.event == "anytime")
        counts = everyone.kept[person[unit]] & (index <= end[person[unit]])
        unit, index = unit[counts], index[counts]
        if not len(unit):
            raise InputError(
                "No patient has the outcome, so there is no case. Check the outcome and its codes."
            )

        audit.step("Cases found", len(unit))
        complete = without_gaps(gaps, len(person)) & ~np.isnan(sum(traits, np.zeros(len(person))))
        pool = Pool(self.records, complete, self.event, self.first_visit, end, traits)
        if design.event == "at-visit":
            has_history = ~self._is_new(person[unit], index)
            tried = has_history if has_history.any() else ~has_history
            self.design = design = narrowest_window(pool, unit[tried], index[tried], design)
        cases = Flow(np.arange(len(unit)), audit)
        cases.leave_out(~usable[unit], "cases with missing values at the index date")
        cases.leave_out(self._is_new(person[unit], index), "no history before the index date")
        cases.leave_out(~complete[unit], "cases that lack a value to match on")
        return self._drawn(Draw(pool, unit[cases.kept], index[cases.kept], design))

    def _drawn(self, draw: Draw) -> Sample:
        audit, design = self.audit, draw.design
        sets = draw_controls(draw.pool, draw.cases, draw.index, design, design.seed)
        sizes = np.bincount(sets.number)
        if not len(draw.cases):
            raise InputError(
                "No case is left: none has a record before the event, or all lack a needed value."
            )
        if not len(sizes):
            raise InputError(
                f"None of the {counted(len(draw.cases), 'case')} has a matching control. Match on fewer "
                "columns, or allow a tolerance or more days between the visits."
            )
        audit.step("Left out: cases with no matching control", lost := len(draw.cases) - len(sizes))
        audit.step(f"Cases kept with fewer than {design.controls} controls", (sizes <= design.controls).sum())
        audit.step("Controls drawn (a patient may serve twice, or be a case later)", sizes.sum() - len(sizes))
        if lost:
            audit.warnings.append(f"Left out {counted(lost, 'case')} for whom no control matches.")
        self.sentences.insert(0, wording.describe_sampling(design))
        if design.event == "at-visit" and design.visit_days:
            self.sentences.insert(
                1, "Too few had a visit on the day itself, so those days' codes were left out for all."
            )
        x = self.records.window(self.person[sets.unit], sets.index, design)
        return Sample(sets.unit, x, sets.y, sets.number, draw)

    def _is_new(self, person: Ints, index: Floats) -> Bools:
        return self.first_visit[person] >= index - self.design.gap_days

    def _at_last_records(self) -> tuple[Ints, Floats, Floats]:
        """Each person's unit, index date and outcome, at the first outcome code or else the last visit."""
        is_case = np.isfinite(self.event)
        index = np.where(is_case, self.event, self.records.day_of(self.records.visits, last=True))
        dated = np.isfinite(index)
        self.audit.step("Left out: no dated record", (~dated).sum())
        unit = unit_finder(self.records, self.person)(np.flatnonzero(dated), index[dated])
        return unit, index[dated], is_case[dated].astype(float)

    def _at_index_dates(self, y: Floats) -> tuple[Ints, Floats, Floats]:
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

    def _trait(self, name: str) -> Floats:
        covariate, values = read_covariate(self.units.table, name, self.roles, Audit(), None)
        if covariate.levels and name in self.design.match_within:
            raise InputError(f"'{name}' holds categories, so it cannot be matched within a tolerance.")
        return self.units.collapse(values, name)
