"""The parts of Newton's step. model/direction.py puts them together."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.cox import Shared, subtract_shared
from tsla_core.model.kernels.dense import add, dot, solve
from tsla_core.model.kernels.jit import lean_kernel
from tsla_core.model.kernels.products import add_steps, gather, scatter, spread, weigh_and_spread
from tsla_core.model.kernels.values import Columns, Plan


class Hessian(NamedTuple):
    """Xᵀ H X over one part of the rows. H is the loss's Hessian in η."""

    columns: Columns
    curvature: Floats  # H's diagonal, added up for each line
    buffer: Floats  # room to work in: 2u + 1 and u values
    weighted: Floats


class Runs(NamedTuple):
    """Neighbouring nodes that lie in one branch."""

    edges: Ints
    branch: Ints
    room: Floats  # 2 × branches


@lean_kernel
def add_product(
    hessian: Hessian, shared: Shared | None, going: Plan, back: Plan, p: Floats, out: Floats
) -> None:
    """out += the Hessian times p. `going` is a plan for p, and `back` one for the directions that matter."""
    columns, curvature, buffer, weighted = hessian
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


@lean_kernel
def take_covariates(lower: Floats, crossed: Floats, p: Floats, absorbed: Floats, out: Floats) -> None:
    """out −= what the covariates absorb of the Hessian times p. `absorbed` is room for q values."""
    solve(lower, crossed, p, absorbed)
    for r in range(len(absorbed)):
        add(out, -absorbed[r], crossed[r])


@lean_kernel
def push(runs: Runs, modes: Floats, right: Floats, d: Floats, solved: Floats, r: Floats, out: Floats) -> None:
    """out = r − D W rightᵀ modes Wᵀ D solved. See model/branches.py."""
    edges, branch, room = runs
    sums, pushes = room[0], room[1]
    for c in range(len(sums)):
        sums[c] = pushes[c] = 0.0
    for k in range(len(branch)):
        sums[branch[k]] += dot(d[edges[k] : edges[k + 1]], solved[edges[k] : edges[k + 1]])
    for mode in range(len(modes)):
        add(pushes, dot(modes[mode], sums), right[mode])
    for k in range(len(branch)):
        force = pushes[branch[k]]
        for j in range(np.uint64(edges[k]), np.uint64(edges[k + 1])):
            out[j] = r[j] - force * d[j]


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
