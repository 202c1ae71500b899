"""Cells that list several codes are nearly all distinct, so they are taken apart before they are read."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsla_core.arrays import Ints
from tsla_core.intake.table import Column

FEW_CELLS = 5000
_BATCH = 100_000
_GAP = r"""[\s,;|\[\]'"{}]"""
_TEN, _NINE = r"[A-Za-z]{1,2}\d[\dA-Za-z.]+-*", r"[\dVEve]\d\d[\d.]*-*"
_BARE_LIST = "|".join(f"^{_GAP}*{code}({_GAP}+{code})+{_GAP}*$" for code in (_TEN, _NINE))
# What comes after the semicolon depends on what came before it.
_CONNECTED = r"(?i)//|\^|urn:|2\.16\.840|(icd|snomed|cpt|atc)[-\w]*\||[;|\n] *([TBCP][125]\d|[A-Z]\d[A-Z])\b"


def take_apart(column: Column) -> tuple[Ints | None, Column]:
    """The row of each piece, and the pieces. `cells.read_cell` finds the same codes in them."""
    if len(column.values) <= FEW_CELLS or not any(len(value) > 8 for value in column.values[:1000]):
        return None, column
    place: dict[str, int] = {}
    pieces, sizes = [], []
    for start in range(0, len(column.values), _BATCH):
        cells = pa.array(column.values[start : start + _BATCH], pa.large_string())
        is_bare = pc.match_substring_regex(cells, _BARE_LIST)
        cut = pc.replace_substring(cells, ";", "\0")
        for gap in "|\n":
            cut = pc.replace_substring(cut, gap, "\0")
        if pc.any(pc.match_substring_regex(cut, r"[\s,]")).as_py():
            spaced = cut
            for gap in ", ":
                spaced = pc.replace_substring(spaced, gap, "\0")
            cut = pc.if_else(is_bare, spaced, cut)
        is_whole = pc.and_not(pc.match_substring_regex(cells, _CONNECTED), is_bare)
        lists = pc.split_pattern(pc.if_else(is_whole, cells, cut), "\0")
        flat = pc.dictionary_encode(lists.flatten())
        texts = [
            text.strip(" \t\r[]'\"{}") if len(text) < 12 else text for text in flat.dictionary.to_pylist()
        ]
        places = np.array([place.setdefault(text, len(place)) for text in texts], np.int32)
        pieces.append(places[flat.indices.to_numpy()])
        sizes.append(pc.list_value_length(lists).to_numpy())
    size = np.concatenate(sizes)
    rows, index = spread(column.index, size, np.concatenate(pieces))
    return rows, Column(column.name, index, list(place))


def spread(index: Ints, sizes: Ints, members: Ints) -> tuple[Ints, Ints]:
    """Value v has `sizes[v]` members, listed in order. For each member of each `index`: where, and which."""
    starts = np.cumsum(sizes) - sizes
    if sizes.max(initial=0) <= 1:
        only = np.full(len(sizes), -1, np.int32)
        only[sizes > 0] = members
        found = only[index]
        where = np.flatnonzero(found >= 0).astype(np.int32)
        return where, found[where]
    total = int(np.bincount(index, minlength=len(sizes)) @ sizes)
    where, found, end = np.empty(total, np.int32), np.empty(total, np.int32), 0
    for start in range(0, len(index), _BATCH):
        values = index[start : start + _BATCH]
        counts = sizes[values]
        first, end = end, end + int(counts.sum())
        where[first:end] = np.repeat(np.arange(start, start + len(values)), counts)
        shift = np.repeat(starts[values] - (np.cumsum(counts) - counts), counts)
        found[first:end] = members[np.arange(end - first) + shift]
    return where, found
