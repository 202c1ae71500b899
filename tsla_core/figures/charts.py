"""The charts of tuning and validation."""

from math import log10
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from tsla_core.analysis.result import Result
from tsla_core.analysis.validation.measuring import Validation
from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.families.metrics import CRITERIA, GAINS, judge_of
from tsla_core.figures import wording
from tsla_core.figures.interactive import plain
from tsla_core.figures.plots import chart
from tsla_core.figures.scene import LIGHT, Theme, shorten

BY_FACTORS = "By number of factors"
# After Okabe and Ito.
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#888888", "#56b4e9")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "solid", "dot")


def heat_map_note(tuning: Tuning) -> str:
    has_gaps = (np.diff(np.isfinite(tuning.scores).astype(int), axis=1) > 0).any()
    return (
        "Far from the best, only every third λ was scored, and the shades between are interpolated."
        * bool(has_gaps)
    )


def heat_map(tuning: Tuning, alpha: float, ratio: float | None, theme: Theme = LIGHT) -> go.Figure:
    """`alpha` and `ratio` are the sliders' position. Without a ratio it is not marked."""
    name, rows = CRITERIA[tuning.criterion], list(range(len(tuning.alphas)))
    xs = [-log10(value) for value in tuning.ratios]
    figure = chart(theme, "λ, as a share of the λ at which the first effect enters", "α", 430)
    worse = np.abs(tuning.scores - tuning.best.score)
    # Colour by the root of the distance from the best, so that the plateau around it shows its shape.
    limit = np.nanmax(worse[:, 0]) or 1.0
    bar = {"title": name, "tickvals": [0, 0.5, 1], "thickness": 14}
    sign = -1 if tuning.criterion in GAINS else 1
    bar["ticktext"] = [
        f"{tuning.best.score + sign * limit * share**2:.4g}" + " (best)" * (not share)
        for share in (0, 0.5, 1)
    ]
    shades = (
        pd.DataFrame(np.sqrt(np.minimum(worse / limit, 1)))
        .interpolate(axis=1, limit_area="inside")
        .to_numpy()
    )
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
        if at_ratio is None:
            continue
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
    figure = chart(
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
    return figure.update_yaxes(type="log" if result.kind.is_ratio else "linear", tickformat="~g")


def validation_charts(validation: Validation, theme: Theme = LIGHT) -> dict[str, go.Figure]:
    judge = judge_of(validation.family)
    roc, precision = chart(theme, "1 − specificity", "Sensitivity"), chart(theme, "Sensitivity", "PPV")
    calibration = chart(theme, f"Predicted {judge.calibrated}, by tenth", f"Observed {judge.calibrated}")
    ends = []
    for place, (name, tenths) in enumerate(validation.calibration.items()):
        line = {"color": _COLOURS[place], "dash": _DASHES[place], "width": 1.5 if place else 2.5}
        style: dict[str, Any] = {"name": name, "line": line}
        calibration.add_scatter(
            x=list(tenths["predicted"]), y=list(tenths["observed"]), mode="lines+markers", **style
        )
        ends += list(tenths["predicted"])
        if (curve := validation.curves.get(name)) is not None:
            roc.add_scatter(
                x=list(curve["false_alarms"]), y=list(curve["sensitivity"]), mode="lines", **style
            )
            precision.add_scatter(
                x=list(curve["sensitivity"][1:]), y=list(curve["precision"][1:]), mode="lines", **style
            )
    for figure, span in ((roc, [0, 1]), (calibration, [min(ends, default=0), max(ends, default=1)])):
        diagonal = {"color": theme.faint, "width": 1}
        figure.add_scatter(x=span, y=span, mode="lines", line=diagonal, showlegend=False, hoverinfo="skip")
    precision.update_yaxes(range=[0, 1.02])
    charts = {"ROC curve": roc, "Precision and recall": precision} if validation.curves else {}
    charts |= {"Calibration": calibration} if ends else {}
    for figure in charts.values():
        figure.update_layout(legend={"y": -0.24, "yanchor": "top"}, margin={"t": 10, "b": 170})
    if validation.by_factors is None:
        return charts
    return {BY_FACTORS: _by_factors(validation, validation.by_factors, theme)} | charts


def _by_factors(validation: Validation, table: pd.DataFrame, theme: Theme) -> go.Figure:
    measure = table["measure"].iloc[0]
    is_gain = judge_of(validation.family).headline in GAINS
    y_title = f"Held-out {measure}" + " (lower is better)" * (not is_gain)
    figure = chart(theme, "Number of factors (0 is the covariates alone)", y_title, 400)
    for place, (name, rows) in enumerate(table.groupby("model", sort=False)):
        figure.add_scatter(
            x=list(np.log1p(rows["factors"])),
            y=list(rows["value"]),
            name=name,
            mode="lines+markers",
            line={"color": _COLOURS[place], "dash": _DASHES[place]},
            hovertext=[f"{row.factors:.3g} factors: {measure} {row.value:.3f}" for row in rows.itertuples()],
            hoverinfo="text",
        )
    own = validation.table[validation.table["measure"] == measure].iloc[0]
    count = validation.n_factors or 0
    figure.add_scatter(
        x=[np.log1p(count)],
        y=[own["value"]],
        error_y={"array": [own["high"] - own["value"]], "arrayminus": [own["value"] - own["low"]]},
        name="Your model, with its 95% interval",
        mode="markers",
        marker={"symbol": "diamond", "size": 11, "color": theme.ink},
        hovertext=[f"{count:.3g} factors on average: {measure} {own['value']:.3f}"],
        hoverinfo="text",
    )
    ticks = sorted({*table["most_factors"], 300, 1000})
    return figure.update_xaxes(tickvals=list(np.log1p(ticks)), ticktext=[f"{tick:,}" for tick in ticks])
