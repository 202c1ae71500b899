"""A scene as a Plotly figure, and Plotly figures as HTML that needs no network."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from html import escape
from typing import Any, TypeVar

import plotly.graph_objects as go

from tsla_core.figures.scene import WIDTH, Scene, Theme

T = TypeVar("T")

FAMILY = "Arial, Helvetica, 'Liberation Sans', sans-serif"
CONFIG = {
    "displayModeBar": False,
    "showSendToCloud": False,
    "displaylogo": False,
    "responsive": True,
    "doubleClick": False,
}
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)

_SYMBOLS = {
    "ring": "circle",
    "dot": "circle",
    "cross": "x-thin",
    "left": "triangle-left",
    "right": "triangle-right",
}
_POSITIONS = {"left": "middle right", "center": "middle center", "right": "middle left"}


def plain(text: str) -> str:
    """Plotly reads tags and entities in its labels, and TeX between dollar signs."""
    return escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def base_layout(theme: Theme) -> dict[str, Any]:
    """With a template of its own, since importing Streamlit changes Plotly's default."""
    return {
        "template": {"layout": {}},
        "font": {"family": FAMILY, "color": theme.ink, "size": 13},
        "paper_bgcolor": theme.paper,
        "plot_bgcolor": "rgba(0,0,0,0)",
        "hoverlabel": {
            "bgcolor": theme.paper,
            "bordercolor": theme.muted,
            "font": {"color": theme.ink},
            "align": "left",
        },
    }


def tree_figure(scene: Scene) -> go.Figure:
    traces: list[dict[str, Any]] = []
    for (colour, width, dashed), lines in _grouped(
        scene.lines, lambda line: (line.colour, line.width, line.dashed)
    ):
        points = [point for line in lines for point in (*line.points, (None, None))]
        style = {"color": colour, "width": width, "dash": "4px,3px" if dashed else "solid"}
        traces.append(
            {"mode": "lines", "x": [p[0] for p in points], "y": [p[1] for p in points], "line": style}
        )
    marks = scene.marks
    outline = {
        "color": [m.edge for m in marks],
        "width": [{"ring": 2, "cross": 1.5}.get(m.shape, 1) for m in marks],
    }
    marker = {"symbol": [_SYMBOLS.get(m.shape, m.shape) for m in marks], "size": [m.size for m in marks]}
    marker |= {"color": [m.fill for m in marks], "line": outline, "opacity": 1}
    traces.append({"mode": "markers", **_places(marks), "marker": marker})
    texts = [text for text in scene.texts if text.text]
    font = {"color": [t.colour for t in texts], "size": [t.size for t in texts]}
    labels = [f"<b>{plain(t.text)}</b>" if t.bold else plain(t.text) for t in texts]
    positions = [_POSITIONS[t.anchor] for t in texts]
    traces.append(
        {"mode": "text", **_places(texts), "text": labels, "textposition": positions, "textfont": font}
    )
    # Selecting a row must not dim the rest.
    steady = {"marker": {"opacity": 1}, "textfont": {"color": None}}
    traces = [trace | {"type": "scatter", "hoverinfo": "skip", "unselected": steady} for trace in traces]
    traces.append(
        {
            "type": "scatter",
            "mode": "markers",
            **_places(scene.targets),
            "marker": {"size": 16, "color": "rgba(0,0,0,0)"},
            "customdata": [[target.code] for target in scene.targets],
            "hovertext": ["<br>".join(map(plain, target.hover)) for target in scene.targets],
            "hoverinfo": "text",
        }
    )
    band = {
        "type": "rect",
        "x0": 0,
        "x1": WIDTH,
        "fillcolor": scene.theme.band,
        "line": {"width": 0},
        "layer": "below",
    }
    layout = base_layout(scene.theme) | {
        "height": round(scene.height),
        "margin": dict.fromkeys("lrtb", 0),
        "showlegend": False,
        "hovermode": "y",
        "hoverdistance": 12,
        "dragmode": False,
        "xaxis": {"range": [0, WIDTH], "visible": False, "fixedrange": True},
        "yaxis": {"range": [round(scene.height), 0], "visible": False, "fixedrange": True},
        "shapes": [band | {"y0": top, "y1": bottom} for top, bottom in scene.bands],
    }
    return go.Figure({"data": traces, "layout": layout}, _validate=False)


def fragment(figure: go.Figure) -> str:
    """For a page that has loaded Plotly already."""
    return str(figure.to_html(full_html=False, include_plotlyjs=False, config=CONFIG))


def _places(items: Sequence[Any]) -> dict[str, list[float]]:
    return {"x": [round(item.x, 1) for item in items], "y": [round(item.y, 1) for item in items]}


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> Iterable[tuple[Any, list[T]]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups.items()
