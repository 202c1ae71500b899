"""A figure at its printed size: the map and the rows, broken by chapter into pages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from string import ascii_uppercase

from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Result
from tsla_core.figures import wording
from tsla_core.figures.fonts import shrinkage
from tsla_core.figures.layout import RowFigure, lay_out
from tsla_core.figures.legend import Legend
from tsla_core.figures.map.layout import MapScene, lay_out_map
from tsla_core.figures.options import FigureOptions, Size
from tsla_core.figures.scene import FONT, LIGHT, SMALL_FONT, Frame, Scene, Text, shorten, wrap
from tsla_core.figures.view import Row, View, visible_rows

MM = 72 / 25.4  # in points
_PAPERS = {  # the width and the greatest height in millimetres, and the smallest text in points
    "89mm": (89.0, 247.0, 7.0),
    "183mm": (183.0, 247.0, 7.0),
    "slide": (338.67, 190.5, 10.5),
}
_SLIDE_MARGIN, _PANEL_HEAD, _TITLE_FONT = 8.0, 28.0, 17.0  # the first in millimetres


@dataclass(frozen=True)
class Paper:
    """The room for scenes, in their pixels."""

    width: float
    height: float
    margin: float
    scale: float  # points to a pixel
    is_fixed: bool  # otherwise a page ends with its content


@dataclass(frozen=True)
class Page:
    paper: Paper
    scenes: tuple[Scene, ...]  # from top to bottom

    @property
    def points(self) -> tuple[float, float]:
        paper = self.paper
        height = max(sum(scene.height for scene in self.scenes), paper.height * paper.is_fixed)
        return (paper.width + 2 * paper.margin) * paper.scale, (height + 2 * paper.margin) * paper.scale


@dataclass(frozen=True)
class Printout:
    pages: tuple[Page, ...]
    map_panel: str  # its letter, if there are several panels
    row_panels: tuple[str, ...]
    n_unlabelled: int  # factors on the map
    left_out: str  # of the rows


def paper_of(size: Size) -> Paper:
    width, height, least = _PAPERS[size]
    scale, margin = least / (SMALL_FONT * shrinkage()), _SLIDE_MARGIN * (size == "slide")
    width, height = ((side - 2 * margin) * MM / scale for side in (width, height))
    return Paper(width, height, margin * MM / scale, scale, size == "slide")


def single_page(result: Result, view: View) -> Page:
    """The rows as on the screen, with their notes, two columns wide and as long as they need."""
    paper = paper_of("183mm")
    return Page(paper, (lay_out(result, view, LIGHT, Frame(paper.width)),))


def print_out(result: Result, view: View, options: FigureOptions) -> Printout:
    result, paper = masked(result) if view.masked else result, paper_of(options.size)
    frame = Frame(paper.width, options.columns, options.greyscale, notes=False)
    title = _title(options.title or wording.summary(result) * (not result.pattern.features), paper.width)
    cautions = Scene(LIGHT, width=paper.width)
    Legend(cautions, -8).close(result, frame, "")
    room, the_map = paper.height - title.height - _PANEL_HEAD, None

    def draw_map(share: float) -> MapScene:
        height = room - cautions.height - 50 if paper.is_fixed else 190 + 0.22 * paper.width
        return lay_out_map(result, view, LIGHT, paper.width, share * height, SMALL_FONT, options.greyscale)

    if options.content != "rows":
        the_map = draw_map(1)

    panels, left_out, shares_page = [], "", False
    if options.content != "map":
        most = options.most_factors or max(len(result.pattern.features), 1)
        rows, left_out = visible_rows(result, replace(view, most_features=most), len(result.pattern.tree))
        figure = RowFigure(result, rows, frame)
        heights, chapters = [figure.height_of(row) for row in rows], _chapters(result, rows)
        for_rows = room - figure.draw([], "").height
        breaks = _break(rows, heights, chapters, for_rows, for_rows)
        # The rows begin under the map if that saves a page, for which a short figure's map may be lower.
        maps = [the_map] if the_map and not paper.is_fixed else []
        for above in maps + ([draw_map(0.8)] if maps and len(breaks) == 1 else []):
            under = _break(rows, heights, chapters, for_rows - above.height - _PANEL_HEAD, for_rows)
            if under[0] and len(under) <= len(breaks):
                the_map, breaks, shares_page = above, under, True
                break
        for places in breaks:
            names = [chapters[place] for place in places[1:]]
            heading = " to ".join(dict.fromkeys(names[:1] + names[-1:])) * (len(breaks) > 1)
            panels.append((heading, figure.draw(_part(rows, places), "")))

    panels = ([("", the_map)] if the_map else []) + panels
    letters = [_letter(place, len(panels)) for place in range(len(panels))]
    stacks = [
        [_panel_head(letter, heading, paper.width)] * bool(letter) + [scene]
        for letter, (heading, scene) in zip(letters, panels, strict=True)
    ]
    if shares_page:
        stacks[:2] = [stacks[0] + stacks[1]]
    elif the_map:
        stacks[0].append(cautions)
    return Printout(
        tuple(Page(paper, (title, *stack)) for stack in stacks),
        letters[0] if the_map else "",
        tuple(letters[bool(the_map) :]),
        the_map.n_unlabelled if the_map else 0,
        left_out,
    )


def _chapters(result: Result, rows: Sequence[Row]) -> list[str]:
    """For each row, the branch just under the top row in which it lies."""
    tree, names = result.pattern.tree, [""]
    for row in rows[1:]:
        node = row.node
        while tree.parent[node] != rows[0].node:
            node = tree.parent[node]
        names.append(tree.code[node])
    return names


def _break(
    rows: Sequence[Row], heights: list[float], chapters: list[str], first: float, room: float
) -> list[list[int]]:
    """The rows of each page. A chapter is broken only if no page holds it, and then repeats its branches.

    The first page has the room `first`, and stays empty if that is too little.
    """

    def above(place: int) -> list[int]:
        return [*above(rows[place].above), rows[place].above] if place else []

    def fits(places: list[int], limit: float) -> bool:
        return sum(heights[place] for place in places) <= limit

    pages = [[0]]
    for _, group in groupby(range(1, len(rows)), chapters.__getitem__):
        chapter = list(group)
        for piece in [chapter] if fits([0, *chapter], room) else [[place] for place in chapter]:
            limit = first if len(pages) == 1 else room
            if fits(pages[-1] + piece, limit) or (pages[-1] == above(piece[0]) and limit == room):
                pages[-1] += piece
                continue
            lead = above(piece[0])
            while pages[-1] and pages[-1][-1] in lead:
                pages[-1].pop()  # no page ends on a branch whose rows all follow
            pages.append(lead + piece)
    return pages if pages != [[0]] or fits([0], first) or first == room else [[], [0]]


def _part(rows: Sequence[Row], places: list[int]) -> list[Row]:
    new = {place: number for number, place in enumerate(places)}
    return [replace(rows[place], above=new.get(rows[place].above, -1)) for place in places]


def _letter(place: int, count: int) -> str:
    return "" if count == 1 else ascii_uppercase[place] if count <= len(ascii_uppercase) else str(place + 1)


def _title(text: str, width: float) -> Scene:
    lines = [line for line in wrap(text, width - 4, _TITLE_FONT, bold=True) if line]
    texts = [
        Text(2, 12 + 21 * k, line, LIGHT.ink, size=_TITLE_FONT, bold=True) for k, line in enumerate(lines)
    ]
    return Scene(LIGHT, 21 * len(lines) + 6 * bool(lines), texts=texts, width=width)


def _panel_head(letter: str, heading: str, width: float) -> Scene:
    texts = [
        Text(2, 17, letter, LIGHT.ink, size=_TITLE_FONT, bold=True),
        Text(12 + 12 * len(letter), 17, shorten(heading, width - 50), LIGHT.muted, size=FONT),
    ]
    return Scene(LIGHT, _PANEL_HEAD, texts=texts, width=width)
