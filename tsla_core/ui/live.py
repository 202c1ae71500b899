"""The live figure as a Streamlit component. Its requests rerun one small fragment, not the page."""

from functools import cache, partial
from pathlib import Path

import streamlit as st

from tsla_core.figures.web.frames import Json
from tsla_core.figures.web.page import script, style
from tsla_core.ui import session
from tsla_core.ui.feed import Feed
from tsla_core.ui.waiting import is_partial_run
from tsla_core.ui.workspace import Workspace

_KEY = "live"
# The rows stand further down the page, in an element that the two components share.
_ROWS = """export default function ({ parentElement }) {
  const rows = (globalThis.tslaRows ??= document.createElement("div"));
  if (rows.parentNode !== parentElement) parentElement.append(rows);
}"""


@cache
def _script() -> str:
    return script() + Path(__file__).with_name("live.js").read_text(encoding="utf-8")


def _request() -> Json:
    return st.session_state.get(_KEY, {}).get("request") or {}


def _apply(ws: Workspace) -> None:
    """Streamlit keeps a callback for long, so it must not hold the feed, and through that the patients."""
    ws.state(Feed).apply(ws, _request())


def show_figure(ws: Workspace, n_checks: tuple[int, int]) -> None:
    """The sliders and the map. `n_checks` counts the warnings beneath them, with a remedy and without."""
    ws.state(Feed).mark_drawn(ws)
    _serve(ws, n_checks)
    if not _request().get("hasPlotly"):  # Streamlit brings its own copy of Plotly with its first chart
        with st.container(key="unseen-plotly"):
            st.plotly_chart({"data": [{"type": "scatter"}]}, config={"staticPlot": True})


@st.fragment
def _serve(ws: Workspace, n_checks: tuple[int, int]) -> None:
    if not ws.holds_data:  # forgotten in a duplicate of this tab
        st.rerun()
    feed, request = ws.state(Feed), _request()
    origin = ws.opened.result if ws.opened and ws.is_alone else ws.evidence().explorer
    reply = feed.reply(ws, origin, session.theme(), request)
    component = st.components.v2.component("tsla_figure", js=_script(), css=style(), isolate_styles=False)
    component(
        key=_KEY,
        data=reply | {"checks": sum(n_checks), "hasRemedy": n_checks[0] > 0},
        on_request_change=partial(_apply, ws),
    )
    if is_partial_run() and request.get("refresh") and not feed.is_drawn(ws):
        st.rerun()


def show_rows() -> None:
    st.components.v2.component("tsla_rows", js=_ROWS, isolate_styles=False)(key="rows")
