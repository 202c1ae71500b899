"""Small counts, and those that would give them away, replaced by marks before anything is drawn or written.

The marks depend on the tree's counts alone, so all positions of the sliders agree with each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from tsla_core.analysis.result import Result, Stability
from tsla_core.analysis.suppression import HIDDEN, SMALL, SMALLEST_SHOWN, Marks, suppress
from tsla_core.arrays import Ints
from tsla_core.model.pattern import Feature
from tsla_core.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Mask:
    tree: Tree  # with marks among its counts
    n_cases: int | None  # of the whole cohort
    layers: tuple[Marks, Marks | None]  # these have the cohort and the patients with no code in front
    n_leaves: Ints  # under each node

    def counts(self, top: int, leaves: Sequence[int], n: int, cases: int | None) -> tuple[int, int | None]:
        """What may be shown of the patients and cases with any of these leaves, all under `top`."""
        tree = self.tree
        if len(leaves) == self.n_leaves[top]:
            return int(tree.n_patients[top]), None if tree.n_cases is None else int(tree.n_cases[top])
        places, (by_patients, by_cases) = _place(np.array(leaves, int)), self.layers
        if by_cases and cases is not None:
            is_safe = by_cases.allows(places) and not _few(cases) and not _few(n - cases) and not _few(n)
            cases = cases if is_safe else HIDDEN
        return n if by_patients.allows(places) and not _few(n) else HIDDEN, cases


_masks: WeakKeyDictionary[Tree, Mask] = WeakKeyDictionary()


def mask_of(result: Result) -> Mask:
    """Kept for as long as the tree lives."""
    tree = result.pattern.tree
    if tree not in _masks:
        _masks[tree] = _make_mask(tree, result.n_patients, result.n_cases)
    return _masks[tree]


def is_masked(result: Result) -> bool:
    tree = result.pattern.tree
    return bool((tree.n_patients < 0).any() or (tree.n_cases is not None and (tree.n_cases < 0).any()))


def masked(result: Result) -> Result:
    """The result without the hidden counts, and without the crude estimates that would give them away."""
    if is_masked(result):
        return result
    pattern, mask = result.pattern, mask_of(result)

    def hide(feature: Feature) -> Feature:
        top = 0 if len(feature.parts) > 1 else feature.head
        n, cases = mask.counts(top, feature.leaves, feature.n_patients, feature.n_cases)
        return replace(feature, n_patients=n, n_cases=cases)

    features = tuple(map(hide, pattern.features))
    safe = {f.head for f in features if min(f.n_patients, f.n_cases or 0, mask.n_cases or 0) >= 0}
    if result.refit and result.refit.confirmed:  # its crude estimates tell the counts of one half
        safe = set()
    return replace(
        result,
        pattern=replace(pattern, tree=mask.tree, features=features),
        refit=result.refit
        and replace(result.refit, crude={h: e for h, e in result.refit.crude.items() if h in safe}),
        stability=result.stability and _where_present(result.stability, mask.tree),
        n_cases=mask.n_cases,
    )


def _make_mask(tree: Tree, n: int, n_cases: int | None) -> Mask:
    """The cohort stands above the root, and has the patients with no code as its other child."""

    def whole(total: int, counts: Ints) -> Ints:
        return np.concatenate([[total, counts[0], total - counts[0]], counts[1:]]).astype(np.int64)

    parent = np.concatenate([[-1, 0, 0], _place(tree.parent[1:])])
    cases = None if tree.n_cases is None or n_cases is None else whole(n_cases, tree.n_cases)
    by_patients, by_cases = suppress(parent, whole(n, tree.n_patients), cases)
    nodes, n_leaves = _place(np.arange(len(tree))), tree.is_leaf.astype(int)
    for level in reversed(tree.levels[1:]):
        np.add.at(n_leaves, tree.parent[level], n_leaves[level].copy())
    shown = replace(
        tree, n_patients=by_patients.counts[nodes], n_cases=by_cases.counts[nodes] if by_cases else None
    )
    return Mask(shown, int(by_cases.counts[0]) if by_cases else None, (by_patients, by_cases), n_leaves)


def _place(nodes: Ints) -> Ints:
    return nodes + 1 + (nodes > 0)


def _few(count: int) -> bool:
    return 0 < count < SMALLEST_SHOWN


def _where_present(stability: Stability, tree: Tree) -> Stability:
    """How often a rare code is absent from a resample tells its count, so those resamples are left out."""
    present = stability.selected + stability.aggregated + stability.dropped
    scale = np.where((tree.n_patients == SMALL) & (present > 0), present, 1.0)
    shares = {name: getattr(stability, name) / scale for name in ("selected", "aggregated", "dropped")}
    return replace(stability, **shares)
