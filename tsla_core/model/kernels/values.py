"""What the solver's kernels pass to each other. There are n rows, m nodes and q unpenalised columns."""

from typing import NamedTuple

from tsla_core.arrays import Floats, Ints


class Data(NamedTuple):
    """The linear predictor is η = x b + a z. Fixed for a cohort."""

    indptr: Ints  # x as CSC, n × m; a node without a column has an empty one
    indices: Ints
    values: Floats
    z: Floats  # q × n, orthonormal rows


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
    """An iterate. The solver changes it in place."""

    b: Floats
    a: Floats
    xi: Floats  # a subgradient of the non-smooth penalty at b
    rho: Floats  # for each group, ‖γ_g‖ / c_g: zero exactly where it is closed
