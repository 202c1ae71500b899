"""How often each node keeps its status when the patients are drawn again."""

from dataclasses import replace
from typing import Any

import numpy as np

from tsla_core.analysis.fitting import read_pattern
from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.result import Reading, Result, Stability
from tsla_core.analysis.validation.folds import resample
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.model.options import ModelOptions
from tsla_core.model.problem import Problem, prepare
from tsla_core.model.tree import OWN_LEAF, Tree
from tsla_core.progress import Progress, silent

_AT_ONCE = 5


def assess_stability(
    problem: Problem,
    result: Result,
    n_resamples: int = 100,
    seed: int = 0,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Stability:
    """Each bootstrap sample is screened, expanded, fitted at the result's α and λ, and read in its way."""
    if n_resamples < 2:
        raise InputError(f"Stability needs at least 2 resamples, not {n_resamples}.")
    # Each task carries the cohort to its worker, so it does several resamples, and the ids stay behind.
    fixed = (
        replace(problem.cohort, ids=None),
        problem.options,
        problem.tree,
        result.alpha,
        result.lam,
        result.reading,
    )
    seeds = [(seed, number) for number in range(n_resamples)]
    tasks = [(fixed, seeds[start : start + _AT_ONCE]) for start in range(0, n_resamples, _AT_ONCE)]
    statuses = np.concatenate(
        run_all(_several, tasks, workers or Workers(), progress, "Resampling the patients", True)
    )
    shares = [(statuses == status).mean(axis=0) for status in ("selected", "aggregated", "dropped")]
    return Stability(n_resamples, *shares)


def _several(fixed: tuple[Any, ...], seeds: list[tuple[int, int]]) -> list[list[str]]:
    return [_statuses(seed, *fixed) for seed in seeds]


def _statuses(
    seed: tuple[int, int],
    cohort: Cohort,
    options: ModelOptions,
    tree: Tree,
    alpha: float,
    lam: float,
    reading: Reading,
) -> list[str]:
    problem = prepare(resample(cohort, np.random.default_rng(seed)), options)
    pattern = read_pattern(problem, problem.fit(alpha, lam), reading)
    found = dict(zip(pattern.tree.code, pattern.status, strict=True))
    leaves = {pattern.tree.code[leaf] for leaf in np.flatnonzero(pattern.tree.is_leaf)}
    statuses = [found.get(code, "") for code in tree.code]
    # Where only one child is drawn, it and its parent are one node under one of their names.
    for node in range(len(tree) - 1, 0, -1):
        above = tree.parent[node]
        if tree.code[above] not in found and statuses[node]:
            statuses[above] = statuses[node]
        elif tree.code[node] == tree.code[above] + OWN_LEAF and tree.code[above] in leaves:
            statuses[node] = statuses[above]
    return statuses
