"""The map as plain shapes, for print. figures/web/icicle.js lays out the same for the screen."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Result
from tsla_core.codes.hierarchy import lineage
from tsla_core.figures import wording
from tsla_core.figures.map.flags import Flag, hang
from tsla_core.figures.map.geometry import BANDS, brief, spans
from tsla_core.figures.map.paint import KEY, Paint, blend, greys, ink_on, owners, paints, scale, shade
from tsla_core.figures.scene import LIGHT, WIDTH, Line, Mark, Scene, Text, Theme, shorten, text_width, wrap
from tsla_core.figures.view import View

_NARROWEST, _PARTED, _TINTED, _PAD, _MOST_FLAGS = 2.5, 4.0, 10.0, 4.0, 60
_FEW_FLAGS = 14  # so few all get a label, if shorter descriptions make room


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    right: float
    bottom: float
    fill: str
    hatched: bool = False


@dataclass
class MapScene(Scene):
    """Boxes are drawn first, in their order."""

    boxes: list[Box] = field(default_factory=list)
    n_unlabelled: int = 0  # factors that have a mark and no label


def lay_out_map(
    result: Result,
    view: View | None = None,
    theme: Theme = LIGHT,
    width: float = WIDTH,
    height: float = 440,
    font: float = 12,
    grey: bool = False,
) -> MapScene:
    """`height` is that of the map and its labels; the key adds to it. No text is smaller than `font`."""
    view = view or View()
    result = masked(result) if view.masked else result
    scene = MapScene(theme, title=wording.summary(result), width=width)
    top = result.pattern.tree.index.get(view.focus or "", 0)
    icicle = _Icicle(scene, result, top, 0.62 * height, font, grey)
    icicle.draw()
    _draw_key(scene, result, icicle.draw_flags(height) + 1.6 * font, font, grey)
    return scene


class _Icicle:
    def __init__(
        self, scene: MapScene, result: Result, top: int, bottom: float, font: float, grey: bool
    ) -> None:
        tree = result.pattern.tree
        self.scene, self.tree, self.top, self.bottom, self.font = scene, tree, top, bottom, font
        place, self.owner = spans(tree), owners(result.pattern)
        self.left = (place.left - place.left[top]) / place.width[top] * scene.width
        self.right = self.left + place.width / place.width[top] * scene.width
        self.depth, middle = place.depth - place.depth[top], (self.left + self.right) / 2
        self.inside = (middle > 0) & (middle < scene.width) & (self.depth >= 0)
        self.last = min(int(self.depth[self.inside].max()), len(BANDS) - 1)
        self.edges = [share * bottom for share in BANDS[self.last]]
        changes = 1 + np.flatnonzero(self.owner[1:] != self.owner[tree.parent[1:]])
        self.mixed = set(lineage(tree.parent, tree.parent[changes]).indices.tolist())
        self.paints = {paint.head: paint for paint in paints(result, scene.theme, grey)}
        self.labelled: set[int] = set()

    def draw(self) -> None:
        scene, (dropped, path) = self.scene, greys(self.scene.theme)
        scene.boxes.append(Box(0, 0, scene.width, self.bottom, dropped))
        tinted, coloured, stack = list[Box](), list[Box](), [(self.top, False)]
        while stack:
            node, is_covered = stack.pop()
            paint, level = self.paints.get(int(self.owner[node])), min(int(self.depth[node]), self.last)
            left, right, top = float(self.left[node]), float(self.right[node]), self.edges[level]
            is_mixed, is_end = node in self.mixed, level == self.last or self.tree.is_leaf[node]
            bottom = self.bottom if is_end else self.edges[level + 1]
            if paint and not is_covered and not (is_mixed and is_end):
                more = max(_NARROWEST - (right - left), 0) / 2
                reach = bottom if is_mixed else self.bottom
                box = Box(left - more, top, right + more, reach, paint.fill, paint.by_chance)
                tinted.append(replace(box, fill=paint.tint))
                if self._is_top(node):
                    coloured.append(replace(box, bottom=bottom) if right - left >= _TINTED else box)
            elif is_mixed and not is_end:
                scene.boxes.append(Box(left, top, right, bottom, path))
            if right - left >= _PARTED and self.depth[node] <= self.last:
                self._part(node, paint, top)
                if not (is_mixed and is_end):
                    self._label(node, paint, top, bottom)
            if is_mixed or (right - left >= _PARTED and not is_end):
                stack += [(child, not is_mixed) for child in self.tree.children(node)]
        scene.boxes += tinted + coloured

    def _is_top(self, node: int) -> bool:
        """A factor's top has its full colour, and the codes merged into it a tint."""
        return not node or bool(self.owner[node] != self.owner[self.tree.parent[node]])

    def _part(self, node: int, paint: Paint | None, top: float) -> None:
        """The lines above a node and at its sides; inside a merged block they are faint and dashed."""
        if node == self.top:
            return
        parent, paper = self.tree.parent[node], self.scene.theme.paper
        left, right = float(self.left[node]), float(self.right[node])
        is_inner = paint is not None and self.owner[parent] == paint.head
        colour = blend(paint.tint, paper, 0.7) if paint and is_inner else paper
        start = [(left, self.bottom)] * bool(left > self.left[parent] + 0.5)
        end = [(right, self.bottom)] * bool(self.depth[node] == 1)
        points = (*start, (left, top), (right, top), *end)
        self.scene.lines.append(Line(points, colour, 1.6 if self.depth[node] == 1 else 0.8, is_inner))

    def _label(self, node: int, paint: Paint | None, top: float, bottom: float) -> None:
        font, step = self.font, 1.2 * self.font
        room, n_lines = self.right[node] - self.left[node] - 2 * _PAD, int((bottom - top - 3) / step)
        name, text = self.tree.code[node], brief(self.tree.description[node])
        ink, lines = self.scene.theme.muted, []
        if paint:
            ink = paint.ink if self._is_top(node) else ink_on(paint.tint)
        if paint and paint.head == node:
            whole = f"{paint.name}  {paint.value}"
            words, pieces = paint.name.split(), re.split(r" |(?<=-)", paint.name)
            options = [[whole], *([*parts, paint.value] for parts in ([paint.name], words, pieces))]
            fitting = (o for o in options if all(text_width(line, font, True) <= room for line in o))
            lines, text = next(fitting, []), paint.text
            if not 0 < len(lines) <= n_lines:
                return
            if node == self.top or not text or (room >= 7 * font and n_lines > len(lines)):
                self.labelled.add(node)
        elif text_width(name, font, True) <= room and n_lines:
            lines = [name]
        elif text_width(name.partition("-")[0] + "-", font, True) <= room + _PAD and n_lines > 1:
            lines = name.replace("-", "-\n", 1).split("\n") if "-" in name else []
        if node == self.top and lines:
            rest = [
                shorten(text.removeprefix(f"{name} "), room - text_width(lines[0], font, True) - font, font)
            ]
            x, y = _PAD + text_width(lines[0], font, True) + font / 2, top + 3 + step / 2
            self.scene.texts.append(Text(x, y, rest[0], ink, size=font))
            rest = []
        elif text and room >= 4 * font and n_lines > len(lines):
            rest = wrap(text, room, font, min(n_lines - len(lines), 4))
        else:
            rest = []
        for number, line in enumerate(lines + rest):
            x, y = float(self.left[node]) + _PAD, top + 3 + (number + 0.5) * step
            self.scene.texts.append(Text(x, y, line, ink, size=font, bold=number < len(lines)))

    def draw_flags(self, height: float) -> float:
        """Marks every factor at the foot of the map, labels as many as fit, and gives the lowest point."""
        scene, theme, font = self.scene, self.scene.theme, self.font
        foot, step, wanted = self.bottom + 8, 1.35 * font, dict[int, float]()
        for head, paint in self.paints.items():
            if not self.inside[head]:
                continue
            left, right = float(self.left[head]), float(self.right[head])
            x = min(max((left + right) / 2, _PAD), scene.width - _PAD)
            if paint.n_codes > 1 and right - left > 12:
                ends = ((left + 1, foot - 5), (left + 1, foot), (right - 1, foot), (right - 1, foot - 5))
                scene.lines.append(Line(ends, theme.ink, 1.0))
            scene.marks.append(_foot(paint.n_codes > 1, paint.by_chance, x, foot, paint.fill, theme))
            if head not in self.labelled:
                wanted[head] = x
        n_tiers = max(int((height - foot - 8) / step), 1)
        rooms = (26, 13, 8, 0) if len(wanted) <= _FEW_FLAGS else (13,)
        flags, words = max((self._hung(wanted, room, n_tiers) for room in rooms), key=lambda f: len(f[0]))
        scene.n_unlabelled, lowest = len(wanted) - len(flags), foot
        for flag, tier in flags.items():
            y, (name, text, value) = foot + 8 + (tier + 0.5) * step, words[flag.key]
            ink = theme.muted if self.paints[flag.key].by_chance else theme.ink
            scene.lines.append(Line(((flag.x, foot), (flag.x, y + font / 2)), theme.faint, 0.8))
            start = flag.left + 3
            scene.texts += [
                Text(start, y, name, ink, size=font, bold=True),
                Text(start + text_width(name, font, True) + 3, y, text, theme.muted, size=font),
                Text(flag.right - 3, y, value, ink, "right", font, bold=True),
            ]
            lowest = max(lowest, y + font / 2)
        return lowest

    def _hung(
        self, wanted: dict[int, float], room: int, n_tiers: int
    ) -> tuple[dict[Flag, int], dict[int, tuple[str, str, str]]]:
        """The flags that fit, and their words. `room` is that of a description, in the font's size."""
        font, words, flags = self.font, {}, []
        for head, x in list(wanted.items())[:_MOST_FLAGS]:
            paint = self.paints[head]
            name = shorten(paint.name, 16 * font, font, True)
            text = shorten(paint.text, room * font, font) if room else ""
            words[head] = name, text, paint.value
            flags.append((head, x, text_width(name + paint.value, font, True) + text_width(text, font) + 12))
        return hang(flags, self.scene.width, n_tiers), words


