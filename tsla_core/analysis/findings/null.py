"""The covariates-only model, and outcomes drawn from it: what the data would be if no code mattered."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from tsla_core.analysis.inference.adjustment import Adjustment
from tsla_core.analysis.inference.dependence import groupings, pair_products
from tsla_core.analysis.inference.factor_fit import aliased_columns, with_intercept
from tsla_core.analysis.parallel import Workers, cores_of, run_all
from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families import likelihood_of, regression
from tsla_core.families.design import Dense, Regressors, Rows, summing
from tsla_core.progress import Progress

T = TypeVar("T")

_PILOT = 8  # draws that set the correlations
_TRIALS = np.array([0, 0.03, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 1])
_ROWS_AT_ONCE = 20_000_000
_MANY_ROWS = 300_000  # beyond these, fewer draws are held at once


class Null:
    """The covariates alone, fitted. `z` has the intercept, and no column that follows from others."""

    def __init__(self, cohort: Cohort, adjustment: Adjustment) -> None:
        self.likelihood = likelihood = likelihood_of(cohort)
        z, has_prior = with_intercept(likelihood, adjustment)
        nothing = Rows(np.zeros(cohort.n + 1, np.int64), np.empty(0, np.int32), 0)
        lost = list(aliased_columns(likelihood, Regressors(z, nothing)))
        self.dense = Dense(np.delete(z.z, lost, axis=1)) if lost else z
        self.z = self.dense.z
        self.has_prior = np.delete(has_prior, lost) & likelihood.has_prior
        start = np.zeros(self.z.shape[1])
        start[: int(likelihood.has_intercept)] = likelihood.start()
        self.fitted = regression.maximise(
            likelihood, Regressors(self.dense, nothing), self.has_prior, start, 1e-8
        )
        self.local = self.fitted.local
        curvature = self.curvature = likelihood.curvature(self.local)
        centred = self.z
        if (sets := likelihood.sets) is not None:
            self._set_total = np.maximum(np.bincount(sets, curvature), 1e-300)
            centred = self.z - ((summing(sets, curvature) @ self.z) / self._set_total[:, None])[sets]
        values, vectors = np.linalg.eigh((centred.T * curvature) @ centred)
        used = values > 1e-10 * values.max(initial=0)
        self.basis = centred @ (vectors[:, used] / np.sqrt(values[used]))  # orthonormal under the curvature

    def refitted(self, residual: Floats) -> Floats:
        """Rows × draws of residuals, as they are after one Newton step in the covariates. In place."""
        basis, curvature = self.basis.astype(residual.dtype), self.curvature.astype(residual.dtype)[:, None]
        if (sets := self.likelihood.sets) is not None:
            totals = summing(sets, np.ones(len(sets), residual.dtype)).tocsr() @ residual
            residual -= (self.curvature / self._set_total[sets]).astype(residual.dtype)[:, None] * totals[
                sets
            ]
        residual -= (basis * curvature) @ (basis.T @ residual)
        return residual

    def variances(self, x: Rows) -> tuple[Floats, Floats]:
        """Of each column's score, given the covariates; and its covariances with the scores of `basis`."""
        totals = x.sums(np.column_stack([self.curvature, self.basis * self.curvature[:, None]]))
        variance = totals[:, 0] - (totals[:, 1:] ** 2).sum(axis=1)
        if (sets := self.likelihood.sets) is not None:
            by_set = summing(sets, self.curvature / np.sqrt(self._set_total)[sets]).tocsr() @ x.matrix()
            variance -= (by_set * by_set).sum(axis=0)
        return variance, totals[:, 1:]


