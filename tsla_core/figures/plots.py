"""Curves with bands: one description, drawn by Plotly on screen and as a Scene for print."""

from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from tsla_core.arrays import Floats
from tsla_core.figures.interactive import base_layout, plain
from tsla_core.figures.options import Size
from tsla_core.figures.scene import (
    FONT,
    LIGHT,
    SMALL_FONT,
    Area,
    Line,
    Scene,
    Text,
    Theme,
    shorten,
    text_width,
    wrap,
)

_COLOURS, _GREYS = ("#d55e00", "#0072b2"), ("#000000", "#666666")
_ROW = 19  # pixels for a line of text


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    x: Floats
    y: Floats
    low: Floats
    high: Floats
    hover: tuple[str, ...]
    stepped: bool = False
    counts: tuple[str, ...] = ()  # under each tick of the x axis

    def path(self, values: Floats) -> tuple[Floats, Floats]:
        if not self.stepped:
            return self.x, values
        return np.repeat(self.x, 2)[1:], np.repeat(values, 2)[:-1]

    @property
    def band(self) -> tuple[Floats, Floats]:
        (x, low), (_, high) = self.path(self.low), self.path(self.high)
        return np.concatenate([x, x[::-1]]), np.concatenate([high, low[::-1]])


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str]


@dataclass(frozen=True, eq=False)
class Plot:
    name: str  # for a file
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]  # one or two
    notes: tuple[str, ...] = ()
    counts_title: str = ""
    level: float | None = None  # the height of no effect


def chart(theme: Theme, x_title: str, y_title: str, height: int = 480) -> go.Figure:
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
        "xaxis": axis | {"title": plain(x_title)},
        "yaxis": axis | {"title": plain(y_title)},
    }
    return go.Figure(layout=base_layout(theme) | layout)


def plot_figure(plot: Plot, theme: Theme = LIGHT) -> go.Figure:
    """Without the title and the notes, which the page gives as text."""
    below = 58 + _ROW * (len(plot.series) + 1) * bool(plot.counts_title)
    figure = chart(theme, "", plot.y.title, 290 + below)
    under = {"yref": "paper", "y": 0, "yanchor": "top", "showarrow": False}
    figure.add_annotation(text=plain(plot.x.title), xref="paper", x=0.5, yshift=-24, **under)
    if plot.counts_title:
        title = f"<b>{plain(plot.counts_title)}</b>"
        figure.add_annotation(text=title, xref="paper", x=0, xanchor="left", xshift=-84, yshift=-46, **under)
    for place, (series, colour) in enumerate(zip(plot.series, _COLOURS, strict=False)):
        x, y = series.band
        fill = {"fill": "toself", "fillcolor": colour, "opacity": 0.16, "line": {"width": 0}}
        figure.add_scatter(x=list(x), y=list(y), mode="lines", hoverinfo="skip", showlegend=False, **fill)
        figure.add_scatter(
            x=list(series.x),
            y=list(series.y),
            mode="lines",
            name=plain(shorten(series.label, 260)),
            line={
                "color": colour,
                "shape": "hv" if series.stepped else "linear",
                "dash": ("solid", "dash")[place],
            },
            hovertext=[plain(text) for text in series.hover],
            hoverinfo="text",
        )
        row = under | {"yshift": -46 - _ROW * (place + 1), "font": {"color": colour, "size": 12}}
        for tick, count in zip(plot.x.ticks, series.counts, strict=False):
            figure.add_annotation(text=plain(count), x=tick, xanchor="center", **row)
        if series.counts:
            word = plain(series.label.split()[0])
            figure.add_annotation(text=word, xref="paper", x=0, xanchor="left", xshift=-84, **row)
    if plot.level is not None:
        figure.add_hline(plot.level, line={"color": theme.muted, "width": 1, "dash": "dot"})
    for update, axis in ((figure.update_xaxes, plot.x), (figure.update_yaxes, plot.y)):
        update(range=[axis.low, axis.high], tickvals=list(axis.ticks), ticktext=list(axis.ticks.values()))
    margin = {"l": 90 if plot.counts_title else 60, "r": 24, "t": 30, "b": below}
    return figure.update_layout(showlegend=len(plot.series) > 1, hovermode="x", margin=margin)


