"""The tree figure: one row a node, with counts and a forest column beside it."""

from collections.abc import Sequence
from dataclasses import replace

from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Estimate, Result
from tsla_core.figures import labels, wording
from tsla_core.figures.axis import fit_axis
from tsla_core.figures.legend import draw_footer, edge, node_mark
from tsla_core.figures.map.paint import shade
from tsla_core.figures.scene import (
    FONT,
    LIGHT,
    SMALL_FONT,
    Frame,
    Line,
    Mark,
    Scene,
    Target,
    Text,
    Theme,
    text_width,
    wrap,
)
from tsla_core.figures.view import Row, View, visible_rows

_MARGIN, _HEADER, _GAP = 14.0, 52.0, 12.0
_SPACING = {SMALL_FONT: (20.0, 14.5), 13: (21.0, 15.0), FONT: (25.0, 17.0)}  # of rows, and of lines
_LEAST_LABEL = 330.0  # with less room than this, the columns are stacked into one


def lay_out(
    result: Result, view: View | None = None, theme: Theme = LIGHT, frame: Frame | None = None
) -> Scene:
    view = view or View()
    result = masked(result) if view.masked else result
    rows, left_out = visible_rows(result, view)
    return RowFigure(result, rows, frame or Frame(), theme).draw(
        rows, f"{left_out} {wording.MASKED * view.masked}"
    )