class Draws:
    """A Gaussian copula ties the rows of a patient or cluster, as closely as the data's residuals are."""

    def __init__(self, cohort: Cohort, null: Null, seed: int) -> None:
        self.null, self._seed, self._n = null, seed, cohort.n
        self._ties: list[tuple[Ints, float]] = []
        self._stretch = 1.0
        seen = null.likelihood.residual(null.local)
        for groups in groupings(cohort):
            self._tie(groups, _closeness(groups, seen[:, None]))
        if cohort.weight is not None:  # cases may weigh more or less than those whom the draws make cases
            self._stretch = float(np.sqrt(seen @ seen / max((self._pilot() ** 2).sum() / _PILOT, 1e-300)))

    def outcomes(self, batch: int, size: int) -> tuple[Floats, Floats | None]:
        """Rows × draws, and their expected values where those change with the outcome."""
        rng = np.random.default_rng([self._seed, batch])
        if not self._ties:
            uniform = rng.random((self._n, size), np.float32)
        else:
            uniform = rng.standard_normal((self._n, size), np.float32)
            uniform *= np.float32(np.sqrt(max(1 - sum(share for _, share in self._ties), 0)))
            for groups, share in self._ties:
                shared = rng.standard_normal((groups.max() + 1, size), np.float32)
                uniform += (np.float32(np.sqrt(share)) * shared)[groups]
            ndtr(uniform, out=uniform)
        y, expected = self.null.likelihood.draws(self.null.local)(uniform.T)
        return y.T, None if expected is None else expected.T

    def residuals(self, y: Floats, expected: Floats | None, null: Null | None = None) -> Floats:
        """∂/∂η of each drawn outcome's log-likelihood, before the covariates are fitted again."""
        null = null or self.null
        residual = np.empty(y.shape, np.float32)
        np.subtract(
            y, null.local.expected[:, None] if expected is None else expected, out=residual, casting="unsafe"
        )
        residual *= (null.likelihood.weight * null.local.scale * self._stretch).astype(np.float32)[:, None]
        return residual

    def scores(self, y: Floats, expected: Floats | None, x: Rows, totals: Floats, cross: Floats) -> Floats:
        """Columns × draws, with the covariates fitted again. `totals` is each column's expected outcomes,
        and `cross` is from `Null.variances`."""
        null = self.null
        if y.dtype != bool:
            return x.sums(null.refitted(self.residuals(y, expected))).astype(float)
        # Scores are linear in the outcome, so only the cases need to be visited.
        weight, (rows, draws) = null.likelihood.weight, np.divmod(np.flatnonzero(y), y.shape[1])
        cases = sparse.coo_array((weight[rows], (draws, rows)), shape=y.shape[::-1])
        along = (cases @ null.basis - (weight * null.local.expected) @ null.basis).T
        return self._stretch * (
            x.sums_where(rows, draws, y.shape[1], weight) - totals[:, None] - cross @ along
        )

    def each(
        self, task: Callable[[int, int], T], count: int, workers: Workers, progress: Progress
    ) -> list[T]:
        """`task(batch, size)` for batches that make up `count` draws. No batch depends on the workers."""
        size = 40 if self._n <= _MANY_ROWS else 8
        batches = [(batch, size) for batch in range(1, 1 + count // size)]
        if workers.scheduler is None and self._n > _MANY_ROWS:  # each core holds a batch
            workers = Workers(min(cores_of(workers.jobs), max(1, _ROWS_AT_ONCE // self._n)))
        return run_all(task, batches, workers, progress, "Finding the noise level")

    def _pilot(self) -> Floats:
        return self.null.refitted(self.residuals(*self.outcomes(0, _PILOT))).astype(float)

    def _tie(self, groups: Ints, wanted: float) -> None:
        """The copula's share for these groups, read off a curve through a few trials."""
        before, reached = self._ties, []
        shares = _TRIALS * (1 - sum(share for _, share in before))
        for share in shares.tolist():
            self._ties = [*before, (groups, share)]
            reached.append(_closeness(groups, self._pilot()))
            if reached[-1] >= wanted:
                break
        share = float(np.interp(wanted, np.maximum.accumulate(reached), shares[: len(reached)]))
        self._ties = [*before, (groups, share)] if share > 0 else before


def _closeness(groups: Ints, residuals: Floats) -> float:
    """The products of residuals within groups, as a share of their squares."""
    return sum(pair_products(groups, column) for column in residuals.T) / max(
        float((residuals**2).sum()), 1e-300
    )
