"""Which part of the tree is shown."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from tsla_core.analysis.masking import SMALLEST_SHOWN
from tsla_core.analysis.result import Result
from tsla_core.errors import InputError, counted
from tsla_core.figures.labels import left_out_of
from tsla_core.model.pattern import Feature
from tsla_core.typed import check_fields

MOST_ROWS = 400
_MOST_FOUND, _MOST_OPENED, _MOST_BESIDE, _ROOMY = 30, 60, 5, 36


@dataclass(frozen=True)
class View:
    """focus, expanded: nodes by their code. masked: counts under 11 are hidden."""

    search: str = ""
    focus: str | None = None
    show_merged: bool = False
    show_dropped: bool = False
    expanded: tuple[str, ...] = ()
    most_features: int = 20
    masked: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        if self.most_features < 1:
            raise InputError(f"The figure draws at least 1 factor, not {self.most_features}.")


@dataclass(frozen=True)
class Row:
    node: int
    depth: int
    above: int  # the row of the nearest ancestor that is shown, or -1
    n_hidden: int  # children that are not shown


def ranked(result: Result) -> list[Feature]:
    """The features, those with the strongest evidence first."""
    estimates = result.refit.features if result.refit else {}

    def strength(feature: Feature) -> tuple[int, float]:
        if finding := result.findings.get(feature.head):
            return 2, finding.strength
        if (estimate := estimates.get(feature.head)) and estimate.high > estimate.low:
            return 1, abs(estimate.value) / (estimate.high - estimate.low)
        return 0, (abs(feature.effect) if result.is_penalised else 1) * max(
            feature.n_patients, SMALLEST_SHOWN
        ) ** 0.5

    return sorted(result.pattern.features, key=strength, reverse=True)


def visible_rows(result: Result, view: View, most_rows: int = MOST_ROWS) -> tuple[list[Row], str]:
    """The rows from top to bottom, and a sentence on what was left out."""
    pattern, tree = result.pattern, result.pattern.tree
    parent, status, top = tree.parent.tolist(), pattern.status, tree.index.get(view.focus or "", 0)

    def line(node: int) -> list[int]:
        """The node and its ancestors up to the top; none if it lies elsewhere."""
        nodes = [node]
        while nodes[-1] > top:
            nodes.append(parent[nodes[-1]])
        return nodes if nodes[-1] == top else []

    def commonest(nodes: Iterable[int], most: int) -> list[int]:
        return sorted(nodes, key=lambda node: -max(int(tree.n_patients[node]), SMALLEST_SHOWN - 1))[:most]

    notes = [f"Only the branch {tree.code[top]} is shown."] * bool(top)
    features = [feature.head for feature in ranked(result) if line(feature.head)]
    if query := view.search.strip():
        found = [node for node in matches(result, query) if line(node)]
        wanted = commonest(found, _MOST_FOUND)
        shortened = f"; the {_MOST_FOUND} commonest are shown" * (len(found) > _MOST_FOUND)
        notes.append(f"The search for '{query}' found {len(found) or 'nothing'}{shortened}.")
    else:
        wanted = features[: view.most_features]
        wanted += [
            head
            for head in features[view.most_features :]
            if result.edits and pattern.feature_at[head].edited
        ]
    opened = [tree.index[code] for code in view.expanded if code in tree.index and line(tree.index[code])]
    beside = []  # what defines a factor: the dropped branches inside it, and its further parts
    for feature in (pattern.feature_at[head] for head in wanted if not query):
        holes = (node for node in left_out_of(result, feature) if status[node] == "dropped")
        beside += commonest(holes, _MOST_BESIDE) + commonest(
            feature.parts[1:], _MOST_BESIDE * view.show_merged
        )
    shown = {top} | {node for leaf in wanted + opened + beside for node in line(leaf)}
    kinds = ["aggregated"] * view.show_merged + ["dropped"] * view.show_dropped
    for node in sorted(shown):
        children = list(tree.children(node))
        if node in opened or (node == top and top and not query):
            shown.update(commonest(children, _MOST_OPENED))
        elif not query:
            for kind in kinds:
                shown.update(commonest((child for child in children if status[child] == kind), _MOST_BESIDE))

    below: dict[int, list[int]] = {}
    for node in sorted(shown - {top}):
        below.setdefault(parent[node], []).append(node)
    rows: list[Row] = []
    stack = [(top, 0, -1)]
    while stack and len(rows) < most_rows:
        node, depth, above = stack.pop()
        children = below.get(node, [])
        # In a long figure, a junction that leads to one row only is passed over.
        is_passage = (
            len(children) == 1
            and (
                status[node] in ("split", "dropped")
                or (status[node] == "aggregated" and node in pattern.above_features)
            )
            and node not in (top, *wanted, *opened, *beside)
        )
        if not (is_passage and len(shown) > _ROOMY):
            rows.append(Row(node, depth, above, len(tree.children(node)) - len(children)))
            depth, above = depth + 1, len(rows) - 1
        stack += [(child, depth, above) for child in reversed(children)]

    drawn = {row.node for row in rows}
    missing = sum(head not in drawn for head in features)
    parts = [counted(missing, "other factor") + " (see the table)"] * bool(missing)
    leaves = tree.is_leaf.tolist()
    for kind, word in (("aggregated", "merged code"), ("dropped", "dropped code")):
        count = pattern.n_codes[kind] - sum(leaves[node] and status[node] == kind for node in drawn)
        parts += [counted(count, word)] * bool(count and not top)
    if missing and not query:
        strongest = counted(view.most_features, "factor") + " with the strongest evidence"
        edited = ", the edited ones" * (len(wanted) > view.most_features)
        notes.append(f"Shown are the {strongest}{edited}, and the branches above them.")
    if parts:
        notes.append(f"Not drawn: {', '.join(parts)}.")
    return rows, " ".join(notes)


def matches(result: Result, query: str) -> list[int]:
    tree = result.pattern.tree
    start, words = query.upper().replace(".", ""), re.split(r"\s+", query.casefold())
    return [
        node
        for node, (code, text) in enumerate(zip(tree.code, tree.description, strict=True))
        if code.upper().replace(".", "").rpartition(":")[2].startswith(start)
        or all(word in f"{code} {text}".casefold() for word in words)
    ]
