"""Where each node lies. This depends on the tree alone, so nodes keep their places as the sliders move."""

import re
from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.masking import SMALL, SMALLEST_SHOWN
from tsla_core.arrays import Floats, Ints
from tsla_core.model.tree import Tree

BANDS = (
    (0.0, 1.0),
    (0.0, 0.2, 1.0),
    (0.0, 0.14, 0.5, 1.0),
    (0.0, 0.1, 0.38, 0.68, 1.0),
    (0.0, 0.09, 0.33, 0.56, 0.78, 1.0),
)
"""The edges of the bands, by the number of levels below the top one. The last band takes all deeper nodes."""

_FILLER = re.compile(
    r"^(?:(?:certain |(?P<other>other ))?(?:diseases|disorders) of (?:the )?"
    r"|certain |supplementary classification of )"
    r"|\s*\([A-Z]?\d\w*-[A-Z]?\d\w*\)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Spans:
    """For each node: its left edge and width, as shares of the root's, and its depth."""

    left: Floats
    width: Floats
    depth: Ints


def sizes(tree: Tree) -> Floats:
    """Siblings share their parent's width by these. The square root keeps rare codes in sight.

    A masked count is guessed from those that are shown, so that a ruler cannot read it.
    """
    counts = np.where(tree.n_patients == SMALL, SMALLEST_SHOWN / 2, tree.n_patients)
    is_hidden = counts < 0
    counts[is_hidden] = SMALLEST_SHOWN
    for level in reversed(tree.levels[1:]):  # no fewer than any child has
        np.maximum.at(counts, tree.parent[level], counts[level] * is_hidden[tree.parent[level]])
    for level in tree.levels[1:]:  # and a share of what the siblings leave of the parent
        parent, hidden = tree.parent[level], is_hidden[level]
        taken, n_hidden = np.bincount(parent, counts[level]), np.bincount(parent, hidden)
        counts[level] += (
            hidden * np.maximum(counts[parent] - taken[parent], 0) / np.maximum(n_hidden[parent], 1)
        )
    return np.sqrt(np.maximum(counts, 1))


def spans(tree: Tree) -> Spans:
    size = sizes(tree)
    before = np.concatenate([[0.0], np.cumsum(size)])
    left, width, depth = np.zeros(len(tree)), np.ones(len(tree)), np.zeros(len(tree), int)
    for number, level in enumerate(tree.levels[1:], 1):
        parent = tree.parent[level]
        start, end = before[tree.first_child[parent]], before[tree.first_child[parent + 1]]
        unit = width[parent] / (end - start)
        left[level] = left[parent] + (before[level] - start) * unit
        width[level], depth[level] = size[level] * unit, number
    return Spans(left, width, depth)


def brief(description: str) -> str:
    """A title without its empty opening: "Diseases of the digestive system" becomes "Digestive system"."""
    text = _FILLER.sub("", description) or description
    if description.startswith(text):
        return text
    opening = _FILLER.match(description)
    return text[0].upper() + text[1:] + ", other" * bool(opening and opening["other"])
