"""What the user sees of long work: a progress bar, and a button that cancels it."""

from collections.abc import Callable
from itertools import count
from typing import Any, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.runtime.scriptrunner import get_script_run_ctx

from tsla_core.progress import Cancelled, Progress
from tsla_core.ui import text
from tsla_core.ui.jobs import Job

T = TypeVar("T")

_GLANCE, _BEAT = 0.05, 0.15  # seconds between two looks at a job, before and after its bar appears
_QUIET_GLANCES = 8
_keys = count()


def begin_page() -> None:
    """A cancellation holds for one drawing of the page. Whatever the user does next resumes the work."""
    st.session_state["is_cancelled"] = st.session_state.pop("cancel", False)


def is_partial_run() -> bool:
    """Is only a fragment or a dialog being drawn?"""
    return bool((context := get_script_run_ctx()) and context.fragment_ids_this_run)


def has_next_request() -> bool:
    """Does another run wait behind this one? Streamlit has no public word for it, so in doubt, yes."""
    state = getattr(getattr(get_script_run_ctx(), "script_requests", None), "_state", None)
    return getattr(state, "name", None) != "CONTINUE"


def wait_for(task: Callable[[Progress], T]) -> T:
    """Raises `Cancelled` if the page needs work that the user has just cancelled.

    Any click or slider move ends the task, because Streamlit then restarts the page.
    """
    if st.session_state.get("is_cancelled") and not is_partial_run():
        return task(_refuse)  # what is ready makes no report
    place, job = st.empty(), Job(task)
    try:
        for _ in range(_QUIET_GLANCES):
            if job.wait(_GLANCE):
                return job.result()
            st.session_state.get("cancel")  # Streamlit can restart the page only at a call such as this
        watch(job, place, _cancel)
        return job.result()
    finally:
        job.cancel()


def watch(job: Job[Any], place: DeltaGenerator, cancel: Callable[[], None]) -> None:
    """Shows the job's bar in `place` until it ends."""
    row = place.container(horizontal=True, vertical_alignment="bottom")
    bar = row.container().empty()
    bar.progress(job.share, text.literal(job.status))
    if not is_partial_run():  # a click there would wait for the work to end
        row.button("Cancel", key=f"cancel {next(_keys)}", on_click=cancel)
    while not job.wait(_BEAT):
        bar.progress(job.share, text.literal(job.status))
    place.empty()


def show_cancelled() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        text.note("Cancelled. Your data and settings are kept.")
        st.button("Resume", key="resume")


def _cancel() -> None:
    st.session_state["cancel"] = True


def _refuse(share: float, phrase: str) -> None:
    raise Cancelled
