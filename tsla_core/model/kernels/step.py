"""The arithmetic of one step, node by node. model/descent.py gives the names."""

from tsla_core.arrays import Floats
from tsla_core.model.kernels.jit import brief_kernel


@brief_kernel
def measure(
    gradient: Floats,
    xi: Floats,
    diagonal: Floats,
    ridge: Floats,
    floor: float,
    normal: Floats,
    metric: Floats,
) -> float:
    """normal = gradient + ξ, and the metric, which is at least floor × |normal|. Gives normal² / metric."""
    size = 0.0
    for j in range(len(xi)):
        normal[j] = gradient[j] + xi[j]
        curvature, least = diagonal[j] + ridge[j], floor * abs(normal[j])
        metric[j] = curvature if curvature > least else least
        size += normal[j] ** 2 / metric[j] if metric[j] > 0 else 0.0
    return size


@brief_kernel
def bend(
    normal: Floats, metric: Floats, diagonal: Floats, damping: float, step: Floats, product: Floats
) -> None:
    """`product` goes from the loss's Hessian times Newton's step to the change of ξ that it expects."""
    for j in range(len(step)):
        product[j] = -normal[j] - product[j] - ((1 + damping) * metric[j] - diagonal[j]) * step[j]


@brief_kernel
def aim(
    b: Floats, xi: Floats, step: Floats, bent: Floats, share: float, d: Floats, new_b: Floats, pull: Floats
) -> None:
    """The point after this share of the step, and the prox's pull there."""
    for j in range(len(b)):
        new_b[j] = b[j] + share * step[j]
        pull[j] = d[j] * new_b[j] + xi[j] + share * bent[j]
