"""The penalised fit's own noise level: the λ at which 95% of null cohorts leave it empty."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from tsla_core.analysis.findings.null import Draws, Null
from tsla_core.analysis.inference.adjustment import adjustment_of
from tsla_core.analysis.parallel import Workers
from tsla_core.arrays import Floats
from tsla_core.model.problem import Problem
from tsla_core.model.rows import row_weights
from tsla_core.progress import Progress

N_DRAWS = 200


def null_gradients(problem: Problem, seed: int, workers: Workers, progress: Progress) -> Floats:
    """Draws × the design's columns: the loss's gradient at each null outcome's covariates-only fit."""
    cohort, adjustment = problem.cohort, adjustment_of(problem.cohort, splines=False)
    draws, weight = Draws(cohort, Null(cohort, adjustment), seed), row_weights(cohort, problem.options)
    null, of_cases = draws.null, None
    if cohort.matched_set is not None or problem.options.class_weights is not None:
        null = Null(replace(cohort.unmatched(), weight=weight), adjustment)
    if problem.options.class_weights is not None:  # a row's weight then follows its drawn outcome
        by_class = weight / row_weights(cohort, replace(problem.options, class_weights=None))
        of_cases = by_class[cohort.y == 0][0] / by_class, by_class[cohort.y == 1][0] / by_class
    task = partial(_gradients, draws, null, of_cases, problem.design.x.T)
    return np.vstack(draws.each(task, N_DRAWS, workers, progress)) * np.float32(
        -weight.mean() / null.local.scale
    )


def _gradients(
    draws: Draws,
    null: Null,
    of_cases: tuple[Floats, Floats] | None,
    x: sparse.csr_array,
    batch: int,
    size: int,
) -> Floats:
    y, expected = draws.outcomes(batch, size)
    residual = draws.residuals(y, expected, null)
    if of_cases is not None:
        residual *= np.where(y, of_cases[1][:, None], of_cases[0][:, None])
    return (x @ null.refitted(residual)).T