class RowFigure:
    """The columns, the axis and the colours for these rows. `draw` takes them all, or one page of them."""

    def __init__(self, result: Result, rows: Sequence[Row], frame: Frame, theme: Theme = LIGHT) -> None:
        self.result, self.frame, self.theme = result, frame, theme
        narrow = frame.width < 700
        self.font: float = SMALL_FONT if narrow else 13 if frame.width < Frame.width else FONT
        self.pitch, self.leading = _SPACING[self.font]
        nodes, at = [row.node for row in rows], result.pattern.feature_at
        self.estimates = {node: _estimate(result, node) for node in nodes if node in at}
        self.shade = shade(result, frame.grey)

        columns = {name: column for name, column in _cells(result, nodes).items() if name in frame.columns}
        self.columns: list[tuple[float, str, dict[int, str]]] = []
        self.stack: dict[int, list[str]] = {}
        span, right = 100 if narrow else 180 if frame.width >= Frame.width else 150, frame.width - 6
        if right - span - 20 - sum(self._width(*column) + _GAP for column in columns.values()) < _LEAST_LABEL:
            title, self.stack = _stacked(columns, list(self.estimates))
            lines = dict(enumerate(line for lines in self.stack.values() for line in lines))
            self.columns += [(right, title, {})]
            right, columns = right - self._width(title, lines) - _GAP / 2, {}
        right = self._place(dict(columns.pop(name) for name in ("estimate", "p") if name in columns), right)
        points = [Estimate(*[at[node].effect] * 3) for node in self.estimates if result.is_penalised]
        self.axis = fit_axis([*self.estimates.values(), *points], right - span, right, result.kind.is_ratio)
        self.right = self._place(dict(columns.values()), self.axis.left - (4 if narrow else 20))
        self.statuses = {labels.status_of(result, node) for node in nodes}
        self.indent = min(
            18.0, 0.3 * self.right / max([1, *(row.depth for row in rows)]), 9 if narrow else 18
        )

    def height_of(self, row: Row) -> float:
        bold, _, rest = self._label(row)
        return self.pitch + self.leading * (max(len(rest), len(bold), len(self.stack.get(row.node, ()))) - 1)

    def draw(self, rows: Sequence[Row], left_out: str) -> Scene:
        result, theme, pattern = self.result, self.theme, self.result.pattern
        scene = Scene(theme, title=wording.summary(result), width=self.frame.width, head=_HEADER - 2)
        top, centres = _HEADER, list[tuple[float, float]]()
        for number, row in enumerate(rows):
            x, y, status = self._x(row), top + self.pitch / 2, labels.status_of(result, row.node)
            centres.append((x, y))
            head, height = int(pattern.head[row.node]), self.height_of(row)
            doubtful = wording.by_chance(result, head)
            ink = theme.ink if status == "selected" and not doubtful else theme.muted
            self._draw_label(scene, row, y, ink)
            if row.above >= 0:
                corner = centres[row.above][0]
                siblings = (j for j in range(row.above, number) if rows[j].above == row.above)
                start = centres[max(siblings, default=row.above)][1]
                scene.lines.append(edge(_stroke(result, row.node), ((corner, y), (x, y)), theme))
                scene.lines.append(edge(_trunk(result, rows, number), ((corner, start), (corner, y)), theme))
            fill = theme.faint
            if head in pattern.feature_at:
                fill = self.shade(_estimate(result, head).value)
            kind = "doubtful" if doubtful and status == "selected" else status
            scene.marks.append(node_mark(kind, x, y, fill, theme))
            scene.texts += [
                Text(at, y, cells.get(row.node, ""), ink, "right", self.font) for at, _, cells in self.columns
            ]
            if row.node in self.estimates:
                scene.bands += [(top + 1, top + height - 1)] * (not doubtful)
                self._draw_estimate(scene, row.node, y, fill)
            hover = [part for line in labels.hover(result, row.node) for part in wrap(line, 460, FONT, 3)]
            scene.targets.append(Target(self.right, y, pattern.tree.code[row.node], tuple(hover)))
            top += height
        self._draw_frame(scene, top + 4)
        draw_footer(scene, result, self.frame, self.statuses, top + 46, left_out)
        return scene

    def _x(self, row: Row) -> float:
        return _MARGIN + row.depth * self.indent

    def _width(self, title: str, cells: dict[int, str]) -> float:
        heading = max(text_width(line, self.font, True) for line in _heading(title))
        return max([heading, *(text_width(cell, self.font) for cell in cells.values())])

    def _place(self, columns: dict[str, dict[int, str]], right: float) -> float:
        """Sets columns from this edge leftwards, and gives the edge that remains."""
        for title, cells in reversed(columns.items()):
            self.columns.append((right, title, cells))
            right -= self._width(title, cells) + _GAP
        return right

    def _label(self, row: Row) -> tuple[list[str], float, list[str]]:
        """The lines in bold; and the indent and lines of the rest, which begins on the last of those."""
        pattern, room = self.result.pattern, self.right - self._x(row) - 13
        code, text = labels.label(self.result, row.node)
        most = 12 if row.node in pattern.feature_at or row.node in pattern.above_features else 6
        bold = wrap(code, room, self.font, most, bold=True)
        used = text_width(bold[-1], self.font, True) + 6
        if len(bold) == 1 and room - used >= 260:
            return bold, used, wrap(text, room - used, self.font, most)
        return bold, 0.0, [""] * (len(bold) - 1) + wrap(text, room, self.font, most, first=used)

    def _draw_label(self, scene: Scene, row: Row, y: float, ink: str) -> None:
        (bold, indent, rest), x = self._label(row), self._x(row) + 13
        for k, line in enumerate(bold):
            scene.texts.append(Text(x, y + k * self.leading, line, ink, size=self.font, bold=True))
        for k, line in enumerate(rest):
            shift = text_width(bold[-1], self.font, True) + 6 if k == len(bold) - 1 else indent
            scene.texts.append(Text(x + shift, y + k * self.leading, line, ink, size=self.font))
        for k, line in enumerate(self.stack.get(row.node, ())):
            at, colour = self.columns[0][0], self.theme.muted if k else ink
            scene.texts.append(Text(at, y + k * self.leading, line, colour, "right", self.font))

    def _draw_estimate(self, scene: Scene, node: int, y: float, fill: str) -> None:
        result, theme, axis, estimate = self.result, self.theme, self.axis, self.estimates[node]
        if result.is_penalised:
            at = axis.x(result.pattern.feature_at[node].effect)
            scene.marks.append(Mark(at, y, "diamond", 7, theme.paper, theme.muted))
        if result.shown(node) is None:
            return
        doubtful = wording.by_chance(result, node)
        ink = theme.muted if doubtful else theme.ink
        scene.lines.append(Line(((axis.x(estimate.low), y), (axis.x(estimate.high), y)), ink, 1.4, doubtful))
        if estimate.low < axis.low:
            scene.marks.append(Mark(axis.left, y, "left", 7, ink, ink))
        if estimate.high > axis.high:
            scene.marks.append(Mark(axis.right, y, "right", 7, ink, ink))
        scene.marks.append(
            Mark(axis.x(estimate.value), y, "square", 9, theme.paper if doubtful else fill, ink)
        )

    def _draw_frame(self, scene: Scene, bottom: float) -> None:
        theme, axis, width, y = self.theme, self.axis, self.frame.width, _HEADER - 15
        head = Text(_MARGIN - 6, y, "Diagnosis", theme.ink, size=self.font, bold=True)
        scene.texts.append(head)
        measure = wording.measure(self.result)
        for at, title, _ in self.columns:
            for k, line in enumerate(reversed(_heading(title))):
                scene.texts.append(replace(head, x=at, y=y - k * self.leading, text=line, anchor="right"))
        scene.texts.append(
            replace(head, x=(axis.left + axis.right) / 2, y=y - 17, text=measure, anchor="center")
        )
        scene.lines += [Line(((0, at), (width, at)), theme.muted) for at in (_HEADER - 3, bottom)]
        scene.lines.insert(0, Line(((axis.x(0), _HEADER - 3), (axis.x(0), bottom)), theme.muted))
        for x, label in axis.ticks():
            scene.lines.append(Line(((x, bottom), (x, bottom + 5)), theme.muted))
            scene.texts += [
                Text(x, at, label, theme.ink, "center", SMALL_FONT) for at in (y + 1, bottom + 15)
            ]


