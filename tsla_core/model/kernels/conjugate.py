"""Conjugate gradients. model/direction.py has the system."""

from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.model.kernels.cox import Shared
from tsla_core.model.kernels.dense import add, dot, solve
from tsla_core.model.kernels.jit import brief_kernel, inner, lean_kernel
from tsla_core.model.kernels.manifold import Factor, solve_tree
from tsla_core.model.kernels.newton import Hessian, add_product
from tsla_core.model.kernels.values import Penalty, Plan


class Correction(NamedTuple):
    """It takes D W modesᵀ middle modes Wᵀ D M⁻¹ r off a residual r. See model/branches.py."""

    edges: Ints  # of the runs of nodes that lie in one branch
    branch: Ints  # of each run
    modes: Floats  # there may be none
    middle: Floats
    d: Floats
    room: Floats  # 3 × branches


class Iteration(NamedTuple):
    residual: Floats
    step: Floats
    p: Floats  # the direction
    product: Floats  # the system times p, but for the loss's Hessian, which is added after each turn
    room: Floats  # 3 × m zeros
    along: Floats  # room for each group
    sizes: Floats  # of the residual: the last, and the one that is enough. Both are 0 at the start.


@brief_kernel
def take_covariates(lower: Floats, crossed: Floats, p: Floats, absorbed: Floats, out: Floats) -> None:
    """out −= what the covariates absorb of the Hessian times p. `absorbed` is room for q values."""
    solve(lower, crossed, p, absorbed)
    for r in range(len(absorbed)):
        add(out, -absorbed[r], crossed[r])


@inner
def _correct(correction: Correction, solved: Floats, residual: Floats, out: Floats) -> None:
    edges, branch, modes, middle, d, room = correction
    sums, pushes, by_mode = room[0], room[1], room[2]
    for c in range(len(sums)):
        sums[c] = pushes[c] = 0.0
    for k in range(len(branch)):
        sums[branch[k]] += dot(d[edges[k] : edges[k + 1]], solved[edges[k] : edges[k + 1]])
    for mode in range(len(modes)):
        by_mode[mode] = dot(modes[mode], sums)
    for mode in range(len(modes)):
        add(pushes, dot(middle[mode], by_mode), modes[mode])
    for k in range(len(branch)):
        force = pushes[branch[k]]
        for j in range(np.uint64(edges[k]), np.uint64(edges[k + 1])):
            out[j] = residual[j] - force * d[j]


@lean_kernel
def iterate(
    penalty: Penalty,
    factor: Factor,
    correction: Correction,
    own: Floats,
    covariates: tuple[Floats, Floats, Floats],
    hessian: Hessian,
    shared: Shared | None,
    plan: Plan,
    accuracy: float,
    products: int,
    at: Iteration,
) -> bool:
    """Each turn goes to the least point along p, and takes the next p. `own` is the loss's diagonal.

    It makes up to so many products between its turns, and says whether it wants another.
    """
    residual, step, p, product, room, along, sizes = at
    for done in range(products + 1):
        if done:
            add_product(hessian, shared, plan, plan, p, product)
        mp, solved, pushed, before = room[0], room[1], residual, sizes[0]
        if before:
            take_covariates(covariates[0], covariates[1], p, covariates[2], product)
            bend = dot(p, product)
            if not bend > 0:
                return False
            add(step, before / bend, p)
            add(residual, -before / bend, product)
        solve_tree(penalty, factor, residual, solved, along)
        if len(correction.modes):
            pushed = room[2]
            _correct(correction, solved, residual, pushed)
            solve_tree(penalty, factor, pushed, solved, along)
        size = dot(residual, solved)
        if not size > sizes[1]:
            return False
        memory = size / before if before else 0.0
        sizes[0], sizes[1] = size, sizes[1] if before else accuracy * size
        for j in range(len(p)):
            p[j] = solved[j] + memory * p[j]
            mp[j] = pushed[j] + memory * mp[j]
            product[j] = mp[j] - own[j] * p[j]
    return True


@lean_kernel
def fill_correction(correction: Correction, factor: Factor, empty_modes: Floats) -> None:
    """Scales the empty model's modes to D, and adds modes Wᵀ D M⁻¹ D W modesᵀ to the middle.

    Wᵀ D M⁻¹ D W is diagonal, but for a term from each of the two top groups.
    """
    edges, branch, modes, middle, d, room = correction
    h, v, mass, rho, bend = factor.h, factor.v, factor.mass, factor.rho, factor.bend
    first, second, weighted = room[0], room[1], room[2]
    for k in range(len(branch)):
        for j in range(np.uint64(edges[k]), np.uint64(edges[k + 1])):
            weighted[branch[k]] += d[j]
    for c in range(len(first)):
        scale = 1 / np.sqrt(weighted[c]) if weighted[c] > 0 else 0.0
        for mode in range(len(modes)):
            modes[mode, c] = scale * empty_modes[mode, c]
        first[c] = v[c] * h[c] * mass[c] if c else 0.0
        second[c] = h[c] * mass[c] - factor.cross[1] * bend[1] * first[c] if c else d[0]
    root_give = h[0] * (rho[0] + v[0] ** 2 * h[0] * bend[0])
    for mode in range(len(modes)):
        own = modes[mode]
        radial, at_root = bend[1] * dot(own, first), root_give * dot(own, second)
        for c in range(len(own)):
            give = factor.give[c] + rho[1] * h[c] * mass[c] ** 2 if c else 0.0
            weighted[c] = give * own[c] + radial * first[c] + at_root * second[c]
        for other in range(len(modes)):
            middle[mode, other] += dot(modes[other], weighted)
