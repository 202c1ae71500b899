"""Which columns hold a study's dates, and the day of each code, visit, index date and end."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.errors import InputError, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.entries import Entries, match_columns
from tsla_core.intake.study.dates import Cells, days_in, read_dates
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table

_DATE = re.compile(r"(?i)date|datum|fecha|admittime|_dt\d*$|^\D*4128[01]\D")  # 41280 is UK Biobank's


@dataclass(frozen=True, eq=False)
class Timing:
    table: Table  # the one with the codes' dates
    columns: list[str]  # one, or one for each code column
    day: Mapping[str, float]  # of each of their cells
    is_by_visit: bool  # the dates stand in the patient table, which so has a row a visit
    index: Floats | None  # by row of the patient table
    end: Floats | None

    def of_rows(self, name: str | None = None) -> Floats:
        return days_in(self.table.column(name or self.columns[0], keep=name is None), self.day)

    def of_entries(self, entries: Entries, audit: Audit) -> Floats:
        """Where each code column has its own column of dates."""
        dates = _paired(entries.columns, self.columns)
        if not dates:
            raise InputError(
                f"There are {counted(len(self.columns), 'column')} of dates ({some(self.columns, 3)}), which "
                f"do not pair with the code columns ({some(entries.columns, 3)}). Give one column of dates, "
                "or one for each column that holds codes."
            )
        pairs = some((f"'{code}' by '{date}'" for code, date in dates.items()), 3)
        audit.notes.append(f"Each code column has its own dates: {pairs}.")
        rows = np.split(entries.row, entries.ends[:-1])
        return np.concatenate([self.of_rows(dates[c])[r] for c, r in zip(entries.columns, rows, strict=True)])


def propose_dates(patients: Table, codes: Table | None, code_columns: Sequence[str]) -> list[str]:
    """Columns that are named like dates, after a pattern for any family with one for each code column."""
    table, families = codes or patients, dict[str, list[str]]()
    for name in table.names:
        if name not in code_columns and (stem := re.sub(r"\d+$", "", name)) != name:
            families.setdefault(stem, []).append(name)
    patterns = [
        f"{stem}*"
        for stem, names in families.items()
        if len(names) == len(code_columns) > 1 and _DATE.search(stem)
    ]
    names = dict.fromkeys([*table.names, *patients.names])
    return patterns + [name for name in names if _DATE.search(name)]


def date_columns(patients: Table, codes: Table | None, date: str) -> tuple[Table, list[str]]:
    """The table and the columns that a name, a list of names or a shell pattern picks."""
    tables = [table for table in (codes, patients) if table is not None]
    for table in tables:
        if date and (found := table.find(date)):
            return table, [found]
    try:
        if found_all := match_columns(tables[0], [part.strip() for part in date.split(",") if part.strip()]):
            return tables[0], found_all
    except InputError:
        pass
    raise InputError(
        f"No file has the column of dates '{date}'. {tables[0].name} has {some(tables[0].names, 12)}."
        if date
        else "Choose the column that holds each code's date."
    )


def read_timing(
    patients: Table, codes: Table | None, design: StudyDesign, audit: Audit, is_scoring: bool
) -> Timing:
    """Patients to be scored may lack the end of observation."""
    table, columns = date_columns(patients, codes, design.date)
    counts = sum((Counter(table.column(name, keep=len(columns) == 1).tally()) for name in columns), Counter())
    cells = {"date": Cells(columns[0] if len(columns) == 1 else design.date, counts, is_late=True)}
    for role, name in (("index", design.index_date), ("end", design.end_date)):
        if name and not (role == "end" and is_scoring and not patients.find(name)):
            column = patients.column(name)
            cells[role] = Cells(column.name, column.tally(), role == "end", role == "end")
    day = dict(zip(cells, read_dates(list(cells.values()), design, audit), strict=True))
    index, end = (
        days_in(patients.column(cells[role].name), day[role]) if role in day else None
        for role in ("index", "end")
    )
    return Timing(table, columns, day["date"], table is patients and len(columns) == 1, index, end)


def _paired(codes: Sequence[str], dates: Sequence[str]) -> dict[str, str]:
    """By a name that holds the other, by their last numbers, or else in order."""

    def number(name: str) -> int | None:
        return int(found[-1]) if (found := re.findall(r"\d+", name)) else None

    holding = {c: [d for d in dates if re.search(rf"{re.escape(c)}(?!\d)", d)] for c in codes}
    if all(len(found) == 1 for found in holding.values()):
        return {code: found[0] for code, found in holding.items()}
    by_number = {number(name): name for name in dates}
    are_distinct = len(by_number) == len(dates) and len(set(map(number, codes))) == len(codes)
    if are_distinct and all(number(code) in by_number for code in codes):
        return {code: by_number[number(code)] for code in codes}
    return dict(zip(codes, dates, strict=True)) if len(codes) == len(dates) else {}
