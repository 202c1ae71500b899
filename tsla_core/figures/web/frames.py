"""What the browser draws from: the tree once, and a frame for each position of the sliders.

Both are made from results that are already masked, so the browser never holds a hidden count.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from tsla_core.analysis.result import Result
from tsla_core.figures import labels, wording
from tsla_core.figures.interactive import FAMILY
from tsla_core.figures.layout import RowFigure
from tsla_core.figures.map.geometry import BANDS, brief, spans
from tsla_core.figures.map.paint import KEY, Paint, greys, owners, paints, scale
from tsla_core.figures.scene import Frame, Scene, Theme
from tsla_core.figures.view import View, visible_rows

Json = dict[str, Any]

_ROWS = Frame(width=1240)


def tree_data(result: Result, theme: Theme) -> Json:
    """All that stays the same as the sliders move."""
    tree, place = result.pattern.tree, spans(result.pattern.tree)
    briefs = {node: brief(tree.description[node]) for node in np.flatnonzero(~tree.is_leaf).tolist()}
    hidden = {int(n) for counts in (tree.n_patients, tree.n_cases) if counts is not None for n in counts}
    (patients, cases), (dropped, path) = wording.count_heads(result), greys(theme)
    return {
        "code": tree.code,
        "text": tree.description,
        "brief": {node: text for node, text in briefs.items() if text != tree.description[node]},
        "parent": tree.parent.tolist(),
        "left": place.left.round(10).tolist(),
        "width": place.width.round(10).tolist(),
        "patients": tree.n_patients.tolist(),
        "cases": None if tree.n_cases is None else tree.n_cases.tolist(),
        "hidden": {count: wording.count_text(count) for count in sorted(hidden) if count < 0},
        "words": {"measure": wording.measure(result), "patients": patients, "cases": cases},
        "cohort": f"n = {wording.size(result)}; outcome: {result.outcome}",
        "key": KEY,
        "bands": BANDS,
        "theme": asdict(theme) | {"dropped": dropped, "path": path, "family": FAMILY},
    }


def frame_data(result: Result, view: View, theme: Theme) -> Json:
    """`owners` lists the nodes whose factor is not their parent's."""
    owner, parent = owners(result.pattern), result.pattern.tree.parent
    changes = np.flatnonzero(np.append(True, owner[1:] != owner[parent[1:]]))
    rows, left_out = visible_rows(result, view)
    chance = wording.chance(result)
    said = chance, wording.chance_note(result), wording.SYNTHETIC
    return {
        "headline": wording.summary(result),
        "chance": chance,
        "ratio": result.noise.ratio if result.noise else None,
        "synthetic": result.synthetic,
        "caveats": [sentence for sentence in wording.caveats(result) if sentence not in said],
        "empty": "" if result.pattern.features else wording.why_empty(result),
        "edits": result.edits,
        "fit": _change_in_fit(result),
        "scale": scale(result),
        "owners": np.column_stack([changes, owner[changes]]).tolist(),
        "factors": [_factor(result, paint) for paint in paints(result, theme)],
        "rows": _scene(
            RowFigure(result, rows, _ROWS, theme).draw(rows, f"{left_out} {wording.MASKED * view.masked}")
        ),
    }


def _change_in_fit(result: Result) -> str:
    if (change := result.edit_deviance) is None or not result.edits:
        return ""
    if abs(change) < 0.05:
        return "The fit is the same."
    better, sign = ("worse", "+") if change > 0 else ("better", "−")
    return f"The fit is {better}: deviance {sign}{abs(change):,.1f}."


def _factor(result: Result, paint: Paint) -> Json:
    feature, estimate = result.pattern.feature_at[paint.head], result.shown(paint.head)
    doubt = wording.doubt(result, paint.head)
    return vars(paint) | {
        "title": wording.factor_name(result, feature),
        "description": labels.description(result, feature),
        "interval": wording.interval(estimate, result) if estimate else "no estimate",
        "doubt": doubt and f"{doubt.capitalize()}.",
        "p": wording.p_text(result, paint.head),
        "patients": feature.n_patients,
        "cases": feature.n_cases,
        "edited": wording.is_edited(result, feature),
    }


def _scene(scene: Scene) -> Json:
    return {
        "width": scene.width,
        "height": scene.height,
        "head": scene.head,
        "bands": scene.bands,
        "lines": [
            ([round(at, 1) for point in line.points for at in point], line.colour, line.width, line.dashed)
            for line in scene.lines
        ],
        "marks": [(round(m.x, 1), round(m.y, 1), m.shape, m.size, m.fill, m.edge) for m in scene.marks],
        "texts": [
            (round(t.x, 1), round(t.y, 1), t.text, t.colour, t.anchor, t.size, t.bold)
            for t in scene.texts
            if t.text
        ],
        "targets": [(target.y, target.code, target.hover) for target in scene.targets],
    }
