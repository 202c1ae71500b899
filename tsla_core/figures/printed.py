"""Pages as SVG, PDF, PNG or TIFF, drawn by Matplotlib, so that no browser is needed."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, IdentityTransform, Transform
from PIL import Image

from tsla_core.figures import fonts
from tsla_core.figures.map.layout import MapScene
from tsla_core.figures.pages import Page, paper_of
from tsla_core.figures.scene import LIGHT, Scene
from tsla_core.figures.scene import Text as Words
from tsla_core.progress import Progress, silent

_MARKERS = {"cross": "x", "square": "s", "diamond": "D", "left": "<", "right": ">"}
_THINNEST = 0.3  # points; a finer line breaks up in print
_LOCK = Lock()  # Matplotlib's settings are global


def pdf(pages: Sequence[Page], grey: bool = False, progress: Progress = silent) -> bytes:
    """Text stays text, and its fonts are embedded."""
    from matplotlib.backends.backend_pdf import PdfPages

    out = io.BytesIO()
    with _settings(pages), PdfPages(out, metadata={"CreationDate": None}) as file:
        for number, page in enumerate(pages):
            progress(number / len(pages), "Drawing the pages")
            file.savefig(_draw(page, grey))
    return out.getvalue()


def image(page: Page, kind: str, dpi: int = 300, grey: bool = False) -> bytes:
    """One page as "pdf", "svg", "png" or "tiff". Text stays text in the first two."""
    if kind == "pdf":
        return pdf([page], grey)
    out = io.BytesIO()
    with _settings([page]):
        figure = _draw(page, grey)
        if kind == "svg":
            figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
            return out.getvalue()
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    pixels = canvas.buffer_rgba()
    flat = Image.frombuffer("RGBA", pixels.shape[1::-1], pixels).convert("L" if grey else "RGB")
    flat.save(
        out,
        kind,
        dpi=(dpi, dpi),
        **({"compression": "tiff_lzw"} if kind == "tiff" else {"compress_level": 3}),
    )
    return out.getvalue()


def load_fonts_and_formats() -> None:
    """By drawing one word in each, so that the first real page need not."""
    scene = Scene(LIGHT, 20, texts=[Words(0, 0, "a", LIGHT.ink, bold=bold) for bold in (False, True)])
    for kind in ("svg", "pdf", "png"):
        image(Page(paper_of("89mm"), (scene,)), kind)


def unprintable(pages: Sequence[Page]) -> str:
    """The letters that no font has."""
    with _LOCK:
        return fonts.families_for(_all_text(pages))[1]


def _all_text(pages: Sequence[Page]) -> str:
    return "".join(text.text for page in pages for scene in page.scenes for text in scene.texts)


@contextmanager
def _settings(pages: Sequence[Page]) -> Iterator[None]:
    with _LOCK:
        families = fonts.families_for(_all_text(pages))[0]
        settings: Any = {
            "svg.fonttype": "none",
            "svg.hashsalt": "tsla",
            # Matplotlib labels any font that it embeds as type 42 as TrueType, which strict readers refuse.
            "pdf.fonttype": 42 if all(map(fonts.is_truetype, families)) else 3,
            "font.family": [*families, "sans-serif"],
            "font.sans-serif": [families[0], "Arial", "Helvetica"],
            "text.usetex": False,
            "text.parse_math": False,
            "text.hinting": "no_hinting",
            "figure.autolayout": False,
            "savefig.bbox": "standard",
            "savefig.facecolor": "white",
            "hatch.linewidth": 0.6,
        }
        with matplotlib.rc_context(settings):
            yield


def _draw(page: Page, grey: bool) -> Figure:
    (width, height), paper = page.points, page.paper
    figure, top = Figure(figsize=(width / 72, height / 72), facecolor="white"), paper.margin
    for scene in page.scenes:
        inches = Affine2D().translate(paper.margin, top).scale(paper.scale / 72, -paper.scale / 72)
        place = inches.translate(0, height / 72) + figure.dpi_scale_trans
        for order, artist in enumerate(_artists(scene, place, paper.scale, grey)):
            figure.add_artist(artist).set_zorder(order)
        top += scene.height
    return figure


def _artists(scene: Scene, place: Transform, scale: float, grey: bool) -> Iterator[Any]:
    def ink(colour: str) -> tuple[float, float, float]:
        red, green, blue = to_rgb(colour)
        light = 0.299 * red + 0.587 * green + 0.114 * blue
        return (light, light, light) if grey else (red, green, blue)

    boxes = scene.boxes if isinstance(scene, MapScene) else []
    fills = [(_corners(0, top, scene.width, bottom), scene.theme.band) for top, bottom in scene.bands]
    fills += [(_corners(box.left, box.top, box.right, box.bottom), box.fill) for box in boxes]
    fills += [(area.points, area.colour) for area in scene.areas]
    if fills:
        colours = [ink(colour) for _, colour in fills]
        yield PolyCollection([shape for shape, _ in fills], facecolors=colours, linewidths=0, transform=place)
    if hatched := [_corners(box.left, box.top, box.right, box.bottom) for box in boxes if box.hatched]:
        yield PolyCollection(
            hatched, facecolors="none", edgecolors="white", linewidths=0, hatch="/////", transform=place
        )
    if lines := scene.lines:
        yield LineCollection(
            [line.points for line in lines],
            colors=[ink(line.colour) for line in lines],
            linewidths=[max(line.width * scale, _THINNEST) for line in lines],
            linestyles=[(0, (3, 2.3)) if line.dashed else "solid" for line in lines],
            transform=place,
        )
    if marks := scene.marks:
        shapes = {shape: _outline(shape) for shape in {mark.shape for mark in marks}}
        yield PathCollection(
            [shapes[mark.shape] for mark in marks],
            sizes=[(mark.size * scale) ** 2 for mark in marks],
            offsets=[(mark.x, mark.y) for mark in marks],
            offset_transform=place,
            transform=IdentityTransform(),
            facecolors=[ink(mark.fill) for mark in marks],
            edgecolors=[ink(mark.edge) for mark in marks],
            linewidths=[{"ring": 2, "cross": 1.5}.get(mark.shape, 1) * scale for mark in marks],
        )
    for text in filter(lambda text: text.text, scene.texts):
        label = Text(
            text.x,
            text.y + 0.35 * text.size,
            "".join(
                letter if letter.isprintable() or letter in "\u200c\u200d" else " " for letter in text.text
            ),
            color=ink(text.colour),
            horizontalalignment=text.anchor,
            fontsize=round(text.size * scale * fonts.shrinkage(), 2),
            fontweight="bold" if text.bold else "normal",
            transform=place,
        )
        label.set_fontfeatures(("-liga",))  # so that a search finds "refitted"
        yield label


def _corners(left: float, top: float, right: float, bottom: float) -> tuple[tuple[float, float], ...]:
    return (left, top), (right, top), (right, bottom), (left, bottom)


def _outline(shape: str) -> Path:
    marker = MarkerStyle(_MARKERS.get(shape, "o"))
    return marker.get_path().transformed(marker.get_transform())
