"""Each person's dated codes and visits, and the codes that lie in a window before an index date."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.errors import counted
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.entries import Entries
from tsla_core.intake.columns.patients import Units
from tsla_core.intake.study.dates import require_consent
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.timing import Timing

_SPAN = 1 << 20  # more days than any two dates and a window span


@dataclass(frozen=True, eq=False)
class Records:
    """Times are keys of `stamp`, in order."""

    person: Ints  # of each unit
    unit_day: Floats | None  # where units are visits
    category: Ints  # of each code
    times: Ints  # with `codes`: each predictor once for a person and day
    codes: Ints
    visits: Ints
    events: Ints  # the days with an outcome code
    undated_cases: Ints  # the persons whose outcome codes all lack a date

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
        dates = sparse.csr_array(parts, shape=(len(index), len(self.category)))
        dates.sum_duplicates()
        return dates >= design.min_dates


def stamp(person: Ints, day: Floats | Ints) -> Ints:
    """One number that sorts by person, then by day."""
    return person.astype(np.int64) * _SPAN + (day.astype(np.int64) + _SPAN // 2)


def unstamp(times: Ints) -> tuple[Ints, Ints]:
    return times // _SPAN, times % _SPAN - _SPAN // 2


def distinct(times: Ints) -> Ints:
    """As `np.unique`, whose hashing is ten times slower where most keys differ."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-1) > 0]


def gather_records(
    units: Units,
    person: Ints,
    entries: Entries,
    is_event: Bools,
    unit_of_row: Ints,
    timing: Timing,
    design: StudyDesign,
    audit: Audit,
) -> Records:
    """`is_event` marks the entries that are outcome codes."""
    unit, unit_day = unit_of_row[entries.row], None
    visits: tuple[Ints, Floats]  # units and days
    if timing.is_by_visit:
        unit_day = timing.of_rows()[units.first_row]
        day, visits = unit_day[unit], (np.arange(len(units)), unit_day)
    elif len(timing.columns) == 1:
        visits = unit_of_row, timing.of_rows()
        day = visits[1][entries.row]
    else:
        day = timing.of_entries(entries, audit)
        visits = unit, day
    is_undated = (unit >= 0) & np.isnan(day)
    if undated := int(is_undated.sum()):
        require_consent(f"Column '{design.date}' gives no date for {counted(undated, 'code')}.", design)
        audit.step("Codes left out: no date", undated)

    counts, n_codes = (unit >= 0) & ~is_undated, len(entries.codes)
    times, codes, happens = stamp(person[unit[counts]], day[counts]), entries.code[counts], is_event[counts]
    audit.step("Outcome codes, kept out of the predictors", happens.sum())
    times_once, codes_once = np.divmod(distinct(times[~happens] * n_codes + codes[~happens]), n_codes)
    is_visit = (visits[0] >= 0) & ~np.isnan(visits[1])
    return Records(
        person,
        unit_day,
        entries.hierarchy.category[[entries.hierarchy.index[code] for code in entries.codes]],
        times_once,
        codes_once.astype(np.int32),
        distinct(stamp(person[visits[0][is_visit]], visits[1][is_visit])),
        distinct(times[happens]),
        np.setdiff1d(person[unit[is_undated & is_event]], unstamp(times[happens])[0]),
    )
