"""The browser's code, and a piece of HTML that holds it with the frames of a λ slider."""

import json
from collections.abc import Sequence
from functools import cache
from html import escape
from pathlib import Path

from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Result
from tsla_core.figures import wording
from tsla_core.figures.scene import LIGHT
from tsla_core.figures.view import View
from tsla_core.figures.web.frames import frame_data, tree_data

_FOLDER = Path(__file__).parent
_PARTS = ("dom", "tree", "flags", "icicle", "plot", "map", "rows", "sliders", "detail", "figure")


@cache
def script() -> str:
    """It defines `Figure`. The parts share one scope, so that they need no server to import each other."""
    return "\n".join((_FOLDER / f"{part}.js").read_text(encoding="utf-8") for part in _PARTS)


@cache
def style() -> str:
    return (_FOLDER / "figure.css").read_text(encoding="utf-8")


def live_fragment(results: Sequence[Result], start: int = 0, view: View | None = None) -> str:
    """`results` share a tree, and stand in the slider's order. It opens on the one at `start`."""
    from plotly.offline import get_plotlyjs

    view = view or View()
    shown = [masked(result) if view.masked else result for result in results]
    stops = [{"id": str(k), "ratio": result.noise and result.noise.ratio} for k, result in enumerate(shown)]
    data = {
        "tree": tree_data(shown[start], LIGHT),
        "frames": [frame_data(result, view, LIGHT) for result in shown],
        "sliders": {"stops": stops} if len(stops) > 1 else None,
        "state": {"stop": str(start), "focus": view.focus, "search": view.search},
    }
    # No "<" is left in the data, so a user's text cannot end the script.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return (
        f'<style>{style()}</style><div id="map"></div><div id="rows"></div>'
        f"<noscript>{escape(wording.summary(shown[start]))} The figure needs JavaScript.</noscript>"
        f'<script>{get_plotlyjs()}</script><script type="application/json" id="data">{text}</script>'
        f'<script type="module">{script()}\n{(_FOLDER / "alone.js").read_text(encoding="utf-8")}</script>'
    )