def plot_image(plot: Plot, kind: str, size: Size = "89mm", dpi: int = 600, grey: bool = False) -> bytes:
    """`kind` is "pdf", "svg", "png" or "tiff"."""
    from tsla_core.figures.pages import Page, paper_of  # Matplotlib is slow to import, and a page needs none
    from tsla_core.figures.printed import image

    paper = paper_of(size)
    return image(Page(paper, (plot_scene(plot, paper.width, grey),)), kind, dpi, grey)


def plot_scene(plot: Plot, width: float, grey: bool = False) -> Scene:
    """With the title and the notes."""
    theme, scene = LIGHT, Scene(LIGHT, title=plot.title, width=width)
    left, right, y = 100 if plot.counts_title else 56, width - 28, 0.0

    def write(text: str, size: float, colour: str, bold: bool = False) -> None:
        nonlocal y
        for line in wrap(text, width - 16, size, bold=bold):
            y += _ROW
            scene.texts.append(Text(8, y, line, colour, size=size, bold=bold))

    write(plot.title, FONT, theme.ink, bold=True)
    colours = _GREYS if grey else _COLOURS
    for place, series in enumerate(plot.series if len(plot.series) > 1 else ()):
        y += _ROW
        scene.lines.append(Line(((8, y), (38, y)), colours[place], 2, bool(place)))
        scene.texts.append(
            Text(46, y, shorten(series.label, width - 60, SMALL_FONT), theme.ink, size=SMALL_FONT)
        )
    y += 6
    write(plot.y.title, SMALL_FONT, theme.muted)
    top = y + 18
    bottom = top + min(0.55 * width, 340)

    def at(xs: Floats, ys: Floats) -> tuple[tuple[float, float], ...]:
        across = np.interp(xs, [plot.x.low, plot.x.high], [left, right])
        return tuple(zip(across, np.interp(ys, [plot.y.low, plot.y.high], [bottom, top]), strict=True))

    def height(value: float) -> float:
        return float(np.interp(value, [plot.y.low, plot.y.high], [bottom, top]))

    for tick, label in plot.y.ticks.items():
        scene.lines.append(Line(((left - 4, height(tick)), (left, height(tick))), theme.muted))
        scene.texts.append(Text(left - 8, height(tick), label, theme.ink, "right", SMALL_FONT))
    scene.lines.append(Line(((left, top), (left, bottom), (right, bottom)), theme.muted))
    if plot.level is not None:
        scene.lines.append(
            Line(((left, height(plot.level)), (right, height(plot.level))), theme.muted, 1, True)
        )
    places = np.interp(list(plot.x.ticks), [plot.x.low, plot.x.high], [left, right]).tolist()
    for x, label in zip(places, plot.x.ticks.values(), strict=True):
        scene.lines.append(Line(((x, bottom), (x, bottom + 4)), theme.muted))
        scene.texts.append(Text(x, bottom + 14, label, theme.ink, "center", SMALL_FONT))
    y = bottom + 34
    x_title = shorten(plot.x.title, right - left, SMALL_FONT)
    scene.texts.append(Text((left + right) / 2, y, x_title, theme.muted, "center", SMALL_FONT))
    if plot.counts_title:
        write(plot.counts_title, SMALL_FONT, theme.ink, bold=True)
    widest = max((text_width(count, 1) for series in plot.series for count in series.counts), default=1)
    size = min(SMALL_FONT, 0.9 * float(np.diff(places).min(initial=width)) / widest)
    for place, (series, colour) in enumerate(zip(plot.series, colours, strict=False)):
        scene.areas.append(Area(at(*series.band), _pale(colour)))
        scene.lines.append(Line(at(*series.path(series.y)), colour, 2, bool(place)))
        if series.counts:
            y += _ROW
            scene.texts.append(Text(8, y, series.label.split()[0], colour, size=SMALL_FONT))
            cells = zip(places, series.counts, strict=True)
            scene.texts += [Text(x, y, count, colour, "center", size) for x, count in cells]
    y += 6
    write(" ".join(plot.notes), SMALL_FONT, theme.muted)
    scene.height = y + 14
    return scene


def _pale(colour: str) -> str:
    return "#" + "".join(f"{round(255 - 0.18 * (255 - part)):02x}" for part in bytes.fromhex(colour[1:]))
