"""A scene as SVG, PDF or PNG, drawn by Matplotlib, so that no browser is needed."""

import io
import warnings
from functools import cache
from threading import Lock
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tsla_core.figures.scene import WIDTH, Scene, text_width

INCHES, DPI = 7.2, 300  # a journal's full width
_POINTS = INCHES * 72 / WIDTH
_MARKERS = {"cross": "x", "square": "s", "diamond": "D", "left": "<", "right": ">"}
_LOCK = Lock()  # Matplotlib's settings are global


@cache
def _families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    wanted = (
        "Arial",
        "Liberation Sans",
        "DejaVu Sans",
        "Noto Sans CJK JP",
        "Microsoft YaHei",
        "Arial Unicode MS",
    )
    return [name for name in wanted if name in installed]


def tree_image(scene: Scene, kind: str) -> bytes:
    """`kind` is "svg", "pdf" or "png". Text stays text in the first two."""
    settings = {
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "svg.hashsalt": "tsla",
        "font.family": _families(),
    }
    with _LOCK, matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        out = io.BytesIO()
        metadata = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
        _draw(scene).savefig(out, format=kind, dpi=DPI, facecolor="white", metadata=metadata)
    return out.getvalue()


def _draw(scene: Scene) -> Figure:
    figure = Figure(figsize=(INCHES, INCHES * scene.height / WIDTH), dpi=DPI)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(scene.height, 0))
    axes.set_axis_off()
    for top, bottom in scene.bands:
        axes.axhspan(top, bottom, color=scene.theme.band, linewidth=0, zorder=0)
    for line in scene.lines:
        style = (0, (3, 2.3)) if line.dashed else "solid"
        axes.plot(
            *zip(*line.points, strict=True),
            color=line.colour,
            linewidth=line.width * _POINTS,
            linestyle=style,
            zorder=1,
        )
    for mark in scene.marks:
        outline = {"ring": 2, "cross": 1.5}.get(mark.shape, 1) * _POINTS
        colours: dict[str, Any] = {
            "markerfacecolor": mark.fill,
            "markeredgecolor": mark.edge,
            "markeredgewidth": outline,
        }
        axes.plot(
            mark.x, mark.y, _MARKERS.get(mark.shape, "o"), markersize=mark.size * _POINTS, zorder=2, **colours
        )
    # DejaVu Sans, the one font that is always there, is wider than the layout assumes.
    scale = _POINTS * (0.9 if _families()[0] == "DejaVu Sans" else 1.0)
    renderer = FigureCanvasAgg(figure).get_renderer()
    for text in filter(lambda text: text.text, scene.texts):
        printable = "".join(letter if letter.isprintable() else " " for letter in text.text)
        drawn = axes.text(
            text.x, text.y + 0.35 * text.size, printable, color=text.colour, ha=text.anchor, parse_math=False
        )
        drawn.set(fontsize=text.size * scale, fontweight="bold" if text.bold else "normal")
        width = drawn.get_window_extent(renderer).width * WIDTH / (INCHES * DPI)
        if width > (room := text_width(text.text, text.size, text.bold) + 3):
            drawn.set_fontsize(text.size * scale * room / width)
    return figure
