"""Each person's dated codes and visits, and the codes that lie in a window before an index date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.errors import counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.entries import Entries
from tsla_core.intake.columns.patients import Units
from tsla_core.intake.study.dates import require_consent
from tsla_core.intake.study.design import StudyDesign

_SPAN = 1 << 20  # more days than any two dates and a window span


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of a cohort."""

    unit: Ints
    x: sparse.csr_array
    y: Floats
    matched_set: Ints | None
    ids: NDArray[Any] | None = None  # where they are not the units' own


@dataclass(frozen=True, eq=False)
class Records:
    """Times are keys of `stamp`, in order."""

    units: Units
    person: Ints  # of each unit
    unit_day: Floats | None  # where units are visits
    n_codes: int
    times: Ints  # with `codes`: each predictor once for a person and day
    codes: Ints
    visits: Ints
    events: Ints  # the days with an outcome code

    @property
    def n_persons(self) -> int:
        return int(self.person.max()) + 1

    def day_of(self, times: Ints, last: bool = False) -> Floats:
        """Each person's first or last day among these times; infinite for one who has none."""
        person, day = unstamp(times)
        result = np.full(self.n_persons, -np.inf if last else np.inf)
        (np.maximum if last else np.minimum).at(result, person, day)
        return result

    def window(self, person: Ints, index: Floats, design: StudyDesign) -> sparse.csr_array:
        """Rows × codes: those that the person has on enough dates, in the look-back and before the gap."""
        opening = index - design.lookback_days if design.lookback_days else np.full(len(index), -_SPAN // 2)
        first = np.searchsorted(self.times, stamp(person, opening))
        lengths = np.searchsorted(self.times, stamp(person, index - design.gap_days)) - first
        start = np.concatenate([[0], np.cumsum(lengths)])
        codes = self.codes[np.repeat(first - start[:-1], lengths) + np.arange(start[-1])]
        parts = np.ones(len(codes), np.int32), codes, start.astype(np.int32)
        dates = sparse.csr_array(parts, shape=(len(index), self.n_codes))
        dates.sum_duplicates()
        return dates >= design.min_dates


def stamp(person: Ints, day: Floats | Ints) -> Ints:
    """One number that sorts by person, then by day."""
    return person.astype(np.int64) * _SPAN + (day.astype(np.int64) + _SPAN // 2)


def unstamp(times: Ints) -> tuple[Ints, Ints]:
    return times // _SPAN, times % _SPAN - _SPAN // 2


def gather_records(
    units: Units,
    person: Ints,
    entries: Entries,
    unit_of_row: Ints,
    days: Floats,
    dated_visits: bool,
    design: StudyDesign,
    audit: Audit,
) -> Records:
    """`days` belong to the patient table's rows if `dated_visits`, and else to the code table's."""
    unit_day = days[units.first_row] if dated_visits else None
    row_day = days if unit_day is None else unit_day[unit_of_row]
    is_dated = (unit_of_row >= 0) & ~np.isnan(row_day)
    if undated := int(((unit_of_row >= 0) & ~is_dated)[entries.row].sum()):
        require_consent(f"Column '{design.date}' gives no date for {counted(undated, 'code')}.", design)
        audit.step("Codes left out: no date", undated)
    row_time = stamp(person[unit_of_row], np.nan_to_num(row_day))
    visits = (
        row_time[is_dated]
        if unit_day is None
        else stamp(person, np.nan_to_num(unit_day))[~np.isnan(unit_day)]
    )

    times, codes = row_time[entries.row][is_dated[entries.row]], entries.code[is_dated[entries.row]]
    is_event = _outcome_columns(entries, design.outcome_codes, audit)[codes]
    audit.step("Outcome codes, kept out of the predictors", is_event.sum())
    times_once, codes_once = np.divmod(
        np.unique(times[~is_event] * len(entries.codes) + codes[~is_event]), len(entries.codes)
    )
    events = np.unique(times[is_event])
    return Records(
        units,
        person,
        unit_day,
        len(entries.codes),
        times_once,
        codes_once.astype(np.int32),
        np.unique(visits),
        events,
    )


def _outcome_columns(entries: Entries, wanted: Sequence[str], audit: Audit) -> Bools:
    """The codes that lie in one of the wanted branches, ranges or patterns."""
    hierarchy = entries.hierarchy
    names = [code.upper().replace(".", "").removeprefix("ICD9:") for code in hierarchy.code]
    marked = np.zeros(len(names), bool)
    for text in wanted:
        pattern = text.strip().upper().replace(".", "").replace("–", "-").removeprefix("ICD9:")
        if (span := re.fullmatch(r"(\w+)-(\w+)", pattern)) and entries.system != "custom":
            low, high = span.groups()
            ends = [name.split("-") for name in names]
            hits = [
                low <= end[0][: len(low)] and end[-1][: len(high)] <= high and len(end[-1]) >= len(high)
                for end in ends
            ]
            hits = [hit and any(map(str.isdigit, name[1:2])) for hit, name in zip(hits, names, strict=True)]
        else:
            hits = [name == pattern or ("-" not in name and fnmatchcase(name, pattern)) for name in names]
        if not any(hits):
            audit.warnings.append(f"No patient has the outcome code {text}.")
        marked |= hits
    nodes = np.array([hierarchy.index[code] for code in entries.codes], int)
    columns = lineage(hierarchy.parent, nodes) @ marked
    if columns.any():
        audit.notes.append(
            f"The outcome is the first of {some((entries.codes[j] for j in np.flatnonzero(columns)), 12)}."
        )
    return columns
