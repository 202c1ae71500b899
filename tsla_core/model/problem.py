"""One cohort, expanded once and ready to be fitted at any α and λ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tsla_core.arrays import Bools, Floats
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, some
from tsla_core.families import family_of
from tsla_core.model.emptying import emptying_lambda
from tsla_core.model.expansion import Design, expand
from tsla_core.model.kernels.values import Penalty
from tsla_core.model.matrix import Subtrees
from tsla_core.model.options import ModelOptions
from tsla_core.model.pattern import Pattern, make_pattern, partition
from tsla_core.model.rows import solver_for
from tsla_core.model.solver import Fit, Solver, ungrouped
from tsla_core.model.spg import fit_spg
from tsla_core.model.tree import Tree, grow_tree
from tsla_core.progress import Progress, silent


@dataclass(frozen=True, eq=False)
class Problem:
    cohort: Cohort
    options: ModelOptions
    tree: Tree
    design: Design
    solver: Solver
    l1_weights: Floats
    warnings: tuple[str, ...]
    _lambda_max: dict[float, float] = field(default_factory=dict, repr=False)

    @cached_property
    def group_weights(self) -> Floats:
        sizes = self.design.group_sizes
        if self.options.group_weights == "relative":
            return np.sqrt(sizes / sizes.max())
        widest = int(np.diff(self.tree.first_child).max())
        if widest > 200:
            raise InputError(
                f"The paper's group weights divide by 2^k − 1, and a branch here has k = {widest} children. "
                "Use the relative weights."
            )
        return np.sqrt(sizes / (2.0 ** max(widest, 1) - 1))

    def unit_penalty(self, alpha: float) -> Penalty:
        """The penalty at λ = 1."""
        if not 0 <= alpha <= 1:
            raise InputError(f"α lies from 0 to 1, not at {alpha}.")
        l1, no_ridge, design = (1 - alpha) * self.l1_weights, np.zeros(len(self.l1_weights)), self.design
        if alpha == 0:
            return ungrouped(l1, no_ridge)
        return Penalty(design.group_start, design.group_parent, alpha * self.group_weights, l1, no_ridge)

    def lambda_max(self, alpha: float) -> float:
        """The λ below which the first effect enters."""
        if alpha not in self._lambda_max:
            self._lambda_max[alpha] = max(self.solver.lambda_max(self.unit_penalty(alpha)), 1e-12)
        return self._lambda_max[alpha]

    def noise_lambda(self, alpha: float, gradients: Floats, share: float = 0.95) -> float:
        """The least λ at which this share of some outcomes give an empty fit.

        A row of `gradients` is design.xᵀ (row_weights × (expected − y)) for one outcome, with the
        expected values of its covariates-only fit.
        """
        return max(emptying_lambda(self.unit_penalty(alpha), gradients, share), 1e-12)

    def null_fit(self) -> Fit:
        """The fit of the covariates alone."""
        return self.solver.fit(self.unit_penalty(0.0), 0.0, 2 * self.lambda_max(0.0), self.options.tol, None)

    def fit(self, alpha: float, lam: float, warm: Fit | None = None, progress: Progress = silent) -> Fit:
        """The optimum at α and λ. A nearby fit of this problem, given as `warm`, speeds it up."""
        if not 0 < lam < np.inf:
            raise InputError(f"λ is a number above 0, not {lam}.")
        alpha, lam, unit, tol = float(alpha), float(lam), self.unit_penalty(alpha), self.options.tol
        if self.options.solver == "spg":
            return fit_spg(self.solver, self.design, unit, alpha, lam, tol)
        if warm is not None and warm.alpha != alpha and (warm.metric is None or 0 in (alpha, warm.alpha)):
            warm = None  # at α = 0 the inner nodes play no part, so the two have too little in common
        if warm is not None and self.solver.is_empty(unit, lam):
            warm = None
        return self.solver.fit(unit, alpha, lam, tol, warm, progress)

    def path(self, alpha: float, lambdas: Sequence[float] | Floats) -> Iterator[Fit]:
        """A fit at each λ, each started from the one before."""
        fit = None
        for lam in lambdas:
            yield (fit := self.fit(alpha, lam, fit))

    def open_groups(self, fit: Fit, threshold: bool = True) -> Bools:
        """For each group, the root's first: is γ_g ≠ 0, and its share of the penalty above 1/|G|?"""
        squares = np.add.reduceat(self.design.gamma(fit.b) ** 2, self.design.group_start[:-1])
        shares = self.group_weights * np.sqrt(squares)
        return shares > (shares.mean() if threshold and len(shares) > 1 else 0)

    def read(self, fit: Fit, threshold: bool = True) -> Pattern:
        return make_pattern(self.tree, *self._open_and_effects(fit, threshold), self.cohort.x, self.cohort.y)

    def count_features(self, fit: Fit) -> int:
        """Of what `read` gives."""
        is_open, effect = self._open_and_effects(fit, True)
        return int(np.count_nonzero(effect[np.unique(partition(self.tree, is_open)[self.tree.is_leaf])]))

    def _open_and_effects(self, fit: Fit, threshold: bool) -> tuple[Bools, Floats]:
        tree, effect = self.tree, fit.b[self.design.native]
        is_open = ~tree.is_leaf
        if fit.alpha > 0:
            is_open[~tree.is_leaf] = self.open_groups(fit, threshold)[1:]
        # A feature whose codes all have β = 0 is dropped, whatever its head's b.
        has_effect = tree.is_leaf & (effect != 0)
        for level in reversed(tree.levels[1:]):
            parents = tree.parent[level]
            has_effect[parents[has_effect[level] & ~is_open[parents]]] = True
        return is_open, effect * has_effect


