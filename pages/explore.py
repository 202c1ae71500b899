"""The sliders, the map and the rows."""

import streamlit as st

from tsla_core.ui import by_hand, controls, curves, export, in_play, live, results, session, text
from tsla_core.ui.failures import explained
from tsla_core.ui.feed import Feed
from tsla_core.ui.navigation import enter

enter()
ws, bundle = session.workspace(), None
# A container whose key begins with "follows" is out of reach while the figure is ahead of the page.
with st.container(gap=None):
    toolbar = st.container(key="toolbar", horizontal=True, vertical_alignment="center")
    with st.container(key="waiting"), explained():
        if not ws.is_alone and not session.require_evidence().explorer.has(ws.settings):
            ws.state(Feed).pause()
        bundle = session.work(ws.bundle)
    figure = st.container(key="figure", gap=None)
result = bundle.result if bundle else None

with toolbar:
    if ws.is_alone:
        text.caption("This is a saved analysis. To move the sliders, add its files on the Data page.")
    else:
        (by_hand.show_applied if ws.settings.pattern else controls.show_method)(ws)
        with st.popover("Model options", key="follows options"):
            controls.show_options(ws, result)
        n_chosen = len(ws.roles.include_codes) + len(ws.roles.exclude_codes)
        codes = st.popover(
            "Codes in play" + f" ({n_chosen})" * bool(n_chosen), key="codes", on_change="rerun"
        )
        if codes.open:
            with codes, st.container(width=460):
                in_play.show_codes_in_play(ws, bundle.intake if bundle else None)
    with st.popover("Pattern", key="follows pattern"), st.container(width=460):
        by_hand.show_pattern_table(ws, result)
    st.space("stretch")
    export.show_mask(ws, "mask")
    if bundle:
        with st.container(key="follows export", width="content"):
            export.show_export(ws, type="primary")

if bundle is None or result is None:
    with st.container(horizontal=True):
        st.button("Go to the noise level", on_click=controls.to_noise_level, args=(ws,))
        if ws.settings.edits:
            st.button("Undo the last edit", on_click=ws.change, args=("edits", ws.settings.edits[:-1]))
    st.stop()

with st.container(key="follows map"):
    session.compare_with_opened(bundle.unmasked)
    with st.container(key="checks"):
        n_checks = results.show_checks(ws, bundle)
    node = result.pattern.tree.index.get(ws.picked or "")
    if node is not None and (head := int(result.pattern.head[node])) in result.pattern.feature_at:
        with st.container(key="curves"):
            curves.show_follow_up(ws, bundle, head)
with figure:
    live.show_figure(ws, n_checks)

with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    controls.show_row_options(ws)
    st.caption("Point at a row for its details. Click it to open or close its codes.", text_alignment="right")
live.show_rows()
with st.container(key="follows rows"):
    results.show_tabs(ws, bundle)
