"""What all Plotly figures share, and their HTML, which needs no network."""

from html import escape
from typing import Any

import plotly.graph_objects as go

from tsla_core.figures.scene import Theme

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


def fragment(figure: go.Figure) -> str:
    """For a page that has loaded Plotly already."""
    return str(figure.to_html(full_html=False, include_plotlyjs=False, config=CONFIG))