def lambda_grid(largest: float, count: int = 30, lowest_ratio: float = 0.02) -> Floats:
    return largest * np.geomspace(1, lowest_ratio, count)


def prepare(cohort: Cohort, options: ModelOptions | None = None) -> Problem:
    """Screen the codes, grow and expand the tree. The outcome plays no part in these."""
    options = options or ModelOptions()
    check_outcome(cohort)
    tree, indicators = grow_tree(cohort, screen(cohort, options))
    design = expand(tree, indicators)
    subtrees = Subtrees(design.parent, design.native[~tree.is_leaf], indicators[:, ~tree.is_leaf])
    del indicators
    x = design.x
    squares = np.zeros(x.shape[1])
    filled, entries = np.diff(x.indptr) > 0, x.data**2
    if cohort.weight is not None:
        entries = entries * (cohort.weight / cohort.weight.mean())[x.indices]
    squares[filled] = np.add.reduceat(entries, x.indptr[:-1][filled], dtype=np.float64)
    solver = solver_for(x, cohort, options, subtrees)
    warnings = _warnings(cohort, tree, design, solver)
    return Problem(cohort, options, tree, design, solver, np.sqrt(squares / cohort.n), warnings)


def check_outcome(cohort: Cohort) -> None:
    if np.ptp(cohort.y) == 0 and not (
        cohort.y[0] and (cohort.time is not None or cohort.exposure is not None)
    ):
        raise InputError(
            f"All {cohort.n:,} patients have the same '{cohort.outcome}', so nothing can be fitted."
        )


def screen(cohort: Cohort, options: ModelOptions) -> Bools:
    """The columns that enter the model."""
    counts = np.bincount(cohort.x.indices, minlength=len(cohort.codes))
    if not counts.any():
        raise InputError("No patient has any code. Check which columns hold the diagnoses.")
    used = (counts > 0) & (counts / cohort.n >= options.min_prevalence)
    if not used.any():
        raise InputError(
            f"No code reaches a prevalence of {options.min_prevalence:.2%}: the commonest has "
            f"{counts.max() / cohort.n:.2%}. Lower the screen."
        )
    return used


def _warnings(cohort: Cohort, tree: Tree, design: Design, solver: Solver) -> tuple[str, ...]:
    warnings = []
    if design.limited:
        names = some((f"'{tree.code[node]}'" for node in design.limited), 30)
        warnings.append(
            f"Patients have too many combinations of diagnoses under {names} to model each one, "
            "so only the common pairs get a term of their own there. Merging is still exact."
        )
    if solver.redundant:
        names = ", ".join(f"'{cohort.z_names[j]}'" for j in solver.redundant)
        warnings.append(f"Left out, because it is constant or follows from the other covariates: {names}.")
    if solver.separated:
        measure = family_of(cohort.family).words.measure.lower()
        warnings.append(
            "The covariates alone predict some patients' outcome perfectly (a category may have no cases), "
            f"so their penalised {measure}s are not finite. Read the refitted ones."
        )
    return tuple(warnings)
