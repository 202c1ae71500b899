"""The tree and what stands beneath it on the Explore page."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from tsla_core.analysis.compare import compare
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.result import Result, Stability
from tsla_core.codes.hierarchy import lineage
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.figures import tables, wording
from tsla_core.figures.interactive import tree_figure
from tsla_core.figures.layout import lay_out
from tsla_core.progress import Progress
from tsla_core.ui import session, text, widgets
from tsla_core.ui.workspace import Workspace

FIGURES = {
    "tree.pdf": "PDF",
    "tree.svg": "SVG",
    "tree.png": "PNG (300 dpi)",
    "tree.html": "HTML (interactive, offline)",
    "tree.csv": "CSV (the rows on screen)",
}
_MOST_LISTED, _MOST_STABILITIES = 500, 20
_STATUS_WORDS = {"selected": "selected", "aggregated": "merged", "dropped": "dropped"}


def show_downloads(bundle: Bundle, labels: dict[str, str]) -> None:
    for name, label in labels.items():
        widgets.download(label, name, partial(EXPORTS[name], bundle), width="stretch")


def show_tree(ws: Workspace, bundle: Bundle) -> None:
    def toggle(data: list[Any]) -> None:
        code, expanded = str(data[0]), ws.view.expanded
        ws.picked = None if code in expanded else code
        ws.change(
            "expanded", tuple(c for c in expanded if c != code) if code in expanded else (*expanded, code)
        )

    with st.container(key="figure"):
        widgets.chart(tree_figure(lay_out(bundle.unmasked, ws.view, session.theme())), "tree figure", toggle)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Point at a row for its details. Click it to open or close its codes.")
        if ws.view.expanded:
            st.button("Close all", on_click=ws.change, args=("expanded", ()), type="tertiary")


def show_picked(ws: Workspace, result: Result) -> None:
    tree = result.pattern.tree
    if ws.picked not in ws.view.expanded or (node := tree.index.get(ws.picked or "")) is None:
        return
    leaves = np.flatnonzero(tree.is_leaf)
    leaves = leaves[lineage(tree.parent, leaves)[:, [node]].nonzero()[0]]
    listed = leaves[np.argsort(-tree.n_patients[leaves], kind="stable")[:_MOST_LISTED]]
    text.headline(f"The codes of {tree.code[node]} {tree.description[node]}")
    if len(listed) < len(leaves):
        st.caption(f"The {len(listed)} commonest of {len(leaves):,}. The Report page has them all.")
    names = {
        "code": "Code",
        "description": "Description",
        "n_patients": "Patients",
        "n_cases": "Cases",
        "status": "Status",
        "feature": "Factor",
    }
    table = tables.node_table(result).iloc[listed][list(names)].dropna(axis=1, how="all")
    widgets.table(
        table.assign(status=table["status"].map(_STATUS_WORDS)).rename(columns=names),
        height=min(38 + 35 * len(table), 320),
    )


def show_table(result: Result) -> None:
    table = tables.readable_table(result)
    counts = {"Codes", "Patients", "Cases"}
    form = "%.2f" if result.family == "binomial" else "%.4g"
    widgets.table(table, {name: "localized" if name in counts else form for name in table.columns[2:]})
    text.caption(
        f"Refitted: the value to report. {wording.interval_note(result)} Penalised: shrunken towards no "
        "effect by "
        "the model that chose the pattern. Crude: each factor alone, adjusted for nothing."
    )


def show_stability(ws: Workspace, result: Result) -> None:
    st.write(
        "How often does each row keep its status when the patients are drawn again at random? The answer "
        "appears in the tree, in the column *Stable* and on pointing at a row, for the present settings."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = st.selectbox(
            "Resamples", (20, 50, 100, 200, 500), 2, width=120, key="resamples", persist_state="session"
        )
        asked = st.button("Check stability")
        session.show_cluster()
    evidence, settings, cohort = ws.evidence(), ws.settings, ws.intake().cohort

    def task(progress: Progress) -> Stability:
        return assess_stability(cohort, settings, result, count, ws.workers, progress)

    def keep(found: Stability) -> None:
        earlier = list(evidence.stability.items())[1 - _MOST_STABILITIES :]
        evidence.stability = dict(earlier) | {settings: found}

    if session.long_work("Stability", asked, task, keep):
        st.rerun()


def show_comparison(ws: Workspace, result: Result) -> None:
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
        name = f"{wording.measure(side)}, {when} ({'refitted' if side.reading == 'tidy' else 'penalised'})"
        changes[name], formats[name] = (
            np.exp(changes.pop(column)) if side.family == "binomial" else changes.pop(column),
            "%.2f",
        )
    widgets.table(
        changes.rename(
            columns={"change": "Change", "feature": "Factor", "description": "Description", "was": "Was"}
        ),
        formats,
    )
