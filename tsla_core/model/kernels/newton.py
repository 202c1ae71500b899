"""Newton's step, by conjugate gradients. model/descent.py prepares it."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.cox import Shared, subtract_shared
from tsla_core.model.kernels.dense import add, dot, solve
from tsla_core.model.kernels.jit import inner, kernel
from tsla_core.model.kernels.manifold import Factor, solve_tree
from tsla_core.model.kernels.products import add_steps, gather, scatter, spread, weigh_and_spread
from tsla_core.model.kernels.values import Columns, Penalty, Plan

_MOST_CG_STEPS = 200


class Hessian(NamedTuple):
    """Xᵀ H X, with the covariates minimised out. H is the loss's Hessian in η."""

    columns: Columns
    curvature: Floats  # H's diagonal, added up for each line
    lower: Floats  # Cholesky factor of Z H Zᵀ
    crossed: Floats  # Z H X


class Correction(NamedTuple):
    """What the preconditioner knows beyond the diagonal D: see model/branches.py. It may have no rows."""

    branch: Ints  # of each node
    left: Floats  # modes × branches
    right: Floats


@kernel
def add_product(
    hessian: Hessian, shared: Shared | None, going: Plan, back: Plan, p: Floats, out: Floats
) -> None:
    """out += the Hessian times p. `going` is a plan for p, and `back` one for the directions that matter."""
    columns, curvature, lower, crossed = hessian
    buffer = np.empty(2 * len(curvature) + 1)
    scatter(columns, going, p, buffer)
    if shared is None:  # Numba compiles only the branch that the loss needs
        weigh_and_spread(curvature, buffer)
    else:
        lines, weighted = add_steps(buffer), np.empty(len(curvature))
        for i in range(len(lines)):
            weighted[i] = curvature[i] * lines[i]
        subtract_shared(shared, columns.line, lines, weighted)
        spread(weighted, buffer)
    gather(columns, back, buffer, out)
    absorbed = solve(lower, crossed, p)
    for r in range(len(absorbed)):
        add(out, -absorbed[r], crossed[r])


@kernel
def direction(
    hessian: Hessian,
    shared: Shared | None,
    plan: Plan,
    penalty: Penalty,
    factor: Factor,
    correction: Correction,
    d: Floats,
    own: Floats,
    residual: Floats,
    accuracy: float,
    step: Floats,
) -> int:
    """Add to `step` the solution of (M + the Hessian − diag(own)) step = residual. Gives the iterations.

    M is D plus the penalty's Hessian, which the tree solves exactly. M p follows from the recurrence,
    so the penalty's Hessian is never applied.
    """
    m = len(step)
    p, mp, solved, work = np.empty(m), np.empty(m), np.empty(m), np.empty(m)
    for j in range(m):
        p[j] = mp[j] = 0.0
    first = before = 1.0
    for iteration in range(_MOST_CG_STEPS):
        _precondition(penalty, factor, correction, d, residual, solved, work)
        size = dot(residual, solved)
        first = size if iteration == 0 else first
        if not size > accuracy * first:
            return iteration
        for j in range(m):
            p[j] = solved[j] + size / before * p[j]
            mp[j] = work[j] + size / before * mp[j]
            work[j] = mp[j] - own[j] * p[j]
        before = size
        add_product(hessian, shared, plan, plan, p, work)
        bend = dot(p, work)
        if not bend > 0:
            return iteration
        add(step, size / bend, p)
        add(residual, -size / bend, work)
    return _MOST_CG_STEPS


@inner
def _precondition(
    penalty: Penalty,
    factor: Factor,
    correction: Correction,
    d: Floats,
    right: Floats,
    out: Floats,
    m_out: Floats,
) -> None:
    """out = the corrected M⁻¹ right, by Woodbury's identity, and m_out = M out."""
    branch = correction.branch
    for j in range(len(out)):
        m_out[j] = right[j]
    solve_tree(penalty, factor, right, out)
    if len(correction.left):
        sums, push = np.empty(len(correction.left[0])), np.empty(len(correction.left[0]))
        for c in range(len(sums)):
            sums[c] = push[c] = 0.0
        for j in range(len(out)):
            sums[branch[j]] += d[j] * out[j]
        for mode in range(len(correction.left)):
            add(push, dot(correction.left[mode], sums), correction.right[mode])
        for j in range(len(out)):
            m_out[j] -= d[j] * push[branch[j]]
        solve_tree(penalty, factor, m_out, out)
