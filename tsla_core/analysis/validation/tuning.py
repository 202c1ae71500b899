"""Cross-validation over α and λ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.validation import learners
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.learners import Learner, Trained, Tsla
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.families.metrics import GAINS, Criterion, choose_criterion, held_out_losses
from tsla_core.model.problem import Problem
from tsla_core.model.solver import Fit
from tsla_core.progress import Progress, silent, stage

N_FOLDS = 5
GRID = tuple(10 ** (-step / 20) for step in range(0, 82, 2))  # every second position of the slider, and on
_FIRST, _MARGIN, _STRIDE = 12, 3, 3
_STEEP = 0.6  # of a path's largest gain in one stride
_SMOOTH_FROM, _STRIDES_FROM = 10_000, 50_000  # rows


@dataclass(frozen=True)
class Choice:
    alpha: float
    lambda_ratio: float
    lam: float
    score: float
    error: float  # the standard error over the folds
    n_features: int


@dataclass(frozen=True, eq=False)
class Tuning:
    criterion: Criterion
    alphas: tuple[float, ...]
    ratios: tuple[float, ...]
    scores: Floats  # α × λ; NaN where a path strode past, or had turned worse and was stopped
    errors: Floats
    best: Choice
    simplest: Choice  # the fewest features within one standard error of the best
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Search:
    losses: Floats  # α × λ × fold
    lambda_max: list[float]
    unconverged: int

    @property
    def best(self) -> tuple[int, int]:
        means = self.losses.mean(axis=2)
        row, column = np.unravel_index(np.nanargmin(means.round(12)), means.shape)
        return int(row), int(column)


def cross_validate(
    problem: Problem,
    criterion: Criterion | None = None,
    seed: int = 0,
    alphas: Sequence[float] = learners.TUNED_ALPHAS,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Tuning:
    cohort, workers = problem.cohort.nameless(), workers or Workers()
    criterion = choose_criterion(cohort.family, criterion)
    learner, folds = learners.tsla(problem.options, alphas), split(cohort, N_FOLDS, seed)
    found = search(learner, Tsla(problem), folds, criterion, workers, stage(progress, 0, 0.9))
    means, errors = found.losses.mean(axis=2), found.losses.std(axis=2, ddof=1) / np.sqrt(N_FOLDS)
    sign, best = -1 if criterion in GAINS else 1, found.best

    # At each α, the simplest fit within one standard error has the largest λ.
    within = means <= means[best] + errors[best]
    cells = [best] + [(row, int(np.argmax(within[row]))) for row in range(len(alphas)) if within[row].any()]
    points = [(problem, alphas[row], GRID[column] * found.lambda_max[row]) for row, column in cells]
    sizes = run_all(_count_features, points, workers, stage(progress, 0.9, 1), "Comparing the best settings")
    choices = [
        Choice(alpha, GRID[cell[1]], lam, float(sign * means[cell]), float(errors[cell]), size)
        for cell, (_, alpha, lam), size in zip(cells, points, sizes, strict=True)
    ]
    warnings = []
    if best[1] == len(GRID) - 1:
        warnings.append(
            "The best λ is the smallest that is tried, so the penalty hardly matters for these data."
        )
    if found.unconverged:
        warnings.append(f"{found.unconverged} of the cross-validation's fits did not reach their optimum.")
    width = 1 + int(np.flatnonzero(np.isfinite(means).any(axis=0))[-1])
    simplest = min(choices, key=lambda choice: (choice.n_features, sign * choice.score))
    return Tuning(
        criterion,
        tuple(alphas),
        GRID[:width],
        sign * means[:, :width],
        errors[:, :width],
        choices[0],
        simplest,
        tuple(warnings),
    )


def search(
    learner: Learner,
    whole: Trained,
    folds: Sequence[tuple[Cohort, Cohort]],
    criterion: Criterion,
    workers: Workers,
    progress: Progress = silent,
) -> Search:
    """Each α's path goes on for as long as its best λ lies near its end.

    In a large cohort it takes every third λ while it falls steeply, and comes back for any that may matter.
    """
    trained = run_all(
        learner.train,
        [(train,) for train, _ in folds],
        workers,
        stage(progress, 0, 0.1),
        "Preparing the folds",
    )
    tops = [whole.lambda_max(alpha) for alpha in learner.alphas]
    table = np.full((len(tops), len(GRID), len(folds)), np.nan)
    warm: dict[tuple[int, int], Fit] = {}
    n = sum(part.n for part in folds[0])
    is_smooth = criterion not in GAINS and n >= _SMOOTH_FROM
    # The paths near α = 1 are the longest and slowest, so they go first, and no core waits for them.
    rows = range(len(tops))[::-1]
    first = list(range(0, _FIRST + 1, _STRIDE) if is_smooth and n >= _STRIDES_FROM else range(_FIRST))
    spans = dict.fromkeys(rows, first)
    done, unconverged, is_back = 0.1, 0, False
    while spans:
        cells = [(row, fold) for row in spans for fold in range(len(folds))]
        tasks = [
            (
                trained[k],
                folds[k][1],
                criterion,
                learner.alphas[row],
                np.take(GRID, spans[row]) * tops[row],
                warm.get((row, k)),
            )
            for row, k in cells
        ]
        share = stage(progress, done, done := done + 0.2 * (1 - done))
        paths = run_all(_path, tasks, workers, share, "Cross-validating")
        for (row, k), (values, fits_short, last) in zip(cells, paths, strict=True):
            table[row, spans[row], k], warm[row, k] = values, warm[row, k] if is_back else last
            unconverged += fits_short
        spans = {row: list(span) for row in rows if (span := _further(table[row], is_smooth))}
        if is_back := not spans:
            spans = _passed_over(table)
    return Search(table, tops, unconverged)


def _further(losses: Floats, is_smooth: bool) -> range | None:
    """The λ that a path still needs, from its λ × fold losses so far.

    It goes on until three values follow its best. A smooth one ends as soon as every fold gets worse.
    """
    losses = losses[: np.flatnonzero(np.isfinite(losses[:, 0]))[-1] + 1]
    means = losses.mean(axis=1).round(12)
    done, best, more = len(means), int(np.nanargmin(means)), _MARGIN
    if done == len(GRID) or done - best > _MARGIN or (is_smooth and (losses[-1] > losses[-2]).all()):
        return None
    if np.isnan(means[-3:]).any():
        return _after_strides(losses)
    if is_smooth:  # the last fits are the slowest, so go only to where a parabola says that it turns
        before, last = -np.diff(means[-3:])
        more = 1 if last <= 0 else int(min(last / (before - last) + 1, 4)) if before > last else 4
    return range(done, min(done + more, len(GRID)))


def _after_strides(losses: Floats) -> range:
    """Another stride while every fold gains and the fall has not begun to level out; then single values."""
    done, falls = len(losses), -np.diff(losses[::_STRIDE], axis=0)
    gains = falls.mean(axis=1)
    if (falls[-1] > 0).all() and gains[-1] >= _STEEP * gains.max() and done + _STRIDE < len(GRID):
        return range(done + _STRIDE - 1, done + _STRIDE)
    return range(done, min(done + _MARGIN * (np.nanargmin(losses.mean(axis=1)) == done - 1), len(GRID)))


def _passed_over(table: Floats) -> dict[int, list[int]]:
    """For each α, the λ between its strides from where it is at its best, or within one standard error."""
    means, errors = table.mean(axis=2), table.std(axis=2) / np.sqrt(max(table.shape[2] - 1, 1))
    best, wanted = np.unravel_index(np.nanargmin(means), means.shape), {}
    for row, own in enumerate(means):
        scored = np.flatnonzero(np.isfinite(own))
        first = int(np.argmax(own[scored] <= max(means[best] + errors[best], np.nanmin(own))))
        # Back from the path's end, whose fit is their start.
        if gaps := [at for at in range(scored[-1], scored[max(first - 1, 0)], -1) if np.isnan(own[at])]:
            wanted[row] = gaps
    return wanted


def _path(
    model: Trained, test: Cohort, criterion: Criterion, alpha: float, lambdas: Floats, fit: Fit | None
) -> tuple[Floats, int, Fit]:
    fits = [fit := model.fit(alpha, lam, fit) for lam in lambdas]
    losses = held_out_losses(criterion, test, model.linear(fits, test))
    return losses, sum(not one.converged for one in fits), fits[-1]


def _count_features(problem: Problem, alpha: float, lam: float) -> int:
    return problem.count_features(problem.fit(alpha, lam))


def tuned_fit(
    variants: Sequence[Learner],
    cohort: Cohort,
    folds: Sequence[tuple[Cohort, Cohort]],
    workers: Workers,
    progress: Progress = silent,
) -> tuple[Trained, Fit, str]:
    """The variant and settings that do best in these folds, fitted to the whole cohort."""
    candidates = []
    for place, learner in enumerate(variants):
        whole, share = (
            learner.train(cohort),
            stage(progress, place / len(variants), (place + 1) / len(variants)),
        )
        found = search(learner, whole, folds, choose_criterion(cohort.family), workers, share)
        row, column = found.best
        setting = learner.alphas[row], GRID[column] * found.lambda_max[row]
        candidates.append((found.losses[row, column].mean(), place, whole, setting))
    _, place, whole, setting = min(candidates)
    return whole, whole.fit(*setting), variants[place].variant
