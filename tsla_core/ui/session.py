"""The tab's workspace, long work with a progress bar, and the checks that pages begin with."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import streamlit as st

from tsla_core import warmup
from tsla_core.analysis.result import Result
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.figures.scene import DARK, LIGHT, Theme
from tsla_core.progress import Progress
from tsla_core.ui import keeping, text
from tsla_core.ui.jobs import Job
from tsla_core.ui.navigation import go, page
from tsla_core.ui.waiting import wait_for, watch
from tsla_core.ui.workspace import Evidence, Workspace

T = TypeVar("T")


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
        keeping.keep(st.session_state["workspace"])
    found: Workspace = st.session_state["workspace"]
    return found


def theme() -> Theme:
    return DARK if st.context.theme.type == "dark" else LIGHT


def work(task: Callable[[Progress], T]) -> T:
    """The result of a task that the page needs. Whatever takes long gets a progress bar and a Cancel button.

    The task runs in a thread, so it must not call Streamlit.
    """
    return wait_for(task)


def long_work(title: str, asked: bool, task: Callable[[Progress], T], keep: Callable[[T], object]) -> bool:
    """Work that a button starts. It outlasts a click, a change of page and a reload, and then calls `keep`.

    Belongs in every drawing of the page, which waits here while the work is under way. True if it has just
    ended. Neither `task` nor `keep` may call Streamlit.
    """
    ws = workspace()

    def run(progress: Progress) -> None:
        found = task(progress)
        progress(1.0, "")  # cancelled work keeps nothing
        keep(found)

    if asked:
        ws.pause()
        ws.cancel(title)
        ws.jobs[title] = Job(run, title, gives_way=True)
    if (job := ws.jobs.get(title)) is None:
        return False
    watch(job, st.empty(), partial(ws.cancel, title))
    if ws.jobs.pop(title, None) is not job:
        return False
    job.result()
    return True


def show_cluster() -> None:
    """Belongs beside each button that starts work on `workspace().workers`."""
    if address := workspace().workers.scheduler:
        text.caption(f"This runs on the cluster at {address}, and sends the patients' data there.")


def require_evidence() -> Evidence:
    """Ends the page with an explanation if there is no cohort to work on."""
    ws = workspace()
    if ws.is_alone:
        text.note("A saved analysis is open without its patients. This page needs them.")
    elif "patients" not in ws.files:
        text.note("There is no data yet.")
        if st.button("Try the demo", type="primary"):
            ws.load_example()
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


def compare_with_opened(result: Result | None = None) -> None:
    """`result` is that of the present settings, on a page that has it anyway."""
    ws = workspace()
    if ws.opened and not ws.is_alone:
        if difference := ws.opened.data_warning(ws.intake().cohort):
            text.warning(difference)
        elif result and ws.settings == ws.opened.settings and (changed := ws.opened.replay_warning(result)):
            text.warning(changed)
        else:
            text.caption("These are the same data as in the saved analysis.")
