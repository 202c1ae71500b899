"""Frees a tab's data once it has been closed. Streamlit alone would keep it until the next visitor comes."""

import gc
import time
from threading import Thread
from weakref import ref

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from tsla_core.ui.workspace import Workspace


def free_when_gone(workspace: Workspace) -> None:
    """A tab that reconnects in time, after a laptop's nap for instance, finds everything as it was."""
    context = get_script_run_ctx()
    if context is None or not runtime.exists():
        return
    server, session, weak = runtime.get_instance(), context.session_id, ref(workspace)
    # Somewhat before Streamlit's own time is up, since from then on it cannot find the session to close it.
    grace = 0.8 * float(st.get_option("server.disconnectedSessionTTL"))

    def watch() -> None:
        seen = time.monotonic()
        while time.monotonic() - seen <= grace:
            time.sleep(min(grace / 20, 5))
            if server.is_active_session(session):
                seen = time.monotonic()
            elif left := weak():
                left.pause()
                del left
        if left := weak():  # Streamlit holds on to the session that it served last, even once that is closed
            left.clear()
        server.stopped.get_loop().call_soon_threadsafe(server.close_session, session)  # type: ignore[attr-defined]
        time.sleep(1)
        gc.collect()

    Thread(target=watch, daemon=True).start()


def forget_upload(file_id: str) -> None:
    """Drop Streamlit's own copy of a file that the workspace has taken over."""
    if (context := get_script_run_ctx()) and hasattr(context.uploaded_file_mgr, "remove_file"):
        context.uploaded_file_mgr.remove_file(context.session_id, file_id)
