"""What changed between two patterns."""

import pandas as pd

from tsla_core.analysis.result import Result
from tsla_core.errors import some


def compare(before: Result, after: Result) -> pd.DataFrame:
    """A row for each feature that entered, merged, split, was regrouped, left or stayed, by its codes."""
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
        was = old[sources[0]].effect if len(sources) == 1 else None
        rows.append((change, feature.name, feature.description, some(sources, 8), was, feature.effect))
    for feature in old.values():
        if not any(code in new_of for code in feature.codes):
            rows.append(("left", feature.name, feature.description, feature.name, feature.effect, None))
    order = ["merged", "split", "regrouped", "entered", "left", "unchanged"]
    rows.sort(key=lambda row: order.index(row[0]))
    columns = ["change", "feature", "description", "was", "effect_before", "effect_now"]
    return pd.DataFrame(rows, columns=columns).astype({"effect_before": float, "effect_now": float})
