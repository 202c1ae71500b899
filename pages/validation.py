"""Held-out performance, beside the rivals."""

from functools import partial

import streamlit as st

from tsla_core.analysis.validation.heldout import RIVALS, validate
from tsla_core.figures import wording
from tsla_core.ui import session, text
from tsla_core.ui.navigation import enter
from tsla_core.ui.performance import show_validation

enter()
ws = session.workspace()
st.subheader("Validation")
evidence = session.require_evidence()
cohort = evidence.explorer.study.cohort
st.write(
    "How well does TSLA predict patients whom it has never seen, and does it beat the usual alternatives? "
    "Each model is tuned afresh without the test patients, so your sliders play no part. This can take "
    "minutes."
)
rivals = st.multiselect("Compare with", RIVALS, RIVALS, key="rivals", persist_state="session", wrap=True)
with st.container(horizontal=True):
    asked = st.button("Run validation", type="secondary" if evidence.validation else "primary")
    session.show_cluster()
with st.container():
    task = partial(validate, cohort, ws.settings.options, rivals, ws.settings.seed, ws.workers)
    session.long_work("Validation", asked, task, partial(setattr, evidence, "validation"))

if evidence.validation:
    if cohort.synthetic:
        text.caption(wording.SYNTHETIC)
    if cohort.matched_set is not None:
        text.note(f"{wording.MATCHED} Nor do PPV, AUPRC and calibration.")
    if ws.settings.options.class_weights:
        text.note("Class weights are on, so the predicted risks are too high by design.")
    show_validation(evidence.validation)
