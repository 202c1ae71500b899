"""Survival curves, the checks of a Cox model, and splines on screen. Each shows only where it applies."""

from dataclasses import dataclass
from functools import partial

import streamlit as st

from tsla_core.analysis.result import Result
from tsla_core.analysis.survival.checks import Checks, check_model
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import curves, wording
from tsla_core.figures.plots import Plot, plot_figure, plot_image
from tsla_core.ui import session, text, widgets
from tsla_core.ui.workspace import Workspace


@dataclass
class _Checked:
    last: tuple[object, Checks | None] | None = None  # with the refit that they are of


def show_follow_up(ws: Workspace, bundle: Bundle, head: int) -> None:
    """A factor's Kaplan-Meier curves, and whether its hazards are proportional."""
    result, feature = bundle.unmasked, bundle.unmasked.pattern.feature_at.get(head)
    if feature is None or bundle.intake is None or bundle.intake.cohort.time is None:
        return
    cohort, masked = bundle.intake.cohort, bundle.view.masked
    plot = session.work(lambda _: curves.survival_plot(cohort, result, feature, masked))
    checks = _checks(ws, bundle)
    left, right = st.columns([3, 2], gap="medium") if plot else (st.container(),) * 2
    with right:
        text.headline(f"{feature.name} over time")
        if checks:
            text.note(curves.trend_text(checks, head))
        if plot:
            _show_notes(plot, result)
    with left:
        if plot:
            widgets.chart(plot_figure(plot, session.theme()), "survival")
        elif feature.n_patients == cohort.n:
            text.caption("Everyone has this factor, so there are no curves to compare.")
        else:
            text.caption(
                "No curves are drawn while counts are masked, since they would give a small one away."
            )


def show_cox_checks(ws: Workspace, bundle: Bundle) -> None:
    if checks := _checks(ws, bundle):
        for sentence in curves.checks_text(checks, bundle.unmasked):
            text.caption(sentence)


def show_splines(result: Result) -> None:
    plots = curves.spline_plots(result)
    for first in range(0, len(plots), 2):
        for column, plot in zip(st.columns(2), plots[first : first + 2], strict=False):
            with column:
                widgets.chart(plot_figure(plot, session.theme()), f"spline {plot.title}")
                _show_notes(plot, result)


def _checks(ws: Workspace, bundle: Bundle) -> Checks | None:
    if bundle.intake is None or bundle.intake.cohort.time is None:
        return None
    cohort, result, kept = bundle.intake.cohort, bundle.unmasked, ws.state(_Checked)
    if kept.last is None or kept.last[0] is not result.refit:
        kept.last = result.refit, session.work(lambda _: check_model(cohort, bundle.settings, result))
    return kept.last[1]


def _show_notes(plot: Plot, result: Result) -> None:
    on_the_page = wording.caveats(result)
    text.caption(" ".join(note for note in plot.notes if note not in on_the_page))
    with st.container(horizontal=True):
        for kind in ("pdf", "svg", "png"):
            make = partial(plot_image, plot, kind)
            name, key = f"{plot.name}.{kind}", f"{plot.title} {kind}"
            with st.container(width="content"):
                widgets.download(f"↓ {kind.upper()}", name, make, key=key)
