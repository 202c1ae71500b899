"""The charts of tuning and validation."""

from math import log10
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from tsla_core.analysis.masking import SMALLEST_SHOWN
from tsla_core.analysis.result import Result
from tsla_core.analysis.validation.heldout import Validation
from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.figures import wording
from tsla_core.figures.interactive import base_layout, plain
from tsla_core.figures.scene import LIGHT, Theme, shorten

CRITERIA = {"deviance": "Deviance", "auc": "AUC", "mse": "MSE"}
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#888888")  # after Okabe and Ito
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "solid")


def heat_map(tuning: Tuning, alpha: float, ratio: float, theme: Theme = LIGHT) -> go.Figure:
    """`alpha` and `ratio` are the sliders' position."""
    name, rows = CRITERIA[tuning.criterion], list(range(len(tuning.alphas)))
    xs = [-log10(value) for value in tuning.ratios]
    figure = _figure(theme, "λ, as a share of the λ at which the first effect enters", "α", 430)
    worse = np.abs(tuning.scores - tuning.best.score)
    # Colour by the root of the distance from the best, so that the plateau around it shows its shape.
    limit = np.nanmax(worse[:, 0]) or 1.0
    bar = {"title": name, "tickvals": [0, 0.5, 1], "thickness": 14}
    sign = -1 if tuning.criterion == "auc" else 1
    bar["ticktext"] = [
        f"{tuning.best.score + sign * limit * share**2:.4g}" + " (best)" * (not share)
        for share in (0, 0.5, 1)
    ]
    shades = np.sqrt(np.minimum(worse / limit, 1))
    figure.add_heatmap(
        x=xs,
        y=rows,
        z=shades,
        colorscale="Cividis",
        reversescale=True,
        colorbar=bar,
        xgap=1,
        ygap=1,
        hoverinfo="skip",
    )
    cells = [(j, i) for i in rows for j in range(len(xs)) if np.isfinite(tuning.scores[i, j])]
    figure.add_scatter(
        x=[xs[j] for j, _ in cells],
        y=[i for _, i in cells],
        customdata=[[tuning.alphas[i], tuning.ratios[j]] for j, i in cells],
        hovertext=[
            f"α = {tuning.alphas[i]:g}, λ at {tuning.ratios[j]:.2%}<br>{name} {tuning.scores[i, j]:.4f} ± "
            f"{tuning.errors[i, j]:.4f}"
            for j, i in cells
        ],
        hoverinfo="text",
        mode="markers",
        marker={"symbol": "square", "size": 30, "color": "rgba(0,0,0,0)"},
        showlegend=False,
    )
    marks = (
        ("Best", tuning.best.alpha, tuning.best.lambda_ratio, "star", 18, "#d55e00"),
        (
            "Simplest within one standard error",
            tuning.simplest.alpha,
            tuning.simplest.lambda_ratio,
            "diamond",
            13,
            "#ffffff",
        ),
        ("Your sliders", alpha, ratio, "circle-open", 26, "#e0409a"),
    )
    for title, at_alpha, at_ratio, symbol, size, colour in marks:
        marker = {
            "symbol": symbol,
            "size": size,
            "color": colour,
            "line": {"width": 3 if "open" in symbol else 1, "color": "black"},
        }
        y = float(np.interp(at_alpha, tuning.alphas, rows))
        figure.add_scatter(
            x=[-log10(at_ratio)],
            y=[y],
            name=title,
            mode="markers",
            marker=marker,
            hoverinfo="skip",
            unselected={"marker": {"opacity": 1}},
        )
    shares = (1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001)
    figure.update_xaxes(
        tickvals=[-log10(s) for s in shares], ticktext=[f"{100 * s:g}%" for s in shares], showgrid=False
    )
    return figure.update_yaxes(
        tickvals=rows, ticktext=[f"{value:g}" for value in tuning.alphas], showgrid=False
    )


def path_chart(effects: pd.DataFrame, result: Result, theme: Theme = LIGHT) -> go.Figure:
    figure = _figure(
        theme, "λ (the dotted line is the slider)", f"Penalised {wording.measure(result).lower()}", 420
    )
    for place, name in enumerate(effects.columns):
        values = [wording.on_scale(effect, result) for effect in effects[name]]
        line = {"color": _COLOURS[place % 6], "dash": _DASHES[place // 6]}
        figure.add_scatter(
            x=list(effects.index), y=values, name=plain(shorten(name, 220)), mode="lines", line=line
        )
    figure.add_vline(result.lam, line={"color": theme.muted, "dash": "dot"})
    figure.update_xaxes(type="log", autorange="reversed", dtick="D2", tickformat="~g")
    figure.update_layout(showlegend=True, legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"})
    return figure.update_yaxes(type="log" if result.family == "binomial" else "linear", tickformat="~g")


def validation_charts(
    validation: Validation, theme: Theme = LIGHT, masked: bool = False
) -> dict[str, go.Figure]:
    binary = validation.family == "binomial"
    what = "risk" if binary else "mean"
    roc, precision = _figure(theme, "1 − specificity", "Sensitivity"), _figure(theme, "Sensitivity", "PPV")
    calibration = _figure(theme, f"Predicted {what}, by tenth", f"Observed {what}")
    ends = []
    for place, (name, tenths) in enumerate(validation.calibration.items()):
        style: dict[str, Any] = {
            "name": name,
            "line": {
                "color": _COLOURS[place % 6],
                "dash": _DASHES[place % 6],
                "width": 1.5 if place else 2.5,
            },
        }
        if masked:
            rarer = np.minimum(tenths["observed"], 1 - tenths["observed"]) if binary else 1
            tenths = tenths[rarer * tenths["n"] > SMALLEST_SHOWN - 0.5]
        calibration.add_scatter(
            x=list(tenths["predicted"]), y=list(tenths["observed"]), mode="lines+markers", **style
        )
        ends += list(tenths["predicted"])
        if binary:
            curve = validation.curves[name]
            roc.add_scatter(x=[0, *curve["grid"]], y=[0, *curve["sensitivity"]], mode="lines", **style)
            precision.add_scatter(x=list(curve["grid"]), y=list(curve["precision"]), mode="lines", **style)
    for figure, span in ((roc, [0, 1]), (calibration, [min(ends, default=0), max(ends, default=1)])):
        figure.add_scatter(
            x=span,
            y=span,
            mode="lines",
            line={"color": theme.faint, "width": 1},
            showlegend=False,
            hoverinfo="skip",
        )
    precision.update_yaxes(range=[0, 1.02])
    charts = {"ROC curve": roc, "Precision and recall": precision} if binary else {}
    for figure in (charts := charts | {"Calibration": calibration}).values():
        figure.update_layout(legend={"y": -0.24, "yanchor": "top"}, margin={"t": 10, "b": 170})
    return charts


def _figure(theme: Theme, x_title: str, y_title: str, height: int = 480) -> go.Figure:
    axis = {
        "gridcolor": theme.band,
        "linecolor": theme.faint,
        "zeroline": False,
        "fixedrange": True,
        "automargin": True,
    }
    layout = {
        "height": height,
        "margin": {"l": 60, "r": 10, "t": 40, "b": 64},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "xaxis": axis | {"title": x_title},
        "yaxis": axis | {"title": y_title},
    }
    return go.Figure(layout=base_layout(theme) | layout)
