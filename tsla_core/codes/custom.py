"""The user's own tree: a table of codes and parents, or a table of levels."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from tsla_core import limits
from tsla_core.codes.hierarchy import ROOT, Hierarchy, from_parents
from tsla_core.errors import InputError, some

if TYPE_CHECKING:
    import networkx as nx

_LABEL = re.compile(r"labels?|descriptions?|desc|names?|title|text")
_CHILD = ("code", "child", "node", "id")
_PARENT = ("parent", "parent_code", "parent_id")
_BLANK = ("", "NA", "NaN", "NULL", "None")


def read_tree(columns: Mapping[str, Sequence[str]], features: Sequence[str] = ()) -> Hierarchy:
    """`features` are the data's 0/1 columns in order, which the R package's table of levels relies on."""
    import networkx as nx  # slow to import, and only a user's tree needs it

    by_name = {name.lower(): name for name in columns}
    child = next((by_name[name] for name in _CHILD if name in by_name), None)
    parent = next((by_name[name] for name in _PARENT if name in by_name), None)
    label = next((name for name in columns if _LABEL.fullmatch(name.lower())), None)
    if child and parent:
        codes, edges = columns[child], list(zip(columns[parent], columns[child], strict=True))
        if any(not code for code in codes):
            raise InputError(f"Row {list(codes).index('') + 1} of the tree has a parent but no code.")
    else:
        codes, edges = _from_levels({name: v for name, v in columns.items() if name != label}, features)
    graph: nx.DiGraph = nx.DiGraph()
    for above, code in edges:
        graph.add_node(code)
        if above not in _BLANK and above != code:
            graph.add_edge(above, code)
    return _checked(graph, dict(zip(codes, columns[label], strict=True)) if label else {})


def _from_levels(
    columns: dict[str, Sequence[str]], features: Sequence[str]
) -> tuple[list[str], list[tuple[str, str]]]:
    """Each row's finest node, and the edges."""
    named = {name: values for name, values in columns.items() if not re.fullmatch(r"column \d+", name)}
    levels = list(named.items())
    if len(levels) < 2:
        raise InputError(
            "A tree needs the columns 'code' and 'parent', or one column for each level. "
            f"This file has {some(columns)}."
        )
    breadth = [len({value for value in values if value not in _BLANK}) for _, values in levels]
    ragged = [any(value in _BLANK for value in values) for _, values in levels]
    if (ragged[0], breadth[0]) > (ragged[-1], breadth[-1]):
        levels.reverse()
    # In the R package's spelling, numbers start again at each level.
    numbered = all(value.isdigit() for _, values in levels for value in values) and all(
        "1" in values for _, values in levels
    )
    rows = [
        [f"{name}{value}" if numbered else value for (name, _), value in zip(levels, row, strict=True)]
        for row in zip(*(values for _, values in levels), strict=True)
    ]
    if numbered:
        if len(features) != len(rows):
            raise InputError(
                f"The tree numbers its {len(rows)} rows as the R package does, so the data needs as many 0/1 "
                f"columns, in the same order. It has {len(features)}."
            )
        rows = [[*row, feature] for row, feature in zip(rows, features, strict=True)]
    paths = [["", *(name for name in row if name not in _BLANK)] for row in rows]
    return [path[-1] for path in paths], [edge for path in paths for edge in pairwise(path)]


def _checked(graph: "nx.DiGraph", labels: dict[str, str]) -> Hierarchy:
    import networkx as nx

    for code, n_parents in graph.in_degree:
        if n_parents > 1:
            raise InputError(
                f"In the tree, '{code}' has {n_parents} parents ({some(graph.predecessors(code))}). Keep one."
            )
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [edge[0] for edge in nx.find_cycle(graph)]
        raise InputError(
            f"The tree goes round in a circle through {some(cycle, 8)}. Remove one of these links."
        )
    if (depth := nx.dag_longest_path_length(graph)) > limits.TREE_DEPTH:
        raise InputError(f"The tree is {depth:,} levels deep, and the limit is {limits.TREE_DEPTH}.")
    tops = [code for code, n_parents in graph.in_degree if n_parents == 0]
    root = tops[0] if len(tops) == 1 else ROOT
    while len(tops) > 1 and root in graph:
        root += "*"
    parent = {code: next(graph.predecessors(code), root) for code in graph if code != root}
    # The usual roll-up of a custom tree is the lowest branching above each code.
    categories = {
        code
        for code in graph
        if code != root and graph.out_degree(code) > 1
        if all(graph.out_degree(node) <= 1 for node in nx.descendants(graph, code))
    }
    return from_parents(parent, labels, root, frozenset(categories))
