"""The pattern as a small table: taking it away, and applying one."""

from dataclasses import replace

import streamlit as st

from tsla_core.analysis.findings.table import pattern_table, read_pattern_table
from tsla_core.analysis.result import Result
from tsla_core.errors import InputError, counted
from tsla_core.exports.sheets import csv_bytes
from tsla_core.ui import text, uploads, widgets
from tsla_core.ui.workspace import Workspace


def show_pattern_table(ws: Workspace, result: Result | None) -> None:
    st.caption(
        "A pattern is a table with a row for each factor: its name under `factor`, and its codes, branches "
        "or ranges under `codes`. Apply it to another cohort to see whether the findings hold there."
    )
    if result and result.pattern.features:
        widgets.download("Download this pattern", "pattern.csv", lambda: csv_bytes(pattern_table(result)))
    if ws.is_alone:
        return
    if upload := uploads.take_file("Apply a pattern to this cohort", "pattern"):
        try:
            ws.settings = replace(ws.settings, pattern=read_pattern_table(upload.table()), edits=())
        except InputError as error:
            text.error(str(error))
        else:
            ws.picked = None
            st.rerun()


def show_applied(ws: Workspace) -> None:
    """In place of the choice of method, while the user's own factors are fitted."""

    def remove() -> None:
        ws.settings = replace(ws.settings, pattern=(), edits=())

    st.markdown(f"**Your pattern** of {counted(len(ws.settings.pattern), 'factor')}", width="content")
    st.button("Back to the search", on_click=remove)
