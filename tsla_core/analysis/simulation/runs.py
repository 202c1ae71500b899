"""Repeats each scenario with TSLA, the oracle and the rivals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.analysis.findings.tidy import tidy
from tsla_core.analysis.parallel import ONE, Workers, run_all
from tsla_core.analysis.simulation.scenarios import SCENARIOS, Scenario
from tsla_core.analysis.validation import learners
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.tuning import N_FOLDS, tuned_fit
from tsla_core.arrays import Bools, Floats
from tsla_core.cohort import Cohort
from tsla_core.families import likelihood_of, regression
from tsla_core.families.design import Regressors, Rows
from tsla_core.families.metrics import Ranking
from tsla_core.model.options import ModelOptions
from tsla_core.model.tree import Tree
from tsla_core.progress import Progress, silent

OTHERS = ("Oracle", "RFS-Sum", "Elastic net", "Elastic net with pairs")


def simulate(
    names: Sequence[str], repetitions: int, seed: int, workers: Workers, progress: Progress = silent
) -> pd.DataFrame:
    """A row for each scenario, repetition, model and measure."""
    tasks = [(name, seed, repetition) for name in names for repetition in range(repetitions)]
    parts = run_all(_repeat, tasks, workers, progress, "Simulating", processes=True)
    rows = [
        (name, repetition, *row)
        for (name, _, repetition), part in zip(tasks, parts, strict=True)
        for row in part
    ]
    return pd.DataFrame(rows, columns=["scenario", "repetition", "model", "measure", "value"])


def _repeat(name: str, seed: int, repetition: int) -> list[tuple[str, str, float]]:
    scenario, rng = SCENARIOS[name], np.random.default_rng([seed, repetition])
    train, test = scenario.draw(scenario.n, rng), scenario.draw(scenario.n_test, rng)
    options, folds = ModelOptions(), split(train, N_FOLDS, repetition)
    models = {"TSLA": [learners.tsla(options)]} | {
        k: v for k, v in learners.rivals(options).items() if k in OTHERS
    }
    predictions, patterns = {"Oracle": _oracle(scenario, train, test)}, {}
    for title, variants in models.items():
        model, fit, _ = tuned_fit(variants, train, folds, ONE)
        predictions[title] = model.linear([fit], test)[:, 0]
        if isinstance(model, learners.Tsla):
            tree, is_open = model.problem.tree, ~model.problem.tree.is_leaf
            is_open[~tree.is_leaf] = model.problem.open_groups(fit)[1:]
            patterns[title] = tree, is_open
            patterns["TSLA, tidy"] = tree, tidy(model.problem.read(fit), train).is_open
    rows = []
    for title, eta in predictions.items():
        binary = scenario.family == "binomial"
        measures = Ranking(test.y, eta).measures() if binary else {"MSE": float(np.mean((eta - test.y) ** 2))}
        rows += [(title, measure, value) for measure, value in measures.items() if "top" not in measure]
    for title, (tree, is_open) in patterns.items():
        rows += [(title, measure, value) for measure, value in _errors(scenario, tree, is_open).items()]
    return rows


def _oracle(scenario: Scenario, train: Cohort, test: Cohort) -> Floats:
    def design(cohort: Cohort) -> Regressors:
        features = Rows.of(sparse.csr_array(scenario.true_features(cohort.x)))
        return Regressors(np.column_stack([np.ones(cohort.n), cohort.z]), features)

    known = design(train)
    if scenario.family == "binomial":
        start, ridge = np.zeros(known.size), 1e-4 * (np.arange(known.size) > 0)
        fitted = regression.maximise(likelihood_of(train), known, start > 0, start, 1e-3, ridge)
        return design(test).times(fitted.coefficients)
    return design(test).times(np.linalg.lstsq(known.gram(np.ones(train.n)), known.back(train.y))[0])


def _errors(scenario: Scenario, tree: Tree, is_open: Bools) -> dict[str, float]:
    """Of the truly open groups the share found closed, and of the truly closed the share found open."""
    truth = np.array(list(scenario.truly_open.values()))
    found = np.array([code in tree.index and is_open[tree.index[code]] for code in scenario.truly_open])
    return {"FNR": float(1 - found[truth].mean()), "FPR": float(found[~truth].mean())}
