"""A hierarchy of codes as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tsla_core.arrays import Ints

ROOT = "All"


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Codes and all their ancestors. Node 0 is the only root, and a parent comes before its children.

    Siblings stand in the order in which they are shown. `code` is written as clinicians write it
    (F31.3, F30-F39). It is unique, and names the same node in every cohort of one code system.
    """

    code: tuple[str, ...]
    description: tuple[str, ...]
    parent: Ints  # -1 for the root
    categories: frozenset[str] = frozenset()  # the level of the usual roll-up, such as F31

    def __len__(self) -> int:
        return len(self.code)

    @cached_property
    def index(self) -> dict[str, int]:
        return {code: node for node, code in enumerate(self.code)}

    @cached_property
    def category(self) -> Ints:
        """For each node, the category in which it lies, or else the node itself."""
        category = np.arange(len(self))
        for node, above in enumerate(self.parent.tolist()):
            if above >= 0 and self.code[category[above]] in self.categories:
                category[node] = category[above]
        return category


def from_parents(
    parent: Mapping[str, str], description: Mapping[str, str], root: str, categories: frozenset[str]
) -> Hierarchy:
    """The hierarchy of a tree that is known to be sound. Siblings keep the order of `parent`."""
    below: dict[str, list[str]] = {}
    for code, above in parent.items():
        below.setdefault(above, []).append(code)
    codes, parents = [root], [-1]
    for node, code in enumerate(codes):  # the list grows as it is read
        codes.extend(below.get(code, ()))
        parents.extend([node] * (len(codes) - len(parents)))
    texts = tuple(description.get(code, "") for code in codes)
    return Hierarchy(tuple(codes), texts, np.array(parents, np.int32), categories)


def lineage(parent: Ints, nodes: Ints) -> sparse.csr_array:
    """A 0/1 matrix whose row j marks `nodes[j]` and its ancestors. A node of -1 gives an empty row."""
    rows, columns = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    row, node = np.arange(len(nodes)), np.asarray(nodes)
    while (alive := node >= 0).any():
        row, node = row[alive], node[alive]
        rows.append(row.astype(np.int32))
        columns.append(node.astype(np.int32))
        node = parent[node]
    entries = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(len(entries[0]), bool), entries), shape=(len(nodes), len(parent)))
