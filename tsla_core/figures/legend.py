"""How each status is drawn, and the legend and notes under the tree."""

from tsla_core.analysis.result import Result
from tsla_core.figures import wording
from tsla_core.figures.map.paint import scale
from tsla_core.figures.scene import SMALL_FONT, Frame, Line, Mark, Scene, Text, Theme, text_width, wrap

_STATUSES = {
    "selected": "Selected",
    "aggregated": "Merged into a factor",
    "dropped": "Dropped",
    "split": "Split into its branches",
}
_LEFT, _SWATCH = 8.0, 8.0


def node_mark(status: str, x: float, y: float, fill: str, theme: Theme) -> Mark:
    if status == "selected":
        return Mark(x, y, "circle", 13, fill, theme.ink)
    if status == "doubtful":
        return Mark(x, y, "diamond", 9, theme.paper, theme.ink)
    if status == "aggregated":
        return Mark(x, y, "ring", 10, theme.paper, fill)
    if status == "dropped":
        return Mark(x, y, "cross", 7, theme.muted, theme.muted)
    return Mark(x, y, "dot", 5, theme.muted, theme.muted)


def edge(status: str, points: tuple[tuple[float, float], ...], theme: Theme) -> Line:
    if status == "dropped":
        return Line(points, theme.faint, 0.7)
    return Line(points, theme.muted, 1.3, dashed=status == "aggregated")


class Legend:
    """Entries that flow from left to right under a figure, and then its notes."""

    def __init__(self, scene: Scene, y: float) -> None:
        self.scene, self.x, self.y = scene, _LEFT, y

    def entry(self, sample: float, text: str) -> tuple[float, float]:
        """Writes the text after room for a sample of this width, and gives the sample's place."""
        width = sample + text_width(text, SMALL_FONT)
        if self.x > _LEFT and self.x + width > self.scene.width - _LEFT:
            self.x, self.y = _LEFT, self.y + 19
        x, self.x = self.x, self.x + width + 18
        self.scene.texts.append(Text(x + sample, self.y, text, self.scene.theme.ink, size=SMALL_FONT))
        return x, self.y

    def scale(self, result: Result, frame: Frame) -> None:
        low, fills, high = scale(result, frame.grey)
        name = f"{wording.measure(result)} {low}"
        start = text_width(name, SMALL_FONT) + 2
        x, y = self.entry(start + (len(fills) + 1) * _SWATCH + 3, high)
        self.scene.texts.append(Text(x, y, name, self.scene.theme.ink, size=SMALL_FONT))
        for step, fill in enumerate(fills, 1):
            self.scene.marks.append(Mark(x + start + step * _SWATCH, y, "square", _SWATCH, fill, fill))

    def close(self, result: Result, frame: Frame, remarks: str) -> None:
        """Ends the scene with the notes. The cautions are always there, and in full ink."""
        scene, y = self.scene, self.y + 6
        notes = [wording.setting_line(result), wording.interval_note(result), remarks] * frame.notes
        for sentences, ink in ((wording.caveats(result), scene.theme.ink), (notes, scene.theme.muted)):
            for line in filter(None, wrap(" ".join(sentences), scene.width - 2 * _LEFT, SMALL_FONT)):
                y += 16
                scene.texts.append(Text(_LEFT, y, line, ink, size=SMALL_FONT))
        scene.height = y + 14


def stability_note(result: Result) -> str:
    if result.stability is None:
        return ""
    return (
        f"Stable: the share of {result.stability.n_resamples} resamples in which the row has the same status."
    )


def draw_footer(scene: Scene, result: Result, frame: Frame, drawn: set[str], y: float, left_out: str) -> None:
    theme, legend, sample = scene.theme, Legend(scene, y), scale(result, frame.grey)[1][-4]
    doubtful = any(finding.by_chance for finding in result.findings.values())
    meanings = {status: text for status, text in _STATUSES.items() if frame.notes or status in drawn}
    for status, meaning in (meanings | ({"doubtful": "Chance could explain it"} if doubtful else {})).items():
        x, y = legend.entry(32, meaning)
        scene.lines.append(edge(status, ((x, y), (x + 20, y)), theme))
        scene.marks.append(node_mark(status, x + 20, y, sample, theme))
    kind = wording.interval_kind(result)
    x, y = legend.entry(34, "Refitted, 95% CI" + f" ({kind})" * bool(kind))
    scene.lines.append(Line(((x, y), (x + 28, y)), theme.ink, 1.4))
    scene.marks.append(Mark(x + 14, y, "square", 9, sample, theme.ink))
    if result.is_penalised:
        x, y = legend.entry(16, "Penalised")
        scene.marks.append(Mark(x + 5, y, "diamond", 7, theme.paper, theme.muted))
    legend.scale(result, frame)
    legend.close(result, frame, f"{stability_note(result)} {left_out}")
