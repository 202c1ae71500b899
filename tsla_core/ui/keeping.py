"""Keeps a tab's workspace through a reload or a dropped connection, and frees it when its time is up.

The data stays in this process. The tab holds only a random key, in its session storage, which the browser
shows to no other tab and puts in no address or request.
"""

import gc
import secrets
import time
from dataclasses import dataclass, field
from threading import Lock, Thread
from typing import TYPE_CHECKING

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

if TYPE_CHECKING:  # the first screen must not wait for the libraries behind it
    from tsla_core.ui.workspace import Workspace

_PATIENCE = 10.0  # seconds for the browser to name its key
_KEY_SCRIPT = """export default function ({ data, setStateValue }) {
  let held = "";
  try {
    if (data.keep) sessionStorage.setItem("tsla", data.keep);
    else held = sessionStorage.getItem("tsla") ?? "";
  } catch {}  // a browser that forbids storage starts afresh after a reload
  if (!data.keep) setStateValue("held", held);
}"""


@dataclass(eq=False)
class _Kept:
    workspace: "Workspace"
    session: str
    origin: object = field(default_factory=object)  # the same for a tab and its duplicates
    seen: float = field(default_factory=time.monotonic)


_kept: dict[str, _Kept] = {}
_lock = Lock()


def kept_seconds() -> float:
    # Somewhat before Streamlit's own time is up, since from then on it cannot find the session to close it.
    return 0.8 * float(st.get_option("server.disconnectedSessionTTL"))


def resume() -> None:
    """Gives a new session the workspace that its tab had before, if there still is one."""
    state = st.session_state
    if not _session() or not st.context.headers.get("Host"):  # no browser
        return
    if "tab key" not in state and not _kept:
        state["tab key"] = secrets.token_urlsafe(32)
    name = state.setdefault("key field", f"key {secrets.token_hex(4)}")  # never an earlier session's answer
    if "tab key" not in state and (held := state.get(name, {}).get("held")) is not None:
        state["tab key"] = _claim(str(held))
    with st.container(key="unseen-key"):
        st.components.v2.component("tab_key", js=_KEY_SCRIPT)(
            key=name, data={"keep": state.get("tab key")}, on_held_change=lambda: None
        )
    deadline = time.monotonic() + _PATIENCE
    while "tab key" not in state:  # the answer restarts the page
        time.sleep(0.02)
        if time.monotonic() > deadline:
            state["tab key"] = secrets.token_urlsafe(32)
            st.rerun()


def keep(workspace: "Workspace") -> None:
    if session := _session():
        _watch(st.session_state.setdefault("tab key", secrets.token_urlsafe(32)), _Kept(workspace, session))


def forget() -> None:
    """Drops all that this tab and its duplicates hold."""
    with _lock:
        own = _kept.get(st.session_state.get("tab key", ""))
        related = [kept for kept in _kept.values() if own and kept.origin is own.origin]
    for kept in related:
        kept.workspace.clear()
    if workspace := st.session_state.get("workspace"):
        workspace.clear()
    for name in set(st.session_state) - {"workspace", "tab key", "key field", "navigated", "preloaded"}:
        del st.session_state[name]  # widgets hold column names and values
    Thread(target=_collect, daemon=True).start()


def forget_upload(file_id: str) -> None:
    """Drop Streamlit's own copy of a file that the workspace has taken over."""
    if (context := get_script_run_ctx()) and hasattr(context.uploaded_file_mgr, "remove_file"):
        context.uploaded_file_mgr.remove_file(context.session_id, file_id)


def _session() -> str | None:
    context = get_script_run_ctx()
    return context.session_id if context and runtime.exists() else None


def _claim(held: str) -> str:
    """This session's key. A duplicated tab names a key that is still in use, and gets a copy of the work."""
    session = _session() or ""
    with _lock:
        if (kept := _kept.get(held)) is None:
            return secrets.token_urlsafe(32)
        before = kept.session
        if is_free := before == session or not runtime.get_instance().is_active_session(before):
            kept.session, kept.seen = session, time.monotonic()
    if not is_free:
        held, kept = secrets.token_urlsafe(32), _Kept(kept.workspace.copy(), session, kept.origin)
        _watch(held, kept)
    elif before != session:
        _close(before)
    st.session_state["workspace"] = kept.workspace
    return held


def _watch(key: str, kept: _Kept) -> None:
    server, grace = runtime.get_instance(), kept_seconds()

    def watch() -> None:
        while True:
            time.sleep(min(grace / 20, 5))
            with _lock:
                if server.is_active_session(kept.session):
                    kept.seen = time.monotonic()
                    continue
                if time.monotonic() - kept.seen > grace:
                    _kept.pop(key, None)
                    break
            kept.workspace.pause()
        kept.workspace.clear()  # Streamlit holds on to the session that it served last, even once closed
        _close(kept.session)
        _collect()

    with _lock:
        _kept[key] = kept
    Thread(target=watch, daemon=True).start()


def _close(session: str) -> None:
    server = runtime.get_instance()
    server.stopped.get_loop().call_soon_threadsafe(server.close_session, session)  # type: ignore[attr-defined]


def _collect() -> None:
    time.sleep(1)  # for the page and its cancelled work to let go
    gc.collect()
