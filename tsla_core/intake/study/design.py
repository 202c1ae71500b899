"""The choices that turn dated records into a cohort."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite
from typing import Literal

from tsla_core.errors import InputError
from tsla_core.typed import check_fields

DateOrder = Literal["dmy", "mdy", "ymd"]

MOST_DAYS = 73_000  # two centuries
MOST_CONTROLS = 100


@dataclass(frozen=True)
class StudyDesign:
    """Days are whole calendar days, so a code on the index date never counts.

    date: the column with each code's date. It may stand in the patient table, if that has a row a visit.
    index_date: the patient table's column with the index date.
    lookback_days, gap_days: a code counts from index − lookback_days up to the day before index − gap_days.
    min_dates: on how many separate dates in that window a patient must have the code.
    outcome_codes: codes, branches (T14.91), ranges (X71-X83) or patterns (T39.?X2*) that make a case.
        Without `index_date`, the index date is that of the first such code, or else of the last visit.
    follow_up_days: with both of these, how long after the index date an outcome code still counts.
    require_history: leave out patients with no record before the gap. Outcome codes and matching imply it.
    matched: sample controls for each case from those still at risk (a nested case-control design).
    controls: how many for each case.
    match_on: columns in which a control equals the case; `match_within` gives a numeric one a tolerance.
    visit_days: a control has a visit at most this many days before or after the index date.
    date_order: how to read 01/02/2020 where the data leaves it open.
    bad_dates: "ignore" leaves out codes and patients whose date is empty or unreadable.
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

    def __post_init__(self) -> None:
        check_fields(self)
        self._check_numbers()
        self._check_combination()

    @property
    def needs_history(self) -> bool:
        return self.require_history or self.matched or bool(self.outcome_codes)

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
        if self.matched and self.index_date and self.outcome_codes:
            raise InputError(
                "With matched controls, the index date is that of the case's first outcome code. "
                "Leave out the column of index dates, or take the outcome from a column."
            )
        if self.match_on and not self.matched:
            raise InputError("Columns to match on are given, but matching is off. Switch it on.")
        if stray := [column for column in self.match_within if column not in self.match_on]:
            raise InputError(f"'{stray[0]}' has a tolerance but is not among the columns to match on.")


def _check_whole(what: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} is a whole number from {low} to {high:,}, not {value!r}.")
