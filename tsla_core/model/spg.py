"""The paper's Algorithm 1: FISTA on a smoothed penalty. It gives no exact zeros."""

from time import perf_counter

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.codes.hierarchy import lineage
from tsla_core.errors import InputError
from tsla_core.model.expansion import Design
from tsla_core.model.kernels.values import Penalty, Point
from tsla_core.model.solver import Fit, Solver, scaled

TAU = 1e-3
LEAST_CHANGE = 1e-5
MOST_STEPS = 20_000


def fit_spg(solver: Solver, design: Design, unit: Penalty, alpha: float, lam: float, tol: float) -> Fit:
    if (steepest := solver.data.loss.steepest) is None:
        raise InputError(
            "The paper's smoothing algorithm needs a yes/no outcome or a number. Use the exact solver."
        )
    started = perf_counter()
    data, loss, penalty = solver.data, solver.data.loss, scaled(unit, lam)
    q, m = len(data.z), len(design.parent)
    down = lineage(design.parent, np.arange(m)).astype(float)  # b = down @ γ
    up = down.T.tocsr()
    c = np.repeat(penalty.c, design.group_sizes) if alpha else np.zeros(m)

    def back(rows: Floats, nodes: Floats) -> Floats:
        return np.concatenate([data.z @ rows, up @ (data.transposed_times(rows) + nodes)])

    def gradient(w: Floats) -> Floats:
        b = down @ w[q:]
        eta = data.predictor(b, w[:q])
        rows = loss.at(eta).slope
        total = back(rows, penalty.l1 * np.clip(penalty.l1 * b / TAU, -1, 1))
        dual = c * w[q:] / TAU
        norms = np.sqrt(np.add.reduceat(dual**2, design.group_start[:-1]))
        total[q:] += c * dual / np.repeat(np.maximum(norms, 1), design.group_sizes)
        return total

    # The Lipschitz constant, by the power method on the largest Hessian.
    w: Floats = np.ones(q + m)
    for _ in range(50):
        b = down @ w[q:]
        rows = loss.weight * data.predictor(b, w[:q]) * steepest
        w = back(rows, penalty.l1**2 * b / TAU)
        lipschitz = float(np.linalg.norm(w))
        w /= lipschitz
    lipschitz = 1.05 * lipschitz + c.max() ** 2 / TAU

    current = np.concatenate([solver.origin(0).a, np.zeros(m)])
    w, theta, steps, change = current, 1.0, 0, np.inf
    while steps < MOST_STEPS and change > LEAST_CHANGE * np.abs(current).sum():
        before, current = current, w - gradient(w) / lipschitz
        previous, theta = theta, (1 + np.sqrt(1 + 4 * theta**2)) / 2
        w = current + (previous - 1) / theta * (current - before)
        steps, change = steps + 1, np.abs(current - before).sum()
    point = Point(down @ current[q:], current[:q].copy(), np.zeros(m), np.zeros(len(unit.c)))
    return solver.assess(penalty, alpha, lam, point, tol, perf_counter() - started, steps)
