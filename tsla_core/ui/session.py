"""The tab's workspace, long work with a progress bar, and the checks that pages begin with."""

from collections.abc import Callable
from time import monotonic
from typing import TypeVar

import streamlit as st

from tsla_core import warmup
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.figures.scene import DARK, LIGHT, Theme
from tsla_core.progress import Progress
from tsla_core.ui import text
from tsla_core.ui.leaving import free_when_gone
from tsla_core.ui.navigation import go, page
from tsla_core.ui.workspace import Evidence, Workspace

T = TypeVar("T")

_QUIET_SECONDS = 0.4


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
        free_when_gone(st.session_state["workspace"])
    found: Workspace = st.session_state["workspace"]
    return found


def theme() -> Theme:
    return DARK if st.context.theme.type == "dark" else LIGHT


def work(task: Callable[[Progress], T], cancellable: bool = False) -> T:
    """Any click or slider move ends the task at its next report, because Streamlit then restarts the page."""
    place, due = st.empty(), monotonic() + _QUIET_SECONDS
    bar = place
    if cancellable:
        workspace().pause()
        left, right = place.container().columns([6, 1], vertical_alignment="bottom")
        bar = left.empty()
        bar.progress(0.0, "Starting")
        right.button("Cancel", width="stretch")

    def report(share: float, phrase: str) -> None:
        nonlocal due
        if monotonic() >= due or phrase == "Growing the tree":
            bar.progress(min(max(share, 0.0), 1.0), phrase)
            due = monotonic() + 0.1

    try:
        return task(report)
    finally:
        place.empty()


def require_evidence() -> Evidence:
    """Ends the page with an explanation if there is no cohort to work on."""
    ws = workspace()
    if ws.is_alone:
        text.note("A saved analysis is open without its patients. This page needs them.")
    elif "patients" not in ws.files:
        text.note("There is no data yet.")
        if st.button("Try the demo", type="primary"):
            ws.load_example(dated=False)
            go("explore")
    else:
        try:
            work(ws.intake)
        except InputError as error:
            text.error(str(error))
        else:
            work(warmup.wait)
            return work(ws.evidence)
    st.page_link(page("data"), label="Go to the Data page →")
    st.stop()


def require_bundle() -> Bundle:
    if not workspace().is_alone:
        require_evidence()
    return work(workspace().bundle)


def compare_with_opened() -> None:
    ws = workspace()
    if ws.opened and not ws.is_alone:
        if difference := ws.opened.data_warning(ws.intake().cohort):
            text.warning(difference)
        else:
            text.caption("These are the same data as in the saved analysis.")
