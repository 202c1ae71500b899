"""The choices that turn dated records into a cohort."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Literal

from tsla_core.errors import InputError, NeedsChoice
from tsla_core.typed import check_fields

DateOrder = Literal["dmy", "mdy", "ymd"]

EVENTS = {
    "anytime": "it can happen at any time and causes its own record, like a death, a fracture or an attempt",
    "at-visit": "it is only noticed at a visit that would have happened anyway, like a screening result",
}
MOST_DAYS = 73_000  # two centuries
MOST_CONTROLS = 100


@dataclass(frozen=True)
class StudyDesign:
    """Days are whole calendar days, so a code on the index date never counts.

    date: the column with each code's date. It may stand in the patient table, if that has a row a visit.
        A pattern or a list of names gives a column of dates for each code column.
    index_date: the patient table's column with the index date.
    lookback_days, gap_days: a code counts from index − lookback_days up to the day before index − gap_days.
    min_dates: on how many separate dates in that window a patient must have the code.
    outcome_codes: codes, branches (T14.91), ranges (X71-X83) or patterns (T39.?X2*) that make a case.
        Without `index_date`, a case's index date is that of the first such code.
    follow_up_days: with both of these, how long after the index date an outcome code still counts.
    require_history: leave out patients with no record before the gap. Outcome codes and matching imply it.
    matched: sample controls for each case from those still at risk (a nested case-control design).
    controls: how many for each case.
    match_on: columns in which a control equals the case; `match_within` gives a numeric one a tolerance.
    visit_days: in the paper's design, a control has a visit at most this many days from the index date.
        For an event at a visit, it is the most to which that distance is widened from zero.
    date_order: how to read 01/02/2020 where the data leaves it open.
    bad_dates: "ignore" leaves out codes and patients whose date is empty or unreadable.
    event: how the event comes to be recorded, which decides who is a fair control (see `EVENTS`). With an
        index date, it gives a Cox model. "paper" is the paper's matched design. That and None are biased.
    end_date: the patient table's column with the end of observation, which is otherwise estimated.
    date_origin: from when dates that are plain numbers count, where the data leaves it open.
    far_dates: what becomes of dates that lie far from the rest.
    doubtful_codes: do codes of the other ICD version that only may be the outcome count as it?
    """

    date: str
    index_date: str | None = None
    lookback_days: int | None = None
    gap_days: int = 0
    min_dates: int = 1
    outcome_codes: tuple[str, ...] = ()
    follow_up_days: int | None = None
    require_history: bool = False
    matched: bool = False
    controls: int = 10
    match_on: tuple[str, ...] = ()
    match_within: Mapping[str, float] = field(default_factory=dict)
    visit_days: int = 30
    seed: int = 0
    date_order: DateOrder | None = None
    bad_dates: Literal["ignore"] | None = None
    event: Literal["anytime", "at-visit", "paper"] | None = None
    end_date: str | None = None
    date_origin: Literal["excel", "sas", "unix", "study"] | None = None
    far_dates: Literal["ignore", "keep"] | None = None
    doubtful_codes: Literal["count", "ignore"] | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        self._check_numbers()
        self._check_combination()

    @property
    def needs_history(self) -> bool:
        return self.require_history or self.is_sampled or bool(self.outcome_codes)

    @property
    def is_sampled(self) -> bool:
        """Are controls drawn for each case?"""
        return self.matched or self.event == "paper" or bool(self.event and not self.index_date)

    @property
    def is_followed(self) -> bool:
        """Is the outcome the time from the index date to the event?"""
        return bool(self.index_date and (self.event or self.end_date)) and not self.is_sampled

    @property
    def counts_visits(self) -> bool:
        """An event that is only noticed at visits is followed on a clock that counts them."""
        return self.event == "at-visit" and bool(self.outcome_codes)

    def describe_window(self) -> str:
        start = (
            f"from {self.lookback_days:,} days before the index date"
            if self.lookback_days
            else "from any time"
        )
        end = f"more than {self.gap_days:,} days before" if self.gap_days else "before"
        dates = f", on at least {self.min_dates} separate dates" if self.min_dates > 1 else ""
        return f"Codes count {start}, if recorded {end} the index date{dates}."

    def _check_numbers(self) -> None:
        _check_whole("The gap in days", self.gap_days, 0, MOST_DAYS)
        _check_whole("The number of separate dates", self.min_dates, 1, MOST_DAYS)
        _check_whole("The number of controls for a case", self.controls, 1, MOST_CONTROLS)
        _check_whole("The distance in days of a control's visit", self.visit_days, 0, MOST_DAYS)
        _check_whole("The seed", self.seed, 0, 2**63 - 1)
        if self.lookback_days is not None:
            _check_whole("The look-back in days", self.lookback_days, 1, MOST_DAYS)
        if self.follow_up_days is not None:
            _check_whole("The follow-up in days", self.follow_up_days, 0, MOST_DAYS)
        for column, tolerance in self.match_within.items():
            if not (isfinite(tolerance) and tolerance >= 0):
                raise InputError(f"The tolerance for '{column}' is a number from 0 up, not {tolerance!r}.")

    def _check_combination(self) -> None:
        if self.index_date is None and not self.outcome_codes:
            raise InputError("Dated records need a column of index dates, or codes that define the outcome.")
        if self.lookback_days is not None and self.lookback_days <= self.gap_days:
            raise InputError(
                f"The gap of {self.gap_days} days leaves nothing of a look-back of {self.lookback_days} "
                "days. Both count back from the index date, so make the look-back the longer one."
            )
        if self.follow_up_days is not None and not (self.index_date and self.outcome_codes):
            raise InputError("A follow-up needs both a column of index dates and outcome codes.")
        if self.is_sampled and self.index_date and self.outcome_codes:
            raise InputError(
                "With matched controls, the index date is that of the case's first outcome code. "
                "Leave out the column of index dates, or take the outcome from a column."
            )
        if self.is_followed and not (self.outcome_codes or self.end_date):
            raise InputError(
                "With the outcome in a column, the date of the event is still unknown. If the index date is "
                "that of the event, match controls to each case. If it starts the follow-up, give the date "
                "of the event or of censoring as the end of observation."
            )
        if self.end_date and not (self.event or self.index_date or self.matched):
            raise _event_question()
        if self.match_on and not self.is_sampled:
            raise InputError("Columns to match on are given, but matching is off. Switch it on.")
        if stray := [column for column in self.match_within if column not in self.match_on]:
            raise InputError(f"'{stray[0]}' has a tolerance but is not among the columns to match on.")


def design_from(answers: Mapping[str, Any]) -> StudyDesign:
    """The dashboard's answers as a design. Only one that was saved without `event` may do without it."""
    if "event" not in answers and (answers.get("outcome_codes") or answers.get("matched")):
        raise _event_question()
    return StudyDesign(**{"date": "", **answers})


def _event_question() -> NeedsChoice:
    return NeedsChoice(
        "Who is a fair control depends on how the event comes to be recorded.", "event", EVENTS
    )


def _check_whole(what: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} is a whole number from {low} to {high:,}, not {value!r}.")
