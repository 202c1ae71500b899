"""Files, the roles of their columns, and the audit."""

from functools import partial

import streamlit as st

from tsla_core.errors import InputError, NeedsChoice
from tsla_core.ui import audit, design, follow_up, in_play, roles, session, text, uploads, widgets
from tsla_core.ui.navigation import enter, go

FILES = {
    "patients": (
        "Patients",
        "A row for each patient with the outcome, and the codes if they are in the same file. A long table "
        "with a row for each code works too.",
    ),
    "codes": ("Codes, if in a separate file", "A long table with a row for each patient and code."),
    "tree": (
        "Your own tree (optional)",
        "Columns 'code' and 'parent', or a column for each level. ICD and ATC need none.",
    ),
}

enter()
ws, ready = session.workspace(), True
with st.container(horizontal=True, vertical_alignment="bottom"):
    st.subheader("1. Files")
    uploads.show_templates()
if ws.opened:
    text.note(
        "A saved analysis is open, so its column roles and settings apply to the files that you add here. "
        "To start afresh, close it under Save and score."
    )
for column, (role, (label, hint)) in zip(st.columns(3), FILES.items(), strict=True):
    with column:
        if upload := uploads.take_file(label, role, hint):
            ws.add_file(role, upload)
        ready &= uploads.show_file(ws.files, role, role)
if "patients" not in ws.files:
    ws.forget_cohort()
if "patients" not in ws.files or ws.is_alone or not ready:
    st.stop()

st.subheader("2. Columns")
source = session.work(ws.source)
uploads.show_carried(ws)
with st.expander("The first rows"):
    for table in filter(None, (source.patients, source.codes)):
        widgets.table(table.preview())
show_follow_up, is_seen = partial(follow_up.show_follow_up, ws, source), follow_up.is_seen(ws, source)
roles.show_roles(ws, source, None if is_seen else show_follow_up)
if is_seen:
    show_follow_up()
design.show_design(ws, source)

st.subheader("3. Check")
try:
    intake = session.work(ws.intake)
except NeedsChoice as question:
    widgets.ask(question, partial(roles.answer, ws, question.setting), "data")
    st.stop()
except InputError:
    if ws.roles.include_codes or ws.roles.exclude_codes:  # they may be the cause, and can be taken back
        in_play.show_codes_in_play(ws, None, side_by_side=True)
    raise
audit.show_counts(intake)
in_play.show_warnings(ws, intake)
in_play.show_codes_in_play(ws, intake, side_by_side=True)
session.compare_with_opened()
if st.button("Explore the tree", type="primary"):
    go("explore")
audit.show_audit(intake)
