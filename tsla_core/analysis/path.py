"""The penalised effects along the λ path."""

import numpy as np
import pandas as pd

from tsla_core.analysis.result import Result
from tsla_core.model.problem import Problem, lambda_grid
from tsla_core.progress import Progress, silent

MOST_LINES = 12


def effects_along_path(problem: Problem, result: Result, progress: Progress = silent) -> pd.DataFrame:
    """λ × the result's weightiest features: the mean β of each one's codes, weighted by their patients."""
    features = sorted(result.pattern.features, key=lambda f: -abs(f.effect) * f.n_patients**0.5)[:MOST_LINES]
    native, sizes = problem.design.native, problem.tree.n_patients
    leaves = [list(feature.leaves) for feature in features]
    lambdas = lambda_grid(problem.lambda_max(result.alpha), 30, min(0.02, 0.7 * (result.lambda_ratio or 1)))
    rows = []
    for fit in problem.path(result.alpha, lambdas):
        rows.append([np.average(fit.b[native[own]], weights=sizes[own]) for own in leaves])
        progress(len(rows) / len(lambdas), "Following the effects along λ")
    return pd.DataFrame(rows, index=lambdas, columns=[feature.name for feature in features])
