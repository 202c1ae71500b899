"""Tables for spreadsheets, in which a user's text is never a formula."""

import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tsla_core.cohort import Cohort
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import tables, wording
from tsla_core.model.pattern import Pattern

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_LONGEST_CELL = 32_767
_CELLS_AT_ONCE = 4_000_000


def inert(value: object) -> object:
    """Text that a spreadsheet would run gets an apostrophe in front."""
    if isinstance(value, str) and _FORMULA.match(value) and not re.fullmatch(r"-\d+(\.\d+)?", value):
        return f"'{value}"
    return value


def fitting(text: str) -> str:
    """As much as a cell of Excel holds."""
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 30] + " … (cut short)"


def csv_bytes(table: pd.DataFrame) -> bytes:
    safe = table.copy()
    for name in table.select_dtypes(exclude="number"):
        safe[name] = pd.Series([inert(value) for value in table[name]], table.index, dtype=object)
    return str(safe.rename(columns=inert).to_csv(index=False, lineterminator="\n")).encode()


def feature_rows(pattern: Pattern, cohort: Cohort) -> Iterator[bytes]:
    """CSV of each patient's 0/1 features, a slice at a time."""
    names, x = [feature.name for feature in pattern.features], pattern.columns(cohort.x).tocsr()
    ids = np.arange(1, cohort.n + 1) if cohort.ids is None else cohort.ids
    sets = {} if cohort.matched_set is None else {"matched_set": cohort.matched_set + 1}
    yield csv_bytes(pd.DataFrame(columns=["id", *sets, *names]))
    step = max(_CELLS_AT_ONCE // (len(names) + 1), 1)
    for start in range(0, cohort.n, step):
        rows = slice(start, start + step)
        front = pd.DataFrame({"id": ids[rows]} | {name: values[rows] for name, values in sets.items()})
        block = pd.DataFrame(x[rows].toarray().astype(np.int8))
        yield csv_bytes(pd.concat([front, block], axis=1)).partition(b"\n")[2]


def workbook(bundle: Bundle) -> bytes:
    import xlsxwriter

    result = bundle.result
    about = [
        wording.summary(result),
        wording.setting_line(result),
        wording.interval_note(result),
        *wording.caveats(result),
        *(f"Edit: {edit}" for edit in result.edits),
    ]
    sheets = {
        "About": pd.DataFrame({"about": [*about, *bundle.warnings]}),
        "Features": tables.feature_table(result),
        "Covariates": tables.covariate_table(result),
        "Nodes": tables.node_table(result),
    }
    if result.refit and result.refit.curves:
        sheets["Splines"] = tables.curve_table(result)
    sheets |= {f"Audit {name}": table for name, table in bundle.audit_tables.items()}
    if bundle.validation:
        sheets["Validation"] = bundle.validation.table
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(table.columns):
                sheet.set_column(
                    column, column, {"about": 120, "note": 120, "description": 60, "step": 60}.get(name, 16)
                )
                sheet.write_string(0, column, name, bold)
                for row, value in enumerate(table[name].tolist(), 1):
                    if isinstance(value, str):
                        sheet.write_string(row, column, fitting(value), text)
                    elif value is not None and np.isfinite(value):
                        sheet.write_number(row, column, value)
    return out.getvalue()
