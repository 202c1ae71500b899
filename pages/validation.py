"""Held-out performance of the model that is shown, beside the rivals."""

from functools import partial

import streamlit as st

from tsla_core.analysis.validation.heldout import COVARIATES, RIVALS, TUNED, validate
from tsla_core.figures import wording
from tsla_core.ui import session, text
from tsla_core.ui.navigation import enter
from tsla_core.ui.performance import show_validation

enter()
ws = session.workspace()
st.subheader("Validation")
evidence = session.require_evidence()
result = session.work(ws.bundle).result
st.write(
    "How well does the model on the Explore page predict patients whom it has never seen? The whole "
    "analysis is repeated without them."
)
text.caption(wording.setting_line(result))
is_current = evidence.validation is not None and evidence.validation.fits(ws.settings)
with st.container(horizontal=True, vertical_alignment="bottom"):
    rivals = st.multiselect(
        "Also compare with (optional; each can take minutes)",
        [TUNED, *(name for name in RIVALS if name != COVARIATES)],
        key="rivals",
        persist_state="session",
        placeholder="Other methods",
        width=520,
        wrap=True,
    )
    asked = st.button("Run validation", type="secondary" if is_current else "primary")
session.show_cluster()
with st.container():
    task = partial(
        validate, ws.intake().cohort, ws.settings, [*rivals, COVARIATES], ws.workers, as_shown=True
    )
    if session.long_work("Validation", asked, task, partial(setattr, evidence, "validation")):
        st.rerun()

if evidence.validation and is_current:
    if result.synthetic:
        text.caption(wording.SYNTHETIC)
    show_validation(evidence.validation)
elif evidence.validation:
    text.note("The model has changed since it was validated. Run the validation again for this one.")
