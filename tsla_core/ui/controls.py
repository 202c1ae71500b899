"""The switches above the live figure, and those for its rows."""

from dataclasses import replace
from functools import partial

import streamlit as st

from tsla_core.analysis.positions import without_position
from tsla_core.analysis.result import Result
from tsla_core.ui import widgets
from tsla_core.ui.workspace import Workspace

_FINDINGS, _PENALISED = "Findings", "Penalised fit"
_READINGS = {
    "threshold": "By the paper's rule",
    "exact": "Without the paper's threshold",
    "tidy": "Tidied by BIC",
}


def move_sliders(ws: Workspace, alpha: float, ratio: float) -> None:
    """To the penalised fit at this share of the largest useful λ."""
    ws.settings = replace(
        without_position(ws.settings), auto=False, pattern=(), alpha=alpha, lambda_ratio=ratio
    )


def to_noise_level(ws: Workspace) -> None:
    ws.settings = replace(without_position(ws.settings), noise_ratio=1.0)


def show_method(ws: Workspace) -> None:
    """Either opens at its own noise level."""
    settings = ws.settings

    def switch(name: str) -> None:
        now = ws.settings
        ws.settings = replace(without_position(now), auto=name == _FINDINGS, alpha=now.alpha, noise_ratio=1.0)

    def limit(factors: int | None) -> None:
        ws.settings = replace(without_position(ws.settings), alpha=ws.settings.alpha, factors=factors)

    widgets.bound(
        st.segmented_control,
        "Method",
        _PENALISED if settings.needs_fit else _FINDINGS,
        switch,
        options=(_FINDINGS, _PENALISED),
        required=True,
        label_visibility="collapsed",
    )
    if not settings.needs_fit:
        widgets.bound(
            partial(st.number_input, value=None),
            "The best K factors",
            settings.factors,
            limit,
            min_value=1,
            step=1,
            placeholder="Best K factors",
            label_visibility="collapsed",
            width=190,
        )


def show_options(ws: Workspace, result: Result | None) -> None:
    settings = ws.settings

    def tick(label: str, name: str, hint: str) -> None:
        widgets.bound(st.checkbox, label, getattr(settings, name), partial(ws.change, name), help=hint)

    if settings.needs_fit:
        _show_penalised_options(ws, result)
    elif settings.linear_covariates or (result and result.refit and result.refit.curves):
        tick("Adjust for numbers by straight lines", "linear_covariates", "Otherwise each has a spline.")
    tick(
        "Adjust for each patient's number of codes",
        "adjust_code_count",
        "The question becomes: which codes matter among patients who have equally many?",
    )
    if settings.log_outcome or (result and not result.kind.is_ratio):
        tick("Analyse the outcome's logarithm", "log_outcome", "For a skewed number, such as a cost.")
    if not settings.pattern:
        tick(
            "Confirmed intervals",
            "confirmed",
            "Half of the patients choose the pattern, and the other half estimate it. Switch this on before "
            "you explore, and do not then move the sliders to improve the estimates.",
        )
    widgets.bound(
        st.number_input,
        "Leave out codes rarer than (% of patients)",
        100 * settings.options.min_prevalence,
        lambda percent: ws.change("min_prevalence", percent / 100),
        min_value=0.0,
        max_value=99.0,
        step=0.01,
        format="%g",
    )
    widgets.bound(
        st.number_input,
        "Seed for the noise level, folds and resamples",
        settings.seed,
        partial(ws.change, "seed"),
        min_value=0,
        step=1,
    )


def _show_penalised_options(ws: Workspace, result: Result | None) -> None:
    settings, options = ws.settings, ws.settings.options

    def set_lambda(lam: float) -> None:
        ws.settings = replace(without_position(ws.settings), alpha=ws.settings.alpha, lam=lam)

    widgets.pick("Read the pattern", settings.reading, _READINGS, partial(ws.change, "reading"))
    if lam := (result and result.lam) or settings.lam:
        widgets.bound(st.number_input, "Exact λ", lam, set_lambda, format="%.6g", step=lam / 10)
    weights = {"relative": "Relative to the largest group", "paper": "As in the paper"}
    widgets.pick("Group weights", options.group_weights, weights, partial(ws.change, "group_weights"))
    solvers = {"newton": "Exact", "spg": "The paper's smoothing (slow, approximate)"}
    widgets.pick("Solver", options.solver, solvers, partial(ws.change, "solver"))
    if options.class_weights or (result and result.kind.is_binary):
        widgets.bound(
            st.checkbox,
            "Give cases and controls equal weight",
            options.class_weights is not None,
            lambda on: ws.change("class_weights", "balanced" if on else None),
            help="This affects which pattern is chosen, and not the refit.",
        )


def show_row_options(ws: Workspace) -> None:
    view = ws.view
    sizes = {size: f"Up to {size} factors" for size in sorted({10, 20, 40, 80, view.most_features})}
    store = partial(ws.change, "most_features")
    widgets.pick("Factors drawn", view.most_features, sizes, store, width=170, label_visibility="collapsed")
    widgets.bound(st.checkbox, "Merged codes", view.show_merged, partial(ws.change, "show_merged"))
    widgets.bound(st.checkbox, "Dropped codes", view.show_dropped, partial(ws.change, "show_dropped"))
    if view.expanded:
        st.button("Close all", on_click=ws.change, args=("expanded", ()), type="tertiary")