def _foot(is_merged: bool, by_chance: bool, x: float, y: float, fill: str, theme: Theme) -> Mark:
    face, edge = (theme.paper, theme.muted) if by_chance else (fill, theme.ink)
    return Mark(x, y, "square" if is_merged else "circle", 7, face, edge)


def _draw_key(scene: MapScene, result: Result, y: float, font: float, grey: bool) -> None:
    theme, x, example = scene.theme, 0.0, shade(result, grey)(1e-9)

    def say(text: str, before: float, after: float = 0.0) -> tuple[float, float]:
        """Where the item's sample goes; a new line begins if the item does not fit."""
        nonlocal x, y
        length = before + text_width(text, font) + after
        if x and x + length > scene.width:
            x, y = 0.0, y + 1.5 * font
        scene.texts.append(Text(x + before, y, text, theme.ink, size=font))
        x += length + font
        return x - length - font, y

    for kind, meaning in KEY.items():
        if kind == "dropped":
            left, middle = say(meaning, 16)
            scene.boxes.append(Box(left, middle - 6, left + 12, middle + 6, greys(theme)[0]))
        elif kind != "chance" or any(finding.by_chance for finding in result.findings.values()):
            left, middle = say(meaning, 14)
            scene.marks.append(_foot(kind == "merged", kind == "chance", left + 5, middle, example, theme))
    if any(wording.is_edited(result, feature) for feature in result.pattern.features):
        say(f"{wording.EDITED} Edited by hand", 0)
    say(f"Wider: more {wording.unit(result)}", 0)
    low, fills, high = scale(result, grey)
    title, bar = f"{result.kind.words.measure} {low}", 6.0 * len(fills)
    left, middle = say(title, 0, bar + 8 + text_width(high, font))
    left += text_width(title, font) + 4
    scene.boxes += [
        Box(left + 6 * k, middle - 5, left + 6 * k + 6, middle + 5, fill) for k, fill in enumerate(fills)
    ]
    scene.texts.append(Text(left + bar + 4, middle, high, theme.ink, size=font))
    scene.height = y + font
