"""The exact solver: a semismooth Newton method on the normal map. docs/method.md explains the steps."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.dual import dual_norm, is_feasible
from tsla_core.model.kernels.jit import kernel
from tsla_core.model.kernels.manifold import Factor, factor_tree, solve_tree
from tsla_core.model.kernels.prox import penalty_value, prox
from tsla_core.model.kernels.smooth import (
    add,
    dot,
    factor_covariates,
    gradient_and_diagonal,
    loss,
    solve_covariates,
    times,
    transposed_times,
)
from tsla_core.model.kernels.values import Data, Penalty, Point

_MOST_CG_STEPS = 200


class Local(NamedTuple):
    """The smooth part's quadratic model at one point, with the covariates minimised out."""

    curvature: Floats  # W, by row
    weighted: Floats  # Z W
    lower: Floats  # Cholesky factor of Z W Zᵀ
    shift: Floats  # minus the Newton step of the covariates alone
    gradient: Floats
    diagonal: Floats
    decrement: float  # shiftᵀ Z W Zᵀ shift
    chi_square: float  # Σ slope² / curvature


@kernel
def _model(
    data: Data, penalty: Penalty, b: Floats, slope: Floats, curvature: Floats, weighted: Floats
) -> Local:
    lower = factor_covariates(data.z, curvature, weighted)
    shift = solve_covariates(lower, data.z, slope)
    corrected, decrement, chi_square = slope.copy(), 0.0, 0.0
    for r in range(len(shift)):
        add(corrected, -shift[r], weighted[r])
        decrement += shift[r] * dot(data.z[r], slope)
    for i in range(len(slope)):
        chi_square += slope[i] * slope[i] / curvature[i]
    gradient, diagonal = np.empty(len(b)), np.empty(len(b))
    gradient_and_diagonal(data, corrected, curvature, gradient, diagonal)
    for j in range(len(b)):
        gradient[j] += penalty.ridge[j] * b[j]
        diagonal[j] += penalty.ridge[j]
        chi_square += penalty.ridge[j] * b[j] ** 2
    return Local(curvature, weighted, lower, shift, gradient, diagonal, decrement, chi_square)


@kernel
def _gap_at(local: Local, nonsmooth: float, paid: float, scale: float) -> float:
    """A bound on the duality gap, if scale × the corrected residual is dual feasible.

    The loss's share of the gap is a Kullback-Leibler divergence, which χ² bounds.
    """
    return nonsmooth - scale * paid + 2 * (1 - scale) ** 2 * local.chi_square + 2 * local.decrement


@kernel
def _certify(penalty: Penalty, local: Local, b: Floats, allowed: float) -> bool:
    """Is the gap within `allowed`? One pass, at the least scale that would show it."""
    nonsmooth, paid = penalty_value(penalty, b)[0], -dot(local.gradient, b)
    room = allowed - _gap_at(local, nonsmooth, paid, 1.0)
    reach = paid * paid + 8 * local.chi_square * room
    if reach < 0 or (room < 0 and paid >= 0):
        return False
    back = (
        2 * room / (paid + np.sqrt(reach)) if paid > 0 else np.sqrt(max(room, 0.0) / (2 * local.chi_square))
    )
    return room >= 0 and is_feasible(penalty, local.gradient, 1 - min(back, 1.0))


@kernel
def _direction(
    data: Data, penalty: Penalty, local: Local, factor: Factor, normal: Floats, accuracy: float
) -> tuple[Floats, Floats]:
    """Newton's step on the pattern by conjugate gradients, and the loss's Hessian times that step.

    The system is the preconditioner M, which the tree solves exactly, plus the Hessian's off-diagonal
    part. So M p follows from the recurrence, and the penalty's Hessian is never applied.
    """
    m, n = len(normal), len(data.y)
    step, residual, solved = np.zeros(m), np.zeros(m), np.empty(m)
    add(residual, -1.0, normal)
    p, mp, product = np.zeros(m), np.zeros(m), np.empty(m)
    rows, moved = np.empty(n), np.zeros(n)
    first = before = 1.0
    for iteration in range(_MOST_CG_STEPS):
        solve_tree(penalty, factor, residual, solved)
        size = dot(residual, solved)
        first = size if iteration == 0 else first
        if not size > accuracy * first:
            break
        for j in range(m):
            p[j] = solved[j] + size / before * p[j]
            mp[j] = residual[j] + size / before * mp[j]
        before = size
        times(data, p, rows)
        absorbed = solve_covariates(local.lower, local.weighted, rows)
        for i in range(n):
            rows[i] *= local.curvature[i]
        for r in range(len(absorbed)):
            add(rows, -absorbed[r], local.weighted[r])
        transposed_times(data, rows, factor.pinned, product)
        for j in range(m):
            product[j] += mp[j] + (penalty.ridge[j] - local.diagonal[j]) * p[j]
        bend = dot(p, product)
        if not bend > 0:
            break
        add(step, size / bend, p)
        add(residual, -size / bend, product)
        add(moved, size / bend, rows)
    transposed_times(data, moved, np.zeros(m, np.bool_), product)
    for j in range(m):
        product[j] += penalty.ridge[j] * step[j]
    return step, product