def _heading(title: str) -> list[str]:
    return {"Adjusted p": ["Adj. p"], "With events": ["With", "events"]}.get(title, title.split("\n"))


def _estimate(result: Result, head: int) -> Estimate:
    """The refitted value; or else the penalised one, which has no interval; or else no effect."""
    effect = wording.value_of(result, result.pattern.feature_at[head])
    return result.shown(head) or Estimate(effect, effect, effect)


def columns_of(result: Result) -> list[str]:
    """The columns that have anything to show."""
    return list(_cells(result, list(result.pattern.feature_at)))


def _cells(result: Result, nodes: list[int]) -> dict[str, tuple[str, dict[int, str]]]:
    """Each column's heading and its cells by node, unless all are empty."""
    pattern, (patients, cases) = result.pattern, wording.count_heads(result)
    counts = {node: labels.counts_of(result, node) for node in nodes}
    features = {node: pattern.feature_at[node] for node in nodes if node in pattern.feature_at}
    shares = {node: getattr(result.stability, pattern.status[node], None) for node in nodes}
    columns = {
        "codes": ("Codes", {node: f"{len(feature.codes):,}" for node, feature in features.items()}),
        "patients": (patients, {node: wording.count_text(n) for node, (n, _) in counts.items()}),
        "cases": (cases, {node: wording.count_text(n) for node, (_, n) in counts.items()}),
        "stable": ("Stable", {node: f"{s[node]:.0%}" for node, s in shares.items() if s is not None}),
        "estimate": ("Refitted (95% CI)", {node: wording.estimate_text(result, node) for node in features}),
        "p": ("Adjusted p", {node: wording.p_text(result, node) for node in features}),
    }
    return {name: column for name, column in columns.items() if any(column[1].values())}


def _stacked(
    columns: dict[str, tuple[str, dict[int, str]]], heads: list[int]
) -> tuple[str, dict[int, list[str]]]:
    """The heading of one column that holds them all, and each factor's lines in it."""
    counts = [columns[name] for name in ("cases", "patients") if name in columns]
    titles = [columns["estimate"][0]] if "estimate" in columns else []
    titles += ["/".join(title for title, _ in counts).capitalize()] * bool(counts)
    stack = {}
    for head in heads:
        cell = {name: cells.get(head, "") for name, (_, cells) in columns.items()}
        p, codes, stable = (cell.get(name, "") for name in ("p", "codes", "stable"))
        lines = [
            cell.get("estimate"),
            "/".join(cells[head] for _, cells in counts),
            p and f"adj. p {'= ' * (p[0] not in '<>')}{p}",
            codes not in ("", "1") and f"{codes} codes",
            stable and f"{stable} stable",
        ]
        stack[head] = [line for line in lines if isinstance(line, str) and line]
    return "\n".join(titles), stack


def _stroke(result: Result, node: int) -> str:
    """A line that leads on to a feature is solid, whatever became of the branch's other codes."""
    return "split" if node in result.pattern.above_features else result.pattern.status[node]


def _trunk(result: Result, rows: Sequence[Row], number: int) -> str:
    """The line down to a row is as strong as the strongest of it and its younger siblings needs."""
    statuses = {_stroke(result, row.node) for row in rows[number:] if row.above == rows[number].above}
    return next(status for status in ("selected", "split", "aggregated", "dropped") if status in statuses)
