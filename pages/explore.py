"""The sliders and the tree."""

import streamlit as st

from tsla_core.figures import wording
from tsla_core.ui import controls, results, session, text
from tsla_core.ui.navigation import enter

enter()
ws = session.workspace()
top = st.container()
with st.container(gap=None):
    explorer = None if ws.is_alone else session.require_evidence().explorer
    with top:
        if explorer:
            controls.show_sliders(ws, explorer.study)
            with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
                controls.show_reading(ws)
                controls.show_options(ws, explorer.study.cohort.family == "binomial")
        else:
            text.note("This is a saved analysis. To move the sliders, add its files on the Data page.")
    bundle = session.work(ws.bundle)
result = bundle.result

text.headline(wording.summary(result))
with st.container(horizontal=True, vertical_alignment="center"):
    controls.show_view(ws, bundle)
    with st.popover("Download", type="primary"):
        results.show_downloads(bundle, results.FIGURES)
with st.container():
    session.compare_with_opened()
    hint = "The tidy pattern changes little with the sliders. Switch it off to see their direct effect."
    if remarks := wording.caveats(result) + [hint] * bool(explorer and result.reading == "tidy"):
        text.caption(" ".join(remarks))
    if not result.pattern.features:
        text.note(wording.why_empty(result))
    if bundle.warnings:
        with st.expander(
            f"⚠ Read before you report this ({len(bundle.warnings)})", expanded=not result.converged
        ):
            text.bullets(bundle.warnings)
results.show_tree(ws, bundle)
with st.container():
    results.show_picked(ws, result)

table, stability, comparison = st.tabs(["Table", "Stability", "Compare"])
with table:
    results.show_table(result)
with comparison:
    results.show_comparison(ws, result)
with stability:
    if explorer:
        results.show_stability(ws, result)
        explorer.look_ahead(ws.settings)
    else:
        st.caption("This needs the patients' data.")
