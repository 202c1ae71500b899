"""What stands beneath the map and the rows on the Explore page."""

from functools import partial

import streamlit as st

from tsla_core.analysis.compare import compare
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.result import Result
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import tables, wording
from tsla_core.ui import curves, in_play, session, text, widgets
from tsla_core.ui.workspace import Workspace


def show_checks(ws: Workspace, bundle: Bundle) -> tuple[int, int]:
    """Advice and leaks, each with the button that mends it, and the other warnings. Counts both."""
    result, intake = bundle.result, bundle.intake
    for advice in result.advice:
        left, right = st.columns([4, 1], vertical_alignment="center")
        with left:
            text.warning(advice.text)
        if not ws.is_alone:
            right.button(advice.label, on_click=ws.change, args=(advice.setting, True), width="stretch")
    leaks = {leak.warning for leak in intake.audit.leaks} if intake and not ws.view.masked else set()
    if intake and leaks:
        in_play.show_warnings(ws, intake, only_leaks=True)
    said = leaks | {advice.text for advice in result.advice}
    if others := [warning for warning in bundle.warnings if warning not in said]:
        with st.expander(f"⚠ Read before you report this ({len(others)})", expanded=not result.converged):
            text.bullets(others)
    return len(said), len(others)


def show_tabs(ws: Workspace, bundle: Bundle) -> None:
    """Only the open one is computed."""
    result = bundle.result
    parts = {"Table": partial(_show_table, ws, bundle)}
    if result.refit and result.refit.curves:
        parts["Covariates"] = partial(curves.show_splines, result)
    if not ws.is_alone and not ws.settings.pattern:
        parts["Stability"] = partial(_show_stability, ws, bundle.unmasked)
    parts["Compare"] = partial(_show_comparison, ws, result)
    for tab, show in zip(st.tabs(list(parts), key="beneath", on_change="rerun"), parts.values(), strict=True):
        if tab.open:
            with tab:
                show()


def _show_table(ws: Workspace, bundle: Bundle) -> None:
    result = bundle.result
    table = tables.readable_table(result)
    counts = {"Codes", *wording.count_heads(result)}
    form = "%.2f" if result.kind.is_ratio else "%.4g"
    widgets.table(table, {name: "localized" if name in counts else form for name in table.columns[2:]})
    penalised = "Penalised: shrunken towards no effect by the model that chose the pattern. "
    text.caption(
        f"Refitted: the value to report. {wording.interval_note(result)} {penalised * result.is_penalised}"
        "Crude: each factor alone, adjusted for nothing."
    )
    curves.show_cox_checks(ws, bundle)


def _show_stability(ws: Workspace, result: Result) -> None:
    st.write(
        "How often does each row keep its status when the patients are drawn again at random? The answer "
        "appears in the rows above, in the column *Stable*, for the present settings."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = st.selectbox(
            "Resamples", (20, 50, 100, 200, 500), 2, width=120, key="resamples", persist_state="session"
        )
        asked = st.button("Check stability")
        session.show_cluster()
    task = partial(assess_stability, ws.intake().cohort, ws.settings, result, count, ws.workers)
    if session.long_work(
        "Stability", asked, task, partial(ws.evidence().explorer.add_stability, ws.settings)
    ):
        st.rerun()


def _show_comparison(ws: Workspace, result: Result) -> None:
    def pin(pinned: Result | None) -> None:
        ws.pinned = pinned

    with st.container(horizontal=True):
        st.button("Pin this fit", on_click=pin, args=(result,))
        if ws.pinned:
            st.button("Unpin", on_click=pin, args=(None,), type="tertiary")
    if ws.pinned is None:
        st.caption(
            "Pin a fit, then change the settings or the data to see what merged, split, entered or left."
        )
        return
    changes = compare(ws.pinned, result)
    text.caption(f"Pinned: {wording.setting_line(ws.pinned)}")
    text.note(
        "; ".join(f"{count} {change}" for change, count in changes["change"].value_counts(sort=False).items())
        or "Both are empty."
    )
    formats = {}
    for column, side, when in (("effect_before", ws.pinned, "pinned"), ("effect_now", result, "now")):
        name = f"{wording.measure(side)}, {when}"
        changes[name] = side.kind.on_scale(changes.pop(column))
        formats[name] = "%.2f" if side.kind.is_ratio else "%.4g"
    names = {"change": "Change", "feature": "Factor", "description": "Description", "was": "Was"}
    widgets.table(changes.rename(columns=names), formats)
