"""Changes by hand to a pattern."""

from collections.abc import Sequence

import numpy as np

from tsla_core.analysis.settings import Edit
from tsla_core.codes.hierarchy import Hierarchy
from tsla_core.cohort import Cohort
from tsla_core.model.outline import Outline, nearest, outline_of, pattern_of
from tsla_core.model.pattern import Pattern
from tsla_core.model.tree import OWN_LEAF, Tree

_WORDS = {
    "merge": "{code} was merged into one factor.",
    "split": "{code} was split into its parts.",
    "drop": "{code} was dropped.",
    "keep": "{code} was kept as a factor.",
    "rename": "{code} was named '{name}'.",
}


def apply_edits(
    pattern: Pattern, edits: Sequence[Edit], cohort: Cohort
) -> tuple[Pattern, list[str], list[str]]:
    """The edited pattern, without effects; each edit that was made, in words; and why others were not."""
    tree, outline = pattern.tree, outline_of(pattern)
    top, joined, names, edited = outline.top, dict(outline.joined), dict(outline.names), set(outline.edited)
    made, skipped = [], []
    for edit in edits:
        node = _node(tree, cohort.hierarchy, edit.code)
        if node is None or (edit.action == "rename" and node not in top):
            reason = "no patient has it" if node is None else "it is no factor here"
            skipped.append(f"The edit '{edit.action} {edit.code}' was not made, because {reason}.")
            continue
        made.append(_WORDS[edit.action].format(code=edit.code, name=edit.name))
        if edit.action == "rename":
            parts = [part for part in joined if joined[part] == joined.get(node)] or [node]
            names |= dict.fromkeys(parts, edit.name)
            continue
        is_inside = nearest(tree, [node]) >= 0
        moving = is_inside & tree.is_leaf
        if edit.action in ("keep", "split"):  # narrower factors keep their codes
            moving &= ~np.append(is_inside, False)[top] | (top == node)
        if edit.action == "split" and node in top:
            moving &= top == node
        parts = [node] if edit.action != "split" or tree.is_leaf[node] else list(tree.children(node))
        new = np.where(moving, -1 if edit.action == "drop" else nearest(tree, parts), top)
        changed, gone = new != top, set(top[moving].tolist()) - set(new.tolist())
        touched = {*top[changed].tolist(), *new[moving].tolist()} - {-1}
        edited |= touched | {part for part in joined if joined[part] in map(joined.get, touched)}
        for part in gone:
            joined.pop(part, None)
            names.pop(part, None)
        top = new
    return pattern_of(tree, Outline(top, joined, names, frozenset(edited)), cohort), made, skipped


def _node(tree: Tree, hierarchy: Hierarchy, code: str) -> int | None:
    """A branch with one child has that child's name in the tree, and a lone "F31 (NFS)" is F31."""
    if code in tree.index:
        return tree.index[code]
    if code.endswith(OWN_LEAF):
        node = tree.index.get(code.removesuffix(OWN_LEAF))
        return node if node is not None and tree.is_leaf[node] else None
    waiting = [hierarchy.index[code]] if code in hierarchy.index else []
    for branch in waiting:  # the list grows as it is read
        if hierarchy.code[branch] in tree.index:
            return tree.index[hierarchy.code[branch]]
        waiting.extend(np.flatnonzero(hierarchy.parent == branch).tolist())
    return None
