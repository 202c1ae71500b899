"""The product with the loss's Hessian."""

from typing import NamedTuple

from tsla_core.arrays import Floats
from tsla_core.model.kernels.cox import Shared, subtract_shared
from tsla_core.model.kernels.jit import lean_kernel
from tsla_core.model.kernels.products import add_steps, gather, scatter, spread, weigh_and_spread
from tsla_core.model.kernels.values import Columns, Plan


class Hessian(NamedTuple):
    """Xᵀ H X over one part of the rows. H is the loss's Hessian in η."""

    columns: Columns
    curvature: Floats  # H's diagonal, added up for each line
    buffer: Floats  # room to work in: 2u + 1 and u values
    weighted: Floats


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
