"""The pages, and what surrounds each of them."""

import logging
import traceback
from pathlib import Path

import streamlit as st

from tsla_core import warmup
from tsla_core.errors import InputError
from tsla_core.locations import APP_DIR
from tsla_core.ui import text

TITLES = {
    "start": "Start",
    "data": "Data",
    "explore": "Explore",
    "tuning": "Suggested settings",
    "validation": "Validation",
    "report": "Report",
    "saved": "Save and score",
}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><path d="M7 7v18h16M7 13h16" fill="none" '
    'stroke="#778" stroke-width="2.5"/><circle cx="24" cy="13" r="5" fill="#d55e00"/>'
    '<circle cx="24" cy="25" r="5" fill="#0b62a4"/></svg>'
)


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
    try:
        if current.url_path:  # the first screen needs none of them
            with st.spinner("Starting"):
                warmup.import_libraries()
            warmup.start()
        current.run()
    except InputError as error:
        text.error(str(error))
    except MemoryError:
        text.error(
            "This machine ran out of memory. Close other programs, or leave out rare codes with the "
            "prevalence screen."
        )
    except Exception as error:
        # Only the place is logged, since an exception's message may quote patients' data.
        place = "".join(traceback.format_tb(error.__traceback__))
        logging.getLogger("tsla").error("%s at\n%s", type(error).__name__, place)
        text.error(
            "Something went wrong inside TSLA Explorer, and this page is incomplete. Your data and "
            "settings are kept. The terminal shows where it happened."
        )
    warmup.start()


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
