"""The tree figure: one row a node, with counts and a forest column beside it."""

from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Estimate, Result
from tsla_core.figures import wording
from tsla_core.figures.axis import Axis, fit_axis
from tsla_core.figures.legend import draw_footer, edge, node_mark
from tsla_core.figures.scene import (
    LIGHT,
    SMALL_FONT,
    WIDTH,
    Line,
    Mark,
    Scene,
    Target,
    Text,
    Theme,
    colour,
    shorten,
    text_width,
    wrap,
)
from tsla_core.figures.view import Row, View, visible_rows

_ROW, _LINE, _INDENT, _MARGIN, _HEADER = 25.0, 17.0, 18.0, 14.0, 46.0
_FOREST = (WIDTH - 345.0, WIDTH - 165.0)


def lay_out(result: Result, view: View | None = None, theme: Theme = LIGHT) -> Scene:
    view = view or View()
    result = masked(result) if view.masked else result
    rows, left_out = visible_rows(result, view)
    pattern, scene = result.pattern, Scene(theme, title=wording.summary(result))
    estimates = {row.node: _estimate(result, row.node) for row in rows if row.node in pattern.feature_at}
    penalised = {node: pattern.feature_at[node].effect for node in estimates if result.reading != "tidy"}
    points = [Estimate(value, value, value) for value in penalised.values()]
    axis = fit_axis([*estimates.values(), *points], *_FOREST, result.family == "binomial")
    strongest = max([abs(estimate.value) for estimate in estimates.values()], default=0.0) or 1.0

    columns, right = _columns(result, rows), _FOREST[0] - 24
    for title, cells in reversed(columns.items()):
        scene.texts.append(Text(right, _HEADER - 16, title, theme.ink, "right", bold=True))
        right -= max(text_width(title, bold=True), *map(text_width, cells)) + 14
    places = [text.x for text in reversed(scene.texts)]
    indent = min(_INDENT, 200 / max(1, *(row.depth for row in rows)))

    top, centres = _HEADER, list[tuple[float, float]]()
    for number, row in enumerate(rows):
        x, y, status = _MARGIN + row.depth * indent, top + _ROW / 2, pattern.status[row.node]
        centres.append((x, y))
        ink = theme.ink if status == "selected" else theme.muted
        height = _ROW + _LINE * (_label(scene, result, row, x + 13, y, right, ink) - 1)
        if row.above >= 0:
            corner = centres[row.above]
            scene.lines.append(edge(_stroke(result, row.node), ((corner[0], y), (x, y)), theme))
            elder = max(
                (j for j in range(row.above, number) if rows[j].above == row.above), default=row.above
            )
            scene.lines.append(
                edge(_trunk(result, rows, number), ((corner[0], centres[elder][1]), (corner[0], y)), theme)
            )
        head = int(pattern.head[row.node])
        fill = (
            colour(_estimate(result, head).value / strongest) if head in pattern.feature_at else theme.faint
        )
        scene.marks.append(node_mark(status, x, y, fill, theme))
        scene.texts += [
            Text(at, y, cells[number], ink, "right")
            for at, cells in zip(places, columns.values(), strict=True)
        ]
        if row.node in estimates:
            scene.bands.append((top + 1, top + height - 1))
            _forest_row(scene, result, row.node, axis, y, fill, penalised.get(row.node))
        scene.targets.append(Target(right, y, pattern.tree.code[row.node], _hover(result, row)))
        top += height

    _frame(scene, result, axis, top + 4)
    draw_footer(scene, result, strongest, top + 52, left_out + " Counts under 11 are masked." * view.masked)
    return scene


def _estimate(result: Result, head: int) -> Estimate:
    """The refitted value, or else the penalised one, which has no interval."""
    effect = result.pattern.feature_at[head].effect
    return (result.refit.features.get(head) if result.refit else None) or Estimate(effect, effect, effect)


def _counts(result: Result, node: int) -> tuple[int, int | None]:
    """A feature's own counts, which are fewer than its branch's if part of that stands apart."""
    tree = result.pattern.tree
    if feature := result.pattern.feature_at.get(node):
        return feature.n_patients, feature.n_cases
    return int(tree.n_patients[node]), None if tree.n_cases is None else int(tree.n_cases[node])


def _columns(result: Result, rows: list[Row]) -> dict[str, list[str]]:
    pattern, counts = result.pattern, [_counts(result, row.node) for row in rows]
    features = [pattern.feature_at.get(row.node) for row in rows]
    columns = {
        "Codes": [f"{len(feature.codes):,}" if feature else "" for feature in features],
        "Patients": [wording.count_text(patients) for patients, _ in counts],
    }
    if result.n_cases is not None:
        columns["Cases"] = [wording.count_text(cases) for _, cases in counts]
    if stability := result.stability:
        shares = [getattr(stability, pattern.status[row.node], None) for row in rows]
        columns["Stable"] = [
            "" if s is None else f"{s[row.node]:.0%}" for s, row in zip(shares, rows, strict=True)
        ]
    return columns


