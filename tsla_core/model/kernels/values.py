"""What the solver's kernels pass to each other. There are n rows, m nodes and q unpenalised columns."""

from typing import NamedTuple

from tsla_core.arrays import Floats, Ints

Plan = tuple[Ints, Ints]
"""Some pieces, and a source for each: see `products.make_plan`."""


class Columns(NamedTuple):
    """Sparse columns, cut into *pieces*: entries that have one value and lie near each other.

    An entry then takes two bytes, which matters since products wait for the memory. Pieces of one range
    of indices lie together, so that it stays in the cache, and among them the shortest come first, so
    that the processor foresees where each ends.

    Rows with equal codes share a *line*, and there are u lines. An index i < u is a line. A column with
    long runs holds its steps instead: u + i is what changes from line i − 1 to line i, for i from 0 to u.
    """

    indptr: Ints  # where each piece's entries begin
    offsets: Ints  # an entry's index, less its piece's base
    base: Ints
    value: Floats
    line: Ints  # of each row
    column: Ints  # of each piece. The first m columns are the design's.
    node: Ints  # of each piece
    whole: Ints  # each node's column for the sum over its subtree, or -1
    parent: Ints  # parents come first; -1 for none


class Penalty(NamedTuple):
    """Σ_j l1_j |b_j| + ½ ridge_j b_j² + Σ_g c_g ‖b[start_g : start_g+1] − b[parent_g]‖.

    Groups are in breadth-first order, and a parent of -1 has b = 0. There may be no groups at all.
    """

    start: Ints
    parent: Ints
    c: Floats
    l1: Floats
    ridge: Floats


class Point(NamedTuple):
    """An iterate. The linear predictor is η = X b + a Z."""

    b: Floats
    a: Floats
    xi: Floats  # a subgradient of the non-smooth penalty at b
    rho: Floats  # for each group, ‖γ_g‖ / c_g: zero exactly where it is closed
