"""The Explore page's sliders and switches."""

from dataclasses import replace
from functools import partial
from math import log

import streamlit as st

from tsla_core.analysis.fitting import Study
from tsla_core.analysis.settings import ALPHAS, RATIOS
from tsla_core.exports.bundle import Bundle
from tsla_core.figures.scene import shorten
from tsla_core.figures.view import visible_rows
from tsla_core.ui import widgets
from tsla_core.ui.workspace import Workspace

_ENDS = {0.0: "0: select single codes", 1.0: "1: merge into categories"}


def move_sliders(ws: Workspace, alpha: float, ratio: float) -> None:
    ws.settings = replace(ws.settings, alpha=alpha, lam=None, lambda_ratio=ratio)


def show_sliders(ws: Workspace, study: Study) -> None:
    settings = ws.settings
    lam = study.lam(settings)
    ratio = lam / study.problem.lambda_max(settings.alpha) if settings.lam else settings.lambda_ratio
    nearest = min(range(len(RATIOS)), key=lambda step: abs(log(RATIOS[step] / ratio)))

    def describe(step: int) -> str:
        return f"{100 * RATIOS[step]:.3g}%" + {0: ": nothing enters", len(RATIOS) - 1: ": most detail"}.get(
            step, ""
        )

    first, second, third = st.columns([5, 5, 2], gap="large")
    with first:
        widgets.bound(
            st.select_slider,
            "α: from “select single codes” to “merge into categories”",
            settings.alpha,
            lambda alpha: move_sliders(ws, alpha, ratio),
            key="alpha",
            options=sorted({*ALPHAS, settings.alpha}),
            format_func=lambda alpha: _ENDS.get(alpha, f"{alpha:g}"),
            help="At 0, each code stays or drops on its own. Towards 1, codes rather share the effect of "
            "their category.",
        )
    with second:
        widgets.bound(
            st.select_slider,
            "λ: from “only the strongest effects” to “more detail”",
            nearest,
            lambda step: move_sliders(ws, ws.settings.alpha, RATIOS[step]),
            key="lambda",
            options=range(len(RATIOS)),
            format_func=describe,
            help="The strength of the penalty, on a log scale, as a share of the λ at which the first "
            "effect enters.",
        )
    with third:
        widgets.bound(
            st.number_input, "Exact λ", lam, partial(ws.change, "lam"), format="%.6g", step=lam / 10
        )


def show_reading(ws: Workspace) -> None:
    settings = ws.settings
    widgets.bound(
        st.toggle,
        "Tidy pattern",
        settings.reading == "tidy",
        lambda on: ws.change("reading", "tidy" if on else "threshold"),
        help="The penalty tends to keep too many factors. Tidying merges or drops them while that improves "
        "the fit by BIC.",
    )
    widgets.bound(
        st.toggle,
        "Confirmed intervals",
        settings.confirmed,
        partial(ws.change, "confirmed"),
        help="Half of the patients choose the pattern, and the other half estimate it, so the intervals "
        "are honest. "
        "Switch this on before you explore, and do not then move the sliders to improve the estimates.",
    )


def show_options(ws: Workspace, is_binary: bool) -> None:
    settings, options = ws.settings, ws.settings.options
    with st.popover("Model options"):
        widgets.bound(
            st.number_input,
            "Leave out codes rarer than (% of patients)",
            100 * options.min_prevalence,
            lambda percent: ws.change("min_prevalence", percent / 100),
            min_value=0.0,
            max_value=99.0,
            step=0.01,
            format="%g",
        )
        if is_binary or options.class_weights:
            widgets.bound(
                st.checkbox,
                "Give cases and controls equal weight",
                options.class_weights is not None,
                lambda on: ws.change("class_weights", "balanced" if on else None),
                help="This affects which pattern is chosen. The refit is never weighted.",
            )
        widgets.bound(
            st.checkbox,
            "Ignore slight splits (the paper's threshold)",
            settings.reading != "exact",
            lambda on: ws.change("reading", "threshold" if on else "exact"),
            disabled=settings.reading == "tidy",
        )
        weights = {"relative": "Relative to the largest group", "paper": "As in the paper"}
        widgets.pick("Group weights", options.group_weights, weights, partial(ws.change, "group_weights"))
        solvers = {"newton": "Exact", "spg": "The paper's smoothing (slow, approximate)"}
        widgets.pick("Solver", options.solver, solvers, partial(ws.change, "solver"))
        widgets.bound(
            st.number_input,
            "Seed for folds, halves and resamples",
            settings.seed,
            partial(ws.change, "seed"),
            min_value=0,
            step=1,
        )


def show_view(ws: Workspace, bundle: Bundle) -> None:
    view, tree = ws.view, bundle.result.pattern.tree
    # Only the branches on screen are offered, so the browser never gets the whole tree.
    nodes = [
        row.node for row in visible_rows(bundle.result, view)[0] if row.node and not tree.is_leaf[row.node]
    ]
    branches = {
        tree.code[node]: f"{tree.code[node]} {shorten(tree.description[node], 400)}" for node in nodes
    }
    hidden = {"label_visibility": "collapsed"}
    widgets.bound(
        st.text_input,
        "Search",
        view.search,
        partial(ws.change, "search"),
        placeholder="Search by code or word",
        width=200,
        **hidden,
    )
    focus = view.focus if view.focus in branches else None
    widgets.pick(
        "Focus on a branch",
        focus,
        {None: "Focus: the whole tree", **branches},
        partial(ws.change, "focus"),
        width=220,
        **hidden,
    )
    sizes = {size: f"Up to {size} factors" for size in sorted({10, 20, 40, 80, view.most_features})}
    widgets.pick(
        "Factors drawn", view.most_features, sizes, partial(ws.change, "most_features"), width=170, **hidden
    )
    widgets.bound(st.checkbox, "Merged codes", view.show_merged, partial(ws.change, "show_merged"))
    widgets.bound(st.checkbox, "Dropped codes", view.show_dropped, partial(ws.change, "show_dropped"))
    show_mask(ws)


def show_mask(ws: Workspace) -> None:
    widgets.bound(st.checkbox, "Mask counts under 11", ws.view.masked, partial(ws.change, "masked"))
