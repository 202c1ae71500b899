"""How often each node keeps its status when the patients are drawn again."""

from dataclasses import replace

import numpy as np

from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.result import Result, Stability
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import resample
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.model.pattern import Pattern
from tsla_core.model.tree import OWN_LEAF, Tree
from tsla_core.progress import Progress, silent

_AT_ONCE = 5


def assess_stability(
    cohort: Cohort,
    settings: Settings,
    result: Result,
    n_resamples: int = 100,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Stability:
    """Each bootstrap sample gets the whole analysis again: its own screen, noise level and search, and then
    the edits. A penalised fit at a plain λ keeps the result's λ."""
    if n_resamples < 2:
        raise InputError(f"Stability needs at least 2 resamples, not {n_resamples}.")
    if settings.confirmed:
        cohort, settings = prepare_study(cohort, settings).choosing, replace(settings, confirmed=False)
    if settings.needs_fit and settings.noise_ratio is None:
        settings = replace(settings, lam=result.lam)
    # Each task carries the cohort to its worker, so it does several resamples, and the ids stay behind.
    fixed = cohort.nameless(), settings, result.pattern.tree
    numbers = range(n_resamples)
    tasks = [(*fixed, numbers[start : start + _AT_ONCE]) for start in numbers[::_AT_ONCE]]
    statuses = np.concatenate(
        run_all(_several, tasks, workers or Workers(), progress, "Resampling the patients", True)
    )
    shares = [(statuses == status).mean(axis=0) for status in ("selected", "aggregated", "dropped")]
    return Stability(n_resamples, *shares)


def _several(cohort: Cohort, settings: Settings, tree: Tree, numbers: range) -> list[list[str]]:
    samples = (resample(cohort, np.random.default_rng((settings.seed, number))) for number in numbers)
    return [_statuses(prepare_study(sample, settings).pattern(settings), tree) for sample in samples]


def _statuses(pattern: Pattern, tree: Tree) -> list[str]:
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
