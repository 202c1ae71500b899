"""The steps of the semismooth Newton method. model/descent.py drives them."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.kernels.cox import Shared, subtract_shared
from tsla_core.model.kernels.jit import inner, kernel
from tsla_core.model.kernels.manifold import factor_tree, solve_tree
from tsla_core.model.kernels.prox import penalty_value, prox
from tsla_core.model.kernels.smooth import (
    add,
    dot,
    factor_covariates,
    gradient_and_diagonal,
    solve_covariates,
    times,
    transposed_times,
)
from tsla_core.model.kernels.values import Data, Penalty

_MOST_CG_STEPS = 200


class Local(NamedTuple):
    """The smooth part's quadratic model, with the covariates minimised out. H is its Hessian in η."""

    weighted: Floats  # Z H
    lower: Floats  # Cholesky factor of Z H Zᵀ
    shift: Floats  # minus the Newton step of the covariates alone
    gradient: Floats
    diagonal: Floats
    decrement: float  # shiftᵀ Z H Zᵀ shift


@inner
def _hessian_times(curvature: Floats, shared: Shared | None, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = curvature[i] * vector[i]
    if shared is not None:  # Numba compiles this only for the losses that need it
        subtract_shared(shared, vector, out)


@kernel
def weigh(z: Floats, curvature: Floats, shared: Shared | None, out: Floats) -> None:
    """out = Z H"""
    for r in range(len(z)):
        _hessian_times(curvature, shared, z[r], out[r])


@kernel
def model(data: Data, ridge: Floats, b: Floats, slope: Floats, curvature: Floats, weighted: Floats) -> Local:
    lower = factor_covariates(data.z, weighted)
    shift = solve_covariates(lower, data.z, slope)
    corrected, decrement = np.zeros(len(slope)), 0.0
    add(corrected, 1.0, slope)
    for r in range(len(shift)):
        add(corrected, -shift[r], weighted[r])
        decrement += shift[r] * dot(data.z[r], slope)
    gradient, diagonal = np.empty(len(b)), np.empty(len(b))
    gradient_and_diagonal(data, corrected, curvature, gradient, diagonal)
    for j in range(len(b)):
        gradient[j] += ridge[j] * b[j]
        diagonal[j] += ridge[j]
    return Local(weighted, lower, shift, gradient, diagonal, decrement)


@kernel
def direction(
    data: Data,
    penalty: Penalty,
    local: Local,
    curvature: Floats,
    shared: Shared | None,
    b: Floats,
    rho: Floats,
    damped: Floats,
    normal: Floats,
    accuracy: float,
) -> tuple[Floats, Floats]:
    """Newton's step on the pattern by conjugate gradients, and the change of subgradient that it calls for.

    The system is the preconditioner M, which the tree solves exactly, plus the Hessian's off-diagonal
    part. So M p follows from the recurrence, and the penalty's Hessian is never applied.
    """
    m, n = len(normal), len(curvature)
    factor = factor_tree(penalty, b, rho, damped)
    step, residual, solved = np.zeros(m), np.zeros(m), np.empty(m)
    add(residual, -1.0, normal)
    p, mp, product = np.zeros(m), np.zeros(m), np.empty(m)
    eta, rows, moved = np.empty(n), np.empty(n), np.zeros(n)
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
        times(data, p, eta)
        absorbed = solve_covariates(local.lower, local.weighted, eta)
        _hessian_times(curvature, shared, eta, rows)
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
        product[j] = -(normal[j] + product[j] + (penalty.ridge[j] + damped[j] - local.diagonal[j]) * step[j])
    return step, product


@kernel
def shrink(penalty: Penalty, d: Floats, pull: Floats, b: Floats, rho: Floats, tolerance: float) -> None:
    prox(penalty, d, pull, b, rho, tolerance)


@kernel
def value_of(penalty: Penalty, b: Floats) -> tuple[float, float]:
    return penalty_value(penalty, b)


@kernel
def inner_product(left: Floats, right: Floats) -> float:
    return dot(left, right)


@kernel
def move(data: Data, local: Local, eta: Floats, change: Floats, share: float) -> tuple[Floats, Floats]:
    """The η after a change of b, and what is to be taken off the covariates' coefficients."""
    new_eta = np.empty(len(eta))
    times(data, change, new_eta)
    absorbed = solve_covariates(local.lower, local.weighted, new_eta)
    add(absorbed, share, local.shift)
    add(new_eta, 1.0, eta)
    for r in range(len(absorbed)):
        add(new_eta, -absorbed[r], data.z[r])
    return new_eta, absorbed


@kernel
def predictor(data: Data, b: Floats, a: Floats) -> Floats:
    eta = np.empty(data.z.shape[1])
    times(data, b, eta)
    for r in range(len(a)):
        add(eta, a[r], data.z[r])
    return eta