@kernel
def _predictor(data: Data, point: Point) -> Floats:
    eta = np.empty(len(data.y))
    times(data, point.b, eta)
    for r in range(len(point.a)):
        add(eta, point.a[r], data.z[r])
    return eta


@kernel
def assess(data: Data, penalty: Penalty, point: Point) -> tuple[float, float, Floats]:
    """The objective at a point, a bound on its distance from the optimum, and the smooth part's gradient."""
    slope, curvature = np.empty(len(data.y)), np.empty(len(data.y))
    nonsmooth, ridge = penalty_value(penalty, point.b)
    objective = loss(data, _predictor(data, point), slope, curvature) + nonsmooth + ridge
    local = _model(data, penalty, point.b, slope, curvature, np.empty_like(data.z))
    scale = min(1.0, 1 / dual_norm(penalty, local.gradient))
    gap = _gap_at(local, nonsmooth, -dot(local.gradient, point.b), scale)
    return objective, min(gap, objective), local.gradient


@kernel
def solve(
    data: Data, penalty: Penalty, point: Point, caution: Floats, tol: float, most_steps: int
) -> tuple[float, bool, int]:
    """Move the point to the optimum. Gives the objective, whether gap ≤ tol × objective, and the steps.

    `caution` carries Newton's damping and the prox metric's scale from one call to the next.
    """
    b, a, xi, rho = point
    m, n = len(b), len(data.y)
    eta, slope, curvature, weighted = _predictor(data, point), np.empty(n), np.empty(n), np.empty_like(data.z)
    new_eta, new_slope, new_curvature = np.empty(n), np.empty(n), np.empty(n)
    new_b, moved, pull = np.empty(m), np.empty(m), np.empty(m)
    normal, metric, damped = np.empty(m), np.empty(m), np.empty(m)
    nonsmooth, ridge = penalty_value(penalty, b)
    objective = loss(data, eta, slope, curvature) + nonsmooth + ridge

    for iteration in range(most_steps):
        damping, stiffness = caution
        local = _model(data, penalty, b, slope, curvature, weighted)
        size = 0.0
        for j in range(m):
            normal[j] = local.gradient[j] + xi[j]
            # Where the logistic loss is nearly flat, its curvature alone would allow a huge step.
            metric[j] = max(local.diagonal[j], 0.5 * abs(normal[j]) * data.binomial)
            damped[j] = (1 + damping) * metric[j]
            size += normal[j] ** 2 / metric[j] if metric[j] > 0 else 0.0
        if _certify(penalty, local, b, tol * objective):
            return objective, True, iteration
        factor = factor_tree(penalty, b, rho, damped)
        accuracy = min(1e-2, max(1e-4, 0.1 * np.sqrt(size / objective)))
        step, bent = _direction(data, penalty, local, factor, normal, accuracy)
        for j in range(m):  # the subgradient that the step calls for, less the present one
            bent[j] = -(normal[j] + bent[j] + (damped[j] - local.diagonal[j]) * step[j])

        share, scale = 1.0, stiffness
        for attempt in range(60):
            # Four tries along Newton's step; then proximal gradient steps, which descend once short enough.
            newton = attempt < 4
            for j in range(m):
                d = damped[j] = scale * metric[j]
                new_b[j] = b[j] + share * step[j] if newton else b[j]
                pull[j] = d * new_b[j] + (xi[j] + share * bent[j] if newton else -local.gradient[j])
            new_rho = rho.copy()
            prox(penalty, damped, pull, new_b, new_rho, 1e-5 * share**2 * size / scale + 1e-26 * objective)
            for j in range(m):
                moved[j] = new_b[j] - b[j]
            times(data, moved, new_eta)
            absorbed = solve_covariates(local.lower, weighted, new_eta)
            add(absorbed, share, local.shift)
            add(new_eta, 1.0, eta)
            for r in range(len(a)):
                add(new_eta, -absorbed[r], data.z[r])
            nonsmooth, ridge = penalty_value(penalty, new_b)
            trial = loss(data, new_eta, new_slope, new_curvature) + nonsmooth + ridge
            if trial <= objective * (1 + 1e-13):
                break
            share *= 0.4
            scale *= 1.0 if newton else 3.0
        else:
            return objective, False, iteration
        caution[0] = (
            max(0.2 * damping, 1e-9) if attempt == 0 else min(max(4.0**attempt * damping, 1e-2), 10.0)
        )
        caution[1] = max(0.7 * stiffness, 1.0) if attempt == 0 else min(2 * stiffness, 16.0)
        for j in range(m):
            b[j], xi[j] = new_b[j], pull[j] - damped[j] * new_b[j]
        for g in range(len(rho)):
            rho[g] = new_rho[g]
        add(a, -1.0, absorbed)
        objective = trial
        eta, new_eta, slope, new_slope = new_eta, eta, new_slope, slope
        curvature, new_curvature = new_curvature, curvature
    return objective, False, most_steps
