"""A drawing as plain shapes, in pixels from the top left. Every renderer draws the same one."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np

WIDTH, FONT, SMALL_FONT = 1080, 14, 12.5
_ORDINARY = re.compile(r"\W?[A-Za-z]{1,20}\W*")

Shape = Literal["circle", "ring", "cross", "dot", "square", "diamond", "left", "right"]
Anchor = Literal["left", "center", "right"]

_WIDTHS = (
    dict.fromkeys("ijl'|", 0.24) | dict.fromkeys(" ftI.,:;()[]/-r!", 0.32) | dict.fromkeys("mwMW%@…", 0.92)
)
# Blue to orange through grey, which stays readable in the common kinds of colour blindness.
_SCALE = np.array([(5, 80, 160), (90, 165, 215), (196, 196, 196), (245, 160, 70), (185, 65, 5)])


@dataclass(frozen=True)
class Theme:
    ink: str
    muted: str
    faint: str
    band: str
    paper: str


LIGHT = Theme("#1c2430", "#5b6573", "#b4bac3", "#f2f4f7", "#ffffff")
DARK = Theme("#f0f2f6", "#aab2bf", "#5d6673", "#1a1f29", "#0e1117")


@dataclass(frozen=True)
class Frame:
    """The room that a figure has, and what it holds. The defaults are the screen's."""

    width: float = WIDTH
    columns: tuple[str, ...] = ("codes", "patients", "cases", "stable", "estimate", "p")
    grey: bool = False
    notes: bool = True  # if not, a caption gives the settings; cautions stay on the figure


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    colour: str
    anchor: Anchor = "left"
    size: float = FONT
    bold: bool = False


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    shape: Shape
    size: float
    fill: str
    edge: str


@dataclass(frozen=True)
class Line:
    points: tuple[tuple[float, float], ...]
    colour: str
    width: float = 1.0
    dashed: bool = False


@dataclass(frozen=True)
class Area:
    """A filled polygon, which lies under the lines."""

    points: tuple[tuple[float, float], ...]
    colour: str


@dataclass(frozen=True)
class Target:
    """A row that answers the pointer."""

    x: float
    y: float
    code: str
    hover: tuple[str, ...]


@dataclass
class Scene:
    theme: Theme
    height: float = 0.0
    title: str = ""
    bands: list[tuple[float, float]] = field(default_factory=list)  # top and bottom of each shaded row
    lines: list[Line] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    width: float = WIDTH
    head: float = 0.0  # the header's height
    areas: list[Area] = field(default_factory=list)


@lru_cache(maxsize=4096)
def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.15
    if unicodedata.category(letter) == "Mn":
        return 0.0
    if letter > "\u036f" and letter.isalpha():  # Cyrillic, and the scripts of Asia, run wider
        return 0.8 if letter.isupper() or letter > "\u08ff" else 0.62
    return _WIDTHS.get(letter, 0.72 if letter.isupper() else 0.57)


def text_width(text: str, size: float = FONT, bold: bool = False) -> float:
    """An upper estimate for Arial and its kin."""
    return sum(map(_letter_width, text)) * size * (1.08 if bold else 1.0)


def shorten(text: str, room: float, size: float = FONT, bold: bool = False) -> str:
    if text_width(text, size, bold) <= room:
        return text
    text = text[: int(room / size * 5)]
    while text and text_width(text + "…", size, bold) > room:
        text = text[:-1]
    return text.rstrip(" ,") + "…"


def wrap(
    text: str, room: float, size: float = FONT, most_lines: int = 99, bold: bool = False, first: float = 0.0
) -> list[str]:
    """`first` is what is already taken of the first line. A word that no line holds is cut short if it is
    an ordinary one, and otherwise broken: some scripts have no spaces."""
    if first + text_width(plain := " ".join(text.split()), size, bold) < room:
        return [plain]
    lines, used, space = [""], first, text_width(" ", size, bold)
    for word in text.split():
        is_whole = text_width(word, size, bold) <= room or _ORDINARY.fullmatch(word)
        pieces = [shorten(word, room, size, bold)] if is_whole else _letters(word)
        for place, piece in enumerate(pieces):
            width, gap = text_width(piece, size, bold), bool(lines[-1]) and not place
            if used and used + space * gap + width > room and len(lines) < most_lines:
                lines.append("")
                used, gap = 0.0, False
            lines[-1], used = lines[-1] + " " * gap + piece, used + space * gap + width
    return [*lines[:-1], shorten(lines[-1], room + 1e-6, size, bold)]


def _letters(word: str) -> list[str]:
    """Each with the marks that sit on it."""
    letters: list[str] = []
    for sign in word:
        if letters and unicodedata.category(sign).startswith("M"):
            letters[-1] += sign
        else:
            letters.append(sign)
    return letters


def colour(share: float) -> str:
    """From −1 (most protective) to 1 (most harmful)."""
    stops = np.linspace(-1, 1, len(_SCALE))
    return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _SCALE.T)
