"""What changed between two patterns."""

import pandas as pd

from tsla_core.analysis.result import Result
from tsla_core.errors import some
from tsla_core.model.pattern import Feature


def compare(before: Result, after: Result) -> pd.DataFrame:
    """A row for each feature that entered, merged, split, was regrouped, left or stayed, by its codes.

    The effects are the refitted ones, as in the figure.
    """
    old, new = ({f.name: f for f in result.pattern.features} for result in (before, after))
    old_of, new_of = ({code: f.name for f in side.values() for code in f.codes} for side in (old, new))
    rows: list[tuple[str, str, str, str, float | None, float | None]] = []
    for feature in new.values():
        sources = list(dict.fromkeys(old_of[code] for code in feature.codes if code in old_of))
        codes, earlier = set(feature.codes), {code for name in sources for code in old[name].codes}
        if not sources:
            change = "entered"
        elif codes == earlier and len(sources) == 1:
            change = "unchanged"
        else:
            change = (
                "merged"
                if codes >= earlier
                else "split"
                if codes < earlier and len(sources) == 1
                else "regrouped"
            )
        was = _refitted(before, old[sources[0]]) if len(sources) == 1 else None
        now = _refitted(after, feature)
        rows.append((change, feature.name, feature.description, some(sources, 8), was, now))
    for feature in old.values():
        if not any(code in new_of for code in feature.codes):
            was = _refitted(before, feature)
            rows.append(("left", feature.name, feature.description, feature.name, was, None))
    order = ["merged", "split", "regrouped", "entered", "left", "unchanged"]
    rows.sort(key=lambda row: order.index(row[0]))
    columns = ["change", "feature", "description", "was", "effect_before", "effect_now"]
    return pd.DataFrame(rows, columns=columns).astype({"effect_before": float, "effect_now": float})


def _refitted(result: Result, feature: Feature) -> float | None:
    estimate = result.shown(feature.head)
    return estimate.value if estimate else None
