"""Choosing files."""

from dataclasses import replace
from typing import Any

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from tsla_core.errors import InputError, NeedsChoice
from tsla_core.intake.templates import TEMPLATES
from tsla_core.progress import Cancelled
from tsla_core.ui import text, widgets
from tsla_core.ui.keeping import forget_upload
from tsla_core.ui.waiting import wait_for
from tsla_core.ui.workspace import Upload, Workspace

_ENCODINGS = {
    None: "Detect it",
    "utf-8": "UTF-8",
    "cp1252": "Western European (Windows)",
    "cp1250": "Central European (Windows)",
    "cp1251": "Cyrillic (Windows)",
    "mac_roman": "Western European (old Mac)",
    "cp850": "Western European (DOS)",
    "cp932": "Japanese",
    "gb18030": "Chinese",
    "cp949": "Korean",
}


def take_file(label: str, key: str, hint: str = "") -> Upload | None:
    """A file that has just been dropped here. The widget is then emptied, as the workspace keeps the file."""
    count = st.session_state.get(f"{key} uploads", 0)

    def take() -> None:
        # A click while the file is being read calls this again, for the copy that has been dropped.
        if isinstance(file := st.session_state[f"{key} {count}"], UploadedFile):
            st.session_state[f"{key} uploads"] = count + 1
            st.session_state[f"{key} taken"] = Upload(file.name, file.getvalue())
            forget_upload(file.file_id)

    with st.container(key=key):
        st.file_uploader(label, key=f"{key} {count}", help=hint or None, on_change=take)
    upload: Upload | None = st.session_state.pop(f"{key} taken", None)
    return upload


def show_file(files: dict[str, Upload], role: str, key: str) -> bool:
    """Reads the file, if there is one, and says what it holds. False if it cannot be used yet."""
    if (upload := files.get(role)) is None:
        return True

    def choose(**changes: str | None) -> None:
        upload.options = replace(upload.options, **changes)

    try:
        table = wait_for(upload.table)
        sheet = f" ({table.sheet})" * bool(table.sheet)
        text.caption(f"✓ {upload.name}{sheet}: {len(table):,} rows, {len(table.names):,} columns")
    except NeedsChoice as question:
        table = None
        widgets.ask(question, lambda sheet: choose(sheet=sheet), key)
    except InputError as error:
        table = None
        text.error(str(error))
    except Cancelled:
        table = None
        with st.container(horizontal=True, vertical_alignment="center"):
            text.caption(f"{upload.name} was not read.")
            st.button("Resume", key=f"{key} resume")
    with st.container(horizontal=True):
        st.button("Remove", key=f"{key} remove", on_click=files.__delitem__, args=(role,), type="tertiary")
        if upload.options.sheet:
            st.button(
                "Another sheet", key=f"{key} sheet", on_click=choose, kwargs={"sheet": None}, type="tertiary"
            )
        with st.popover("Encoding", type="tertiary"):
            widgets.pick(
                "Text encoding",
                upload.options.encoding,
                _ENCODINGS,
                lambda name: choose(encoding=name),
                key=f"{key} encoding",
            )
    return table is not None


def show_carried(ws: Workspace) -> None:
    """What the last change of files did to the user's choices."""

    def settle(design: dict[str, Any] | None) -> None:
        ws.design, ws.is_design_carried = design, False

    if ws.remarks:
        text.note(" ".join(ws.remarks))
    if ws.is_design_carried and ws.design is not None:
        codes = ", ".join(ws.design.get("outcome_codes", ()))
        with st.container(horizontal=True, vertical_alignment="center"):
            text.warning(
                "The dated design is still on" + f", with {codes} as the outcome" * bool(codes) + ". "
                "Does it hold for the new file too?"
            )
            st.button("Keep the design", on_click=settle, args=(ws.design,))
            st.button("Switch it off", on_click=settle, args=(None,))


def show_templates() -> None:
    with st.popover("Templates"):
        st.caption("Each holds three synthetic patients.")
        for name, (title, content) in TEMPLATES.items():
            widgets.download(title, name, content.__str__, width="stretch")
