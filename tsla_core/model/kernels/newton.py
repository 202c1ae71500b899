"""The parts of Newton's step. model/direction.py puts them together."""

from typing import NamedTuple

from tsla_core.arrays import Floats
from tsla_core.model.kernels.cox import Shared, subtract_shared
from tsla_core.model.kernels.dense import add, dot, solve
from tsla_core.model.kernels.jit import lean_kernel
from tsla_core.model.kernels.products import add_steps, gather, scatter, spread, weigh_and_spread
from tsla_core.model.kernels.values import Columns, Plan


class Hessian(NamedTuple):
    """Xᵀ H X, with the covariates minimised out. H is the loss's Hessian in η."""

    columns: Columns
    curvature: Floats  # H's diagonal, added up for each line
    lower: Floats  # Cholesky factor of Z H Zᵀ
    crossed: Floats  # Z H X
    buffer: Floats  # room to work in: 2u + 1, u and q values
    weighted: Floats
    absorbed: Floats


@lean_kernel
def add_product(
    hessian: Hessian, shared: Shared | None, going: Plan, back: Plan, p: Floats, out: Floats
) -> None:
    """out += the Hessian times p. `going` is a plan for p, and `back` one for the directions that matter."""
    columns, curvature, lower, crossed, buffer, weighted, absorbed = hessian
    scatter(columns, going, p, buffer)
    if shared is None:  # Numba compiles only the branch that the loss needs
        weigh_and_spread(curvature, buffer)
    else:
        add_steps(buffer)
        for i in range(len(weighted)):
            weighted[i] = curvature[i] * buffer[i]
        subtract_shared(shared, columns.line, buffer, weighted)
        spread(weighted, buffer)
    gather(columns, back, buffer, out)
    solve(lower, crossed, p, absorbed)
    for r in range(len(absorbed)):
        add(out, -absorbed[r], crossed[r])


@lean_kernel
def turn(
    solved: Floats, pushed: Floats, own: Floats, memory: float, p: Floats, mp: Floats, out: Floats
) -> None:
    """The next conjugate direction p, M p from pushed = M solved, and out = M p − own × p."""
    for j in range(len(p)):
        p[j] = solved[j] + memory * p[j]
        mp[j] = pushed[j] + memory * mp[j]
        out[j] = mp[j] - own[j] * p[j]


@lean_kernel
def advance(size: float, p: Floats, product: Floats, step: Floats, residual: Floats) -> bool:
    """Go to the least point along p, if there is one."""
    bend = dot(p, product)
    if not bend > 0:
        return False
    for j in range(len(p)):
        step[j] += size / bend * p[j]
        residual[j] -= size / bend * product[j]
    return True
