"""How each status is drawn, and the legend and notes under the tree."""

from tsla_core.analysis.result import Result
from tsla_core.figures import wording
from tsla_core.figures.scene import (
    SMALL_FONT,
    WIDTH,
    Line,
    Mark,
    Scene,
    Text,
    Theme,
    colour,
    text_width,
    wrap,
)

_STATUSES = {
    "selected": "Selected",
    "aggregated": "Merged into the factor above",
    "dropped": "Dropped",
    "split": "Split into its branches",
}
_LEFT, _SWATCHES, _SWATCH = 8.0, 13, 12.0


def node_mark(status: str, x: float, y: float, fill: str, theme: Theme) -> Mark:
    if status == "selected":
        return Mark(x, y, "circle", 13, fill, theme.ink)
    if status == "aggregated":
        return Mark(x, y, "ring", 10, theme.paper, fill)
    if status == "dropped":
        return Mark(x, y, "cross", 7, theme.muted, theme.muted)
    return Mark(x, y, "dot", 5, theme.muted, theme.muted)


def edge(status: str, points: tuple[tuple[float, float], ...], theme: Theme) -> Line:
    if status == "dropped":
        return Line(points, theme.faint, 0.7)
    return Line(points, theme.muted, 1.3, dashed=status == "aggregated")


def draw_footer(scene: Scene, result: Result, strongest: float, y: float, left_out: str) -> None:
    theme, x = scene.theme, _LEFT

    def say(text: str, gap: float) -> float:
        scene.texts.append(Text(x, y, text, theme.ink, size=SMALL_FONT))
        return x + text_width(text, SMALL_FONT) + gap

    for status, meaning in _STATUSES.items():
        scene.lines.append(edge(status, ((x, y), (x + 24, y)), theme))
        scene.marks.append(node_mark(status, x + 24, y, colour(0.7), theme))
        x += 36
        x = say(meaning, 20)
    scene.lines.append(Line(((x, y), (x + 28, y)), theme.ink, 1.4))
    scene.marks.append(Mark(x + 14, y, "square", 9, colour(0.7), theme.ink))
    x += 36
    x = say("Refitted, 95% CI", 20)
    if result.reading != "tidy":
        scene.marks.append(Mark(x + 5, y, "diamond", 7, theme.paper, theme.muted))
        x += 16
        say("Penalised", 0)

    x, y = _LEFT, y + 22
    low, middle, high = (wording.on_scale(effect, result) for effect in (-strongest, 0, strongest))
    x = say(f"Colour shows the {wording.measure(result).lower()}:", 0) + text_width(
        wording.number(low), SMALL_FONT
    )
    scene.texts.append(Text(x, y, wording.number(low), theme.ink, "right", SMALL_FONT))
    x += _SWATCH
    for step in range(_SWATCHES):
        fill = colour(2 * step / (_SWATCHES - 1) - 1)
        scene.marks.append(Mark(x + step * _SWATCH, y, "square", _SWATCH, fill, fill))
    x += _SWATCHES * _SWATCH
    say(f"{wording.number(high)}  (grey is {middle:g})", 0)

    stable = (
        f"Stable: the share of {result.stability.n_resamples} resamples in which the row has the same status."
        if result.stability
        else ""
    )
    notes = [
        wording.setting_line(result),
        wording.interval_note(result),
        stable,
        left_out.strip(),
        *wording.caveats(result),
    ]
    y += 8
    for line in wrap(" ".join(filter(None, notes)), WIDTH - 2 * _LEFT, SMALL_FONT, 12):
        y += 17
        scene.texts.append(Text(_LEFT, y, line, theme.muted, size=SMALL_FONT))
    scene.height = y + 16
