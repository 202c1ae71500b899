"""The pages, and what surrounds each of them."""

import os
from pathlib import Path

import streamlit as st

from tsla_core import warmup
from tsla_core.errors import InputError
from tsla_core.locations import APP_DIR
from tsla_core.ui import keeping, text, waiting
from tsla_core.ui.failures import explained

TITLES = {
    "start": "Start",
    "data": "Data",
    "explore": "Explore",
    "validation": "Validation",
    "tuning": "Tuning",
    "report": "Report",
    "saved": "Save and score",
}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><path d="M7 7v18h16M7 13h16" fill="none" '
    'stroke="#778" stroke-width="2.5"/><circle cx="24" cy="13" r="5" fill="#d55e00"/>'
    '<circle cx="24" cy="25" r="5" fill="#0b62a4"/></svg>'
)
_FRAME = """<style>
[class*="st-key-unseen"], div:has(> [class*="st-key-unseen"]) { display: none; }
div:has(> .st-key-forget) { position: fixed; top: 0.6rem; right: 3.5rem; width: auto; z-index: 999991; }
[data-testid="stStatusWidget"] { position: fixed; top: 0.9rem; right: 24rem; }
[data-testid="stStatusWidget"] button { display: none; } /* it would stop the page, but not its work */
</style>"""


def page(name: str) -> st.Page:
    return st.Page(
        APP_DIR / "pages" / f"{name}.py", title=TITLES[name], url_path=name, default=name == "start"
    )


def go(name: str) -> None:
    st.switch_page(page(name))


def navigate() -> None:
    st.session_state["navigated"] = True
    st.set_page_config(page_title="TSLA Explorer", page_icon=_ICON, layout="wide")
    current = st.navigation([page(name) for name in TITLES], position="top")
    st.html(Path(__file__).with_name("style.css"))
    st.html(_FRAME)
    keeping.resume()
    waiting.begin_page()
    corner = st.container(key="forget", horizontal=True, vertical_alignment="center")
    with explained():
        if current.url_path:  # the first screen needs none of them
            with st.spinner("Starting"):
                warmup.import_libraries()
            warmup.start()
        with corner:
            _show_corner()
        if current.url_path in ("", "data") and (address := os.environ.get("TSLA_SCHEDULER")):
            text.note(f"This server sends patients' data to the cluster at {address} for its longer work.")
        _keep_opened_in_view(current.url_path == "data")
        current.run()
    warmup.start()


def _keep_opened_in_view(is_data_page: bool) -> None:
    """A saved analysis stays in view until the files that were added to it give a cohort."""
    if (ws := st.session_state.get("workspace")) is None:
        return
    if ws.awaits_files:
        ws.is_alone = ws.awaits_files = False
    if ws.opened and not ws.is_alone and not is_data_page:
        try:
            waiting.wait_for(ws.intake)
        except InputError as error:
            ws.is_alone = ws.awaits_files = True
            text.note(f"These are the saved results. Your files give no cohort yet: {error}")


def _show_corner() -> None:
    if st.session_state.pop("forgotten", False):
        st.toast("Your data, settings and results are gone from this server.")
    workspace = st.session_state.get("workspace")
    if workspace and any(not job.wait(0) for job in list(workspace.jobs.values())):
        _show_jobs()
    is_arriving = any(str(name).endswith(" taken") for name in st.session_state)  # see uploads.take_file
    if is_arriving or (workspace and workspace.holds_data):
        with st.popover("Forget my data", type="tertiary"):
            st.write(
                "Your files and results are in the server's memory alone. If this tab is reloaded or loses "
                f"its connection, they wait for it for {keeping.kept_seconds() / 60:.0f} minutes."
            )
            st.button("Forget them now", type="primary", on_click=_forget)


@st.fragment(run_every=1)
def _show_jobs() -> None:
    workspace = st.session_state["workspace"]
    with st.container(horizontal=True, vertical_alignment="center", width="content"):
        for title, job in list(workspace.jobs.items()):
            if job.wait(0):
                st.caption(f"{title} has ended", width="content")
            else:
                st.caption(f"{title} {job.share:.0%}", width="content")
                st.button(
                    "Stop", key=f"stop {title}", type="tertiary", on_click=workspace.cancel, args=(title,)
                )


def _forget() -> None:
    keeping.forget()
    st.session_state["forgotten"] = True


def preload_charts() -> None:
    """An unseen chart has the browser load Plotly, which takes seconds, while the user is still reading."""
    if not st.session_state.get("preloaded"):
        st.session_state["preloaded"] = True
        warmup.start()
        warmup.import_libraries()
        with st.container(key="preload"):
            st.plotly_chart({"data": [{"type": "scatter"}]}, config={"staticPlot": True})


def enter() -> None:
    """Every page starts here, because a new server runs a linked page on its own, without app.py."""
    if not st.session_state.get("navigated"):
        navigate()
        st.stop()
