"""What a row of the tree is called, and what pointing at it says."""

from tsla_core.analysis.result import Result
from tsla_core.errors import some
from tsla_core.figures import wording
from tsla_core.model.pattern import Feature


def counts_of(result: Result, node: int) -> tuple[int, int | None]:
    """A factor's own counts, which differ from its branch's if it leaves part out or spans others."""
    tree = result.pattern.tree
    if feature := result.pattern.feature_at.get(node):
        return feature.n_patients, feature.n_cases
    return int(tree.n_patients[node]), None if tree.n_cases is None else int(tree.n_cases[node])


def status_of(result: Result, node: int) -> str:
    """A branch in no factor that has factors inside it reads as split, unless a factor leaves it out."""
    pattern = result.pattern
    is_hole = node > 0 and int(pattern.head[pattern.tree.parent[node]]) in pattern.feature_at
    leads_on = pattern.status[node] == "dropped" and node in pattern.above_features and not is_hole
    return "split" if leads_on else pattern.status[node]


def left_out_of(result: Result, feature: Feature) -> list[int]:
    """The tops of the branches that lie inside a factor's own and are no part of it."""
    pattern = result.pattern
    inside = pattern.head == feature.head
    return [node for node in (inside[pattern.tree.parent] & ~inside).nonzero()[0].tolist() if node]


def definition(result: Result, feature: Feature) -> str:
    """A factor in terms of the tree, whatever its name: "E10, E11, other than E11.9"."""
    code = result.pattern.tree.code
    tops = some(sorted(code[node] for node in feature.parts or (feature.head,)))
    without = sorted(code[node] for node in left_out_of(result, feature))
    return tops + f", other than {some(without, 3)}" * bool(without)


def description(result: Result, feature: Feature) -> str:
    """What stands beside a factor's name. A name of the user's says nothing of its codes, so this does."""
    if not feature.named:
        return feature.description
    if len(feature.parts) > 1:
        return f"Any of {definition(result, feature)}"
    text = result.pattern.tree.description[feature.head]
    return definition(result, feature) + f": {text}" * bool(text)


def label(result: Result, node: int) -> tuple[str, str]:
    """The part in bold, and the rest."""
    pattern = result.pattern
    code, text, status = pattern.tree.code[node], pattern.tree.description[node], status_of(result, node)
    feature = pattern.feature_at.get(int(pattern.head[node]))
    if feature and feature.head == node:
        mark = f" {wording.EDITED}" * wording.is_edited(result, feature)
        if feature.named:
            return feature.name + mark, description(result, feature)
        rest = feature.name.removeprefix(code).lstrip(", ")
        return code + mark, text + f" ({rest})" * bool(rest)
    if feature and node in feature.parts:
        return code, f"{text} (part of {feature.name})"
    if node in pattern.above_features and status != "split":
        return code, f"{text} (other codes {'dropped' if status == 'dropped' else 'merged'})"
    return code, text


def hover(result: Result, node: int) -> list[str]:
    pattern, (rows, events) = result.pattern, wording.count_heads(result)
    patients, cases = map(wording.count_text, counts_of(result, node))
    status, feature = status_of(result, node), pattern.feature_at.get(int(pattern.head[node]))
    own = f"{pattern.tree.code[node]} {pattern.tree.description[node]}"
    lines = [
        " ".join(label(result, node)) if status == "selected" else own,
        f"{rows}: {patients}"
        + f"; {events.lower()}: {cases}" * bool(cases)
        + " (unweighted)" * result.weighted,
    ]
    if feature is None:
        dropped = "Dropped: no effect at these settings" if result.is_penalised else "Dropped: in no factor"
        lines.append(dropped if status == "dropped" else "Split: its branches stand apart")
    elif status == "aggregated":
        lines.append(f"Merged into {wording.factor_name(result, feature)} {description(result, feature)}")
    else:
        lines += _factor_lines(result, feature)
    if s := result.stability:
        lines.append(
            f"In resamples: selected {s.selected[node]:.0%}, merged {s.aggregated[node]:.0%}, dropped "
            f"{s.dropped[node]:.0%}"
        )
    return lines


def _factor_lines(result: Result, feature: Feature) -> list[str]:
    head, n_codes = feature.head, len(feature.codes)
    lines = [
        f"Selected: any of {n_codes:,} codes in {feature.name}" if n_codes > 1 else "Selected on its own"
    ]
    if shown := result.shown(head):
        allowing = ", allowing for selection" * wording.allows_for_selection(result, head)
        lines.append(f"Refitted: {wording.interval(shown, result)}{allowing}")
    if p := wording.p_text(result, head):
        lines.append("; ".join(filter(None, [f"Adjusted p: {p}", wording.doubt(result, head)])))
    if result.refit and head in result.refit.crude:
        lines.append(f"Crude: {wording.interval(result.refit.crude[head], result)}")
    if result.is_penalised:
        lines.append(f"Penalised: {wording.number(wording.on_scale(feature.effect, result))}")
    return lines + ["Edited by hand"] * wording.is_edited(result, feature)