def _label(scene: Scene, result: Result, row: Row, x: float, y: float, right: float, ink: str) -> int:
    """Draws the code and its description, and gives the number of lines."""
    pattern = result.pattern
    code, text, feature = (
        pattern.tree.code[row.node],
        pattern.tree.description[row.node],
        pattern.feature_at.get(row.node),
    )
    if feature and feature.name != code:
        text = f"{text} ({feature.name.removeprefix(code + ', ')})"
    elif row.node in pattern.above_features and pattern.status[row.node] != "split":
        text = f"{text} (other codes {'dropped' if pattern.status[row.node] == 'dropped' else 'merged'})"
    code = shorten(" ".join(code.split()), (right - x) * (0.5 if text else 1), bold=True)
    scene.texts.append(Text(x, y, code, ink, bold=True))
    x += text_width(code, bold=True) + 7
    lines = wrap(text, right - x, most_lines=4 if feature or row.node in pattern.above_features else 2)
    scene.texts += [Text(x, y + k * _LINE, line, ink) for k, line in enumerate(lines)]
    return len(lines)


def _stroke(result: Result, node: int) -> str:
    """A line that leads on to a feature is solid, whatever became of the branch's other codes."""
    return "split" if node in result.pattern.above_features else result.pattern.status[node]


def _trunk(result: Result, rows: list[Row], number: int) -> str:
    """The line down to a row is as strong as the strongest of it and its younger siblings needs."""
    statuses = {_stroke(result, row.node) for row in rows[number:] if row.above == rows[number].above}
    return next(status for status in ("selected", "split", "aggregated", "dropped") if status in statuses)


def _forest_row(
    scene: Scene, result: Result, node: int, axis: Axis, y: float, fill: str, penalised: float | None
) -> None:
    theme, estimate = scene.theme, _estimate(result, node)
    if penalised is not None:
        scene.marks.append(Mark(axis.x(penalised), y, "diamond", 7, theme.paper, theme.muted))
    if not result.refit or node not in result.refit.features:
        text = (
            f"{wording.number(wording.on_scale(estimate.value, result))} (penalised)"
            if penalised
            else "no estimate"
        )
        scene.texts.append(Text(WIDTH - 6, y, text, theme.muted, "right"))
        return
    scene.lines.append(Line(((axis.x(estimate.low), y), (axis.x(estimate.high), y)), theme.ink, 1.4))
    if estimate.low < axis.low:
        scene.marks.append(Mark(axis.left, y, "left", 7, theme.ink, theme.ink))
    if estimate.high > axis.high:
        scene.marks.append(Mark(axis.right, y, "right", 7, theme.ink, theme.ink))
    scene.marks.append(Mark(axis.x(estimate.value), y, "square", 9, fill, theme.ink))
    text = wording.interval(estimate, result)
    size = min(1.0, (WIDTH - 14 - axis.right) / text_width(text)) * Text.size
    scene.texts.append(Text(WIDTH - 6, y, text, theme.ink, "right", size))


def _frame(scene: Scene, result: Result, axis: Axis, bottom: float) -> None:
    theme, middle, y = scene.theme, (axis.left + axis.right) / 2, _HEADER - 16
    scene.texts.append(Text(_MARGIN - 6, y, "Diagnosis", theme.ink, bold=True))
    scene.texts.append(Text(middle, y, wording.measure(result), theme.ink, "center", bold=True))
    scene.texts.append(Text(WIDTH - 6, y, "Refitted (95% CI)", theme.ink, "right", bold=True))
    honesty = "confirmed intervals" if result.refit and result.refit.confirmed else "intervals too narrow"
    scene.texts.append(Text(WIDTH - 6, y - 18, honesty, theme.muted, "right", SMALL_FONT))
    scene.lines += [Line(((0, at), (WIDTH, at)), theme.muted) for at in (_HEADER - 3, bottom)]
    scene.lines.insert(0, Line(((axis.x(0), _HEADER - 3), (axis.x(0), bottom)), theme.muted))
    for x, label in axis.ticks():
        scene.lines.append(Line(((x, bottom), (x, bottom + 5)), theme.muted))
        scene.texts.append(Text(x, bottom + 16, label, theme.ink, "center", SMALL_FONT))


def _hover(result: Result, row: Row) -> tuple[str, ...]:
    pattern, node = result.pattern, row.node
    patients, cases = map(wording.count_text, _counts(result, node))
    lines = [
        f"{pattern.tree.code[node]} {pattern.tree.description[node]}",
        f"Patients: {patients}" + f"; cases: {cases}" * bool(cases),
    ]
    status, feature = pattern.status[node], pattern.feature_at.get(int(pattern.head[node]))
    if feature is None:
        lines.append(
            "Dropped: no effect at these settings"
            if status == "dropped"
            else "Split: its branches stand apart"
        )
    elif status == "aggregated":
        lines.append(f"Merged into {feature.name} {feature.description}")
    else:
        lines.append(
            f"Selected: any of {len(feature.codes):,} codes in {feature.name}"
            if len(feature.codes) > 1
            else "Selected on its own"
        )
        for name, estimates in (
            (("Refitted", result.refit.features), ("Crude", result.refit.crude)) if result.refit else ()
        ):
            lines += [f"{name}: {wording.interval(estimates[node], result)}"] if node in estimates else []
        if result.reading != "tidy":
            lines.append(f"Penalised: {wording.number(wording.on_scale(feature.effect, result))}")
    if s := result.stability:
        lines.append(
            f"In resamples: selected {s.selected[node]:.0%}, merged {s.aggregated[node]:.0%}, dropped "
            f"{s.dropped[node]:.0%}"
        )
    return tuple(part for line in lines for part in wrap(line, 460, most_lines=3))
