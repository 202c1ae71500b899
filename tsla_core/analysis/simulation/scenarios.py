"""The paper's trees and true models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from tsla_core.arrays import Floats
from tsla_core.codes.hierarchy import Hierarchy, from_parents
from tsla_core.cohort import Cohort, FamilyName

Nested = Sequence[Any]  # a list is a node, and a number j is the leaf x_j


def _span(first: int, last: int) -> list[int]:
    return list(range(first, last + 1))


def _thirds(first: int, depth: int) -> Nested:
    size = 3 ** (depth - 1)
    return _span(first, first + 2) if depth == 1 else [_thirds(first + k * size, depth - 1) for k in range(3)]


_TREE_1 = [[_span(1, 4), [[5, 6], [7, 8]], 9], [_span(10, 12), 13], 14, 15]
_TREE_2 = [*_TREE_1, _span(16, 25), _span(26, 35), _span(36, 38), *_span(39, 42)]
_TREE_3 = [*_TREE_1, [16, 17], [18, 19], [[20, 21], 22], _span(23, 32), _span(33, 42), 43]
_WIDTHS: dict[int, Nested] = {
    2: [[[[[1, 2], [3, 4]], [5, [6, 7]]], [[8, 9], [10, 11]]], [[[12, 13], [14, 15]], [[16, 17], [18, 19]]]],
    3: [[_span(1, 3), 4, _span(5, 7)], _thirds(8, 2), _span(17, 19)],
    4: [[_span(1, 4), 5, 6, 7], _span(8, 11), _span(12, 15), _span(16, 19)],
}
_TREE_199 = [[1, _thirds(2, 2), _thirds(11, 3)], _thirds(38, 4), _thirds(119, 4)]


@dataclass(frozen=True)
class Scenario:
    """η = intercept + Σ effect × the "or" of a span of leaves, + z_effect × z for a binary outcome."""

    name: str
    tree: Nested
    intercept: float
    effects: dict[tuple[int, int], float]
    snr: float | None = None  # None for a binary outcome
    z_effect: float = 1.0
    n: int = 200
    n_test: int = 200
    rarity: float = 0.1

    @property
    def family(self) -> FamilyName:
        return "binomial" if self.snr is None else "gaussian"

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """A node is named after its leaves, as x1-x4."""
        parent: dict[str, str] = {}

        def add(node: Nested | int) -> tuple[int, int]:
            if isinstance(node, int):
                return node, node
            spans = [add(child) for child in node]
            parent.update({_name(span): _name((spans[0][0], spans[-1][1])) for span in spans})
            return spans[0][0], spans[-1][1]

        return from_parents(parent, {}, _name(add(self.tree)), frozenset())

    @cached_property
    def truly_open(self) -> dict[str, bool]:
        """For each parent: must its children stand apart? Only if an effect begins or ends inside it."""
        spans = {
            code: tuple(int(end[1:]) for end in code.split("-"))
            for code in self.hierarchy.code
            if "-" in code
        }
        edges = {edge for first, last in self.effects for edge in (first - 0.5, last + 0.5)}
        return {code: any(first < edge < last for edge in edges) for code, (first, last) in spans.items()}

    def true_features(self, x: Any) -> Floats:
        return np.column_stack(
            [x[:, first - 1 : last].sum(axis=1) > 0 for first, last in self.effects]
        ).astype(float)

    def draw(self, n: int, rng: np.random.Generator) -> Cohort:
        p = int(self.hierarchy.code[0].rpartition("x")[2])
        x, effects = rng.random((n, p)) < self.rarity, np.array(list(self.effects.values()))
        eta, z = self.intercept + self.true_features(x) @ effects, np.empty((n, 0))
        if self.snr is None:
            z = rng.normal(0, 0.5, (n, 1))
            y = (rng.random(n) < expit(eta + self.z_effect * z[:, 0])).astype(float)
        else:
            absent = np.array([(1 - self.rarity) ** (last - first + 1) for first, last in self.effects])
            y = eta + rng.normal(0, np.sqrt(effects**2 @ (absent * (1 - absent)) / self.snr), n)
        codes = tuple(f"x{j}" for j in _span(1, p))
        return Cohort(
            sparse.csr_array(x), codes, self.hierarchy, y, self.family, z, ("z",) * z.shape[1], synthetic=True
        )


def _name(span: tuple[int, int]) -> str:
    return f"x{span[0]}" if span[0] == span[1] else f"x{span[0]}-x{span[1]}"


def _regression(case: int, tree: Nested, snr: float) -> Scenario:
    return Scenario(f"regression-{case}", tree, 2, {(1, 4): 3, (9, 9): -5, (10, 13): 1.5}, snr)


def _classification(case: int, a: float, b: float) -> Scenario:
    effects = {(1, 4): 5 * b, (9, 9): 4 * b, (10, 13): -1.5 * b}
    base = Scenario(f"classification-{case}", _TREE_1, -5 * a, effects, z_effect=b, n_test=1000)
    # The printed signs give +3.5 for x20 to x22, but the stated 17% of cases needs −3.5.
    return (
        replace(base, tree=_TREE_3, n=100, effects=effects | {(18, 19): 1.5, (20, 22): -3.5})
        if case == 4
        else base
    )


def _pair(name: str, tree: Nested, rarity: float = 0.1) -> list[Scenario]:
    base = Scenario("", tree, -2.5, {(1, 4): 3, (5, 7): -1.5, (8, 8): 2, (9, 9): -2}, rarity=rarity)
    return [
        replace(base, name=f"{name}-regression", snr=0.5),
        replace(base, name=f"{name}-classification", n_test=1000),
    ]


_HIGH = Scenario("", _TREE_199, -1, {(1, 1): 2, (2, 4): 3, (11, 19): -1.5, (38, 64): -1}, n=100)
_ALL = [
    _regression(1, _TREE_1, 0.5),
    _regression(2, _TREE_1, 2),
    _regression(3, _TREE_2, 2),
    _classification(1, 1, 1),
    _classification(2, 0.66, 0.6),
    _classification(3, 0.7, 1),
    _classification(4, 0.9, 1),
    *(scenario for k, tree in _WIDTHS.items() for scenario in _pair(f"width-{k}", tree)),
    *(scenario for rarity in (0.05, 0.15) for scenario in _pair(f"rarity-{rarity}", _WIDTHS[2], rarity)),
    replace(_HIGH, name="high-dimensional-regression", snr=0.5, n_test=300),
    replace(_HIGH, name="high-dimensional-classification", n_test=1100),
]

SCENARIOS = {scenario.name: scenario for scenario in _ALL}
