"""Save an analysis, open one, and apply it to new patients."""

from functools import partial

import streamlit as st

from tsla_core.errors import InputError
from tsla_core.figures import wording
from tsla_core.saved.format import dumps, loads
from tsla_core.ui import session, text, uploads, widgets
from tsla_core.ui.navigation import enter, go
from tsla_core.ui.scoring import show_scoring

enter()
ws = session.workspace()
saving, opening = st.columns(2, border=True)
with opening:
    st.subheader("Open")
    if upload := uploads.take_file("A saved analysis (analysis.json)", "analysis"):
        try:
            ws.open(loads(upload.content, upload.name))
            go("explore")
        except InputError as error:
            text.error(str(error))
    if ws.opened:
        text.caption(f"Open: {wording.setting_line(ws.opened.result)}")
        with st.container(horizontal=True):
            st.button("Close it", on_click=ws.close_opened)
            if ws.is_alone and "patients" in ws.files:
                st.button("Apply its settings to the files that are loaded", on_click=ws.apply_opened)
with saving:
    st.subheader("Save")
    st.write(
        "One file keeps the column roles, design, settings, fitted model and view. It holds no patient rows."
    )
    bundle = session.require_bundle()
    analysis = session.work(lambda _: ws.analysis())
    text.caption(" ".join([wording.setting_line(bundle.result), *wording.caveats(bundle.result)]))
    widgets.download("Save this analysis", "analysis.json", partial(dumps, analysis), type="primary")

st.subheader("Score new patients")
st.write(
    "Apply this model to files with the same columns. If the outcome is present, you get validation figures "
    "too."
)
show_scoring(ws, analysis)
