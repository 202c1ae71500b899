"""TSLA and its rivals behind one interface, so that all are tuned the same way on the same solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats
from tsla_core.codes.hierarchy import lineage
from tsla_core.cohort import Cohort
from tsla_core.model.kernels.subsets import products
from tsla_core.model.kernels.values import Penalty
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import Scorer, covariate_part
from tsla_core.model.problem import Problem, prepare, screen
from tsla_core.model.rows import solver_for
from tsla_core.model.solver import Fit, ungrouped
from tsla_core.model.tree import grow_tree


class Trained(Protocol):
    """A model that is set up for one training set. `alpha` is its mixing parameter."""

    def lambda_max(self, alpha: float) -> float: ...
    def fit(self, alpha: float, lam: float, warm: Fit | None = None) -> Fit: ...
    def linear(self, fits: Sequence[Fit], cohort: Cohort) -> Floats: ...


@dataclass(frozen=True)
class Learner:
    train: Callable[[Cohort], Trained]
    alphas: tuple[float, ...]
    variant: str = ""


class Tsla:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._scorer: Scorer | None = None

    @classmethod
    def train(cls, options: ModelOptions, cohort: Cohort) -> "Tsla":
        return cls(prepare(cohort, options))

    def lambda_max(self, alpha: float) -> float:
        return self.problem.lambda_max(alpha)

    def fit(self, alpha: float, lam: float, warm: Fit | None = None) -> Fit:
        return self.problem.fit(alpha, lam, warm)

    def linear(self, fits: Sequence[Fit], cohort: Cohort) -> Floats:
        scorer = self._scorer
        if scorer is None or scorer.cohort is not cohort:
            scorer = self._scorer = Scorer(self.problem, cohort)
        return scorer.linear(fits)


class ElasticNet:
    """λ Σ (α s_j |β_j| + ½ (1 − α) s_j² β_j²), with s_j the column's spread if standardised, or else 1."""

    def __init__(self, options: ModelOptions, columns: str, standardised: bool, cohort: Cohort) -> None:
        """`columns` is "codes", "pairs" (the codes and their products) or "categories"."""
        target = np.where(screen(cohort, options), np.arange(len(cohort.codes)), -1)
        if columns == "categories":
            target = np.where(target >= 0, cohort.hierarchy.category[cohort.code_nodes], -1)
        used = np.unique(target[target >= 0])
        self._picker = lineage(
            np.full(len(used), -1), np.where(target >= 0, np.searchsorted(used, target), -1)
        )
        self._pairs = np.zeros((0, 2), np.int64)
        if columns == "pairs":
            x = (cohort.x @ self._picker).astype(np.int32)
            together = sparse.triu(x.T @ x, 1, format="coo")
            common = together.data >= (1 if cohort.n <= 1000 else max(5, cohort.n / 5000))
            self._pairs = np.column_stack([together.row, together.col])[common].astype(np.int64)
        self._set_up(options, standardised, cohort)

    def _set_up(self, options: ModelOptions, standardised: bool, cohort: Cohort) -> None:
        x = self._columns(cohort)
        weight = np.ones(cohort.n) if cohort.weight is None else cohort.weight
        share = (x.T @ weight) / weight.sum()
        spread = np.sqrt(np.maximum(share * (1 - share), 0.5 / cohort.n))
        self._scale, self._tol = np.where(share > 0, spread if standardised else 1.0, 0.0), options.tol
        self._solver = solver_for(x, cohort, options)

    def _columns(self, cohort: Cohort) -> sparse.csc_array:
        x = (cohort.x @ self._picker).tocsc()
        if not len(self._pairs):
            return x.astype(np.float32)
        start = np.arange(len(self._pairs) + 1) * 2
        indptr, rows = products(
            x.indptr.astype(np.int64), x.indices.astype(np.int32), start, self._pairs.ravel()
        )
        pairs = sparse.csc_array((np.ones(len(rows), bool), rows, indptr), shape=(cohort.n, len(self._pairs)))
        return sparse.hstack([x, pairs], format="csc").astype(np.float32)

    def _penalty(self, alpha: float) -> Penalty:
        return ungrouped(alpha * self._scale, (1 - alpha) * self._scale**2)

    def lambda_max(self, alpha: float) -> float:
        return max(self._solver.lambda_max(self._penalty(alpha)), 1e-12)

    def fit(self, alpha: float, lam: float, warm: Fit | None = None) -> Fit:
        return self._solver.fit(self._penalty(alpha), alpha, lam, self._tol, warm)

    def linear(self, fits: Sequence[Fit], cohort: Cohort) -> Floats:
        return self._columns(cohort) @ np.column_stack([fit.b for fit in fits]) + covariate_part(fits, cohort)


class SummedTree(ElasticNet):
    """RFS-Sum (Yan and Bien 2021): λ (α Σ |γ_u| + (1 − α) Σ s_j |β_j|), which merges by adding codes up."""

    def __init__(self, options: ModelOptions, standardised: bool, cohort: Cohort) -> None:
        tree = self.tree = grow_tree(cohort, screen(cohort, options))[0]
        leaf_of = np.full(len(cohort.codes), -1)
        leaf_of[tree.column[tree.is_leaf]] = np.flatnonzero(tree.is_leaf)
        self._picker, self._pairs = lineage(np.full(len(tree), -1), leaf_of), np.zeros((0, 2), np.int64)
        self._set_up(options, standardised, cohort)

    def _penalty(self, alpha: float) -> Penalty:
        m, typical = len(self.tree), self._scale[self.tree.is_leaf].mean()
        if alpha == 0:
            return ungrouped(self._scale, np.zeros(m))
        c = np.full(m, alpha * typical)  # each node is a group of its own
        c[0] *= 1e-4  # the root is all but free
        return Penalty(
            np.arange(m + 1), self.tree.parent.astype(np.int64), c, (1 - alpha) * self._scale, np.zeros(m)
        )


TUNED_ALPHAS = (0.0, 0.3, 0.5, 0.7, 0.9, 1.0)
_MIXES = (0.1, 0.5, 1.0)


def tsla(options: ModelOptions, alphas: Sequence[float] = TUNED_ALPHAS) -> Learner:
    return Learner(partial(Tsla.train, options), tuple(alphas))


def rivals(options: ModelOptions) -> dict[str, list[Learner]]:
    """Each rival's variants: with and without standardising."""
    options = replace(options, solver="newton")

    def both(model: Callable[..., Trained], alphas: tuple[float, ...], *before: str) -> list[Learner]:
        return [
            Learner(partial(model, options, *before, standardised), alphas, variant)
            for standardised, variant in ((True, "standardised"), (False, "not standardised"))
        ]

    return {
        "RFS-Sum": both(SummedTree, (0.0, 0.3, 0.5, 0.7, 0.9)),
        "Elastic net": both(ElasticNet, _MIXES, "codes"),
        "Elastic net with pairs": both(ElasticNet, _MIXES, "pairs"),
        "Three-character roll-up": both(ElasticNet, _MIXES, "categories"),
    }
