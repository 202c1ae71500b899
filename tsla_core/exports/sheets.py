"""Tables for spreadsheets, in which a user's text is never a formula."""

import io
import re
from collections.abc import Iterator
from functools import cache
from math import isfinite
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

from tsla_core.cohort import Cohort
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.markup import xml_text
from tsla_core.figures import tables, wording
from tsla_core.model.pattern import Pattern

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_ESCAPE = re.compile("_x[0-9A-Fa-f]{4}_")  # Excel would read this as a character's number
_WIDTHS = {"about": 120, "note": 120, "description": 60, "step": 60}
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
        safe[name] = pd.Series(list(map(inert, table[name].tolist())), table.index, dtype=object)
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

    result, validation = bundle.result, bundle.validation
    about = [
        wording.summary(result),
        wording.setting_line(result),
        wording.interval_note(result),
        *wording.caveats(result),
        *(f"Edit: {edit}" for edit in result.edits),
        *(f"Validation: {note}" for note in (validation.notes if validation else ())),
        *[wording.MASKED] * bundle.view.masked,
    ]
    sheets = {
        "About": pd.DataFrame({"about": [*about, *bundle.warnings]}),
        "Features": bundle.features,
        "Covariates": tables.covariate_table(result),
        "Nodes": bundle.nodes,
    }
    if result.refit and result.refit.curves:
        sheets["Splines"] = tables.curve_table(result)
    sheets |= {f"Audit {name}": table for name, table in bundle.audit_tables.items()}
    if validation:
        sheets["Validation"] = validation.table
    frame = io.BytesIO()
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(table.columns):
                sheet.set_column(column, column, _WIDTHS.get(name, 16), text if name == "about" else None)
                sheet.write_string(0, column, name, bold)
    # XlsxWriter makes the sheets and their headers. It would take seconds over a large tree's rows.
    paths, out = (
        {f"xl/worksheets/sheet{k}.xml": table for k, table in enumerate(sheets.values(), 1)},
        io.BytesIO(),
    )
    with ZipFile(frame) as empty, ZipFile(out, "w") as full:
        for entry in empty.infolist():
            content = empty.read(entry)
            if (filling := paths.get(entry.filename)) is not None:
                content = _filled(content.decode(), filling, text.xf_index).encode()
            full.writestr(entry, content, ZIP_DEFLATED, compresslevel=3)
    return out.getvalue()


def _filled(sheet: str, table: pd.DataFrame, text_style: int) -> str:
    """A sheet's XML with the table's rows under its header. Text is marked as text, so 038.9 stays that."""
    from xlsxwriter.utility import xl_col_to_name

    @cache
    def as_text(value: str) -> str:
        inert_text = _ESCAPE.sub(r"_x005F\g<0>", xml_text(fitting(value)))
        return f' s="{text_style}" t="inlineStr"><is><t xml:space="preserve">{inert_text}</t></is></c>'

    def cells(letter: str, values: list[Any]) -> list[str]:
        return [
            f'<c r="{letter}{row}"{as_text(value)}' * bool(value)
            if isinstance(value, str)
            else f'<c r="{letter}{row}"><v>{value:.16g}</v></c>'
            if value is not None and isfinite(value)
            else ""
            for row, value in enumerate(values, 2)
        ]

    letters = [xl_col_to_name(column) for column in range(table.shape[1])]
    columns = map(cells, letters, (column.tolist() for _, column in table.items()))
    rows = "".join(
        f'<row r="{k}">{"".join(row)}</row>' for k, row in enumerate(zip(*columns, strict=True), 2)
    )
    sheet = re.sub('<dimension ref="[^"]*"', f'<dimension ref="A1:{letters[-1]}{len(table) + 1}"', sheet)
    return sheet.replace("</sheetData>", f"{rows}</sheetData>")
