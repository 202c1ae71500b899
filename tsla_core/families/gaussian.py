"""A number as the outcome: least squares."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families.bands import Bands
from tsla_core.families.base import Draw, Family, Likelihood, Local, Words


class Normal(Likelihood):
    """The variance is profiled out."""

    method = "least squares"
    has_prior = False

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._least = max(1e-12 * float(self.y.var()), 1e-300)

    def at(self, eta: Floats) -> Local:
        n = len(eta)
        square = max(float(self.weight @ (self.y - eta) ** 2) / n, self._least)
        return Local(-n / 2 * np.log(square), eta, eta, np.full(n, 1 / square), 1 / square)

    def start(self) -> float:
        return float(self.weight @ self.y / len(self.y))

    def dispersion(self, local: Local) -> float:
        return 1.0

    def ratio(self, size: Floats, expected: Floats, variance: Floats, score: Floats) -> Floats:
        n = len(self.y)
        return -n * np.log1p(-np.minimum(score**2 / variance / n, 1 - 1e-12))

    def shifting(self, local: Local, rows: Ints) -> Callable[[Floats], Floats]:
        curvature = self.weight[rows] * local.scale
        return lambda shift: curvature * shift**2 / 2

    def draws(self, local: Local) -> Draw:
        residual = self.y - local.expected
        bands = Bands(local.eta, residual)
        pool = (residual - bands.mean(residual))[bands.order]
        return lambda uniform: (local.expected + pool[bands.places(uniform)], None)

    def crude(self, x: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
        n, mean = len(self.y), self.start()
        inside, total = x.T @ self.weight, x.T @ (self.weight * (self.y - mean))
        inverse_size = n / (inside * (n - inside))
        value = total * inverse_size
        residual = np.maximum(self.weight @ (self.y - mean) ** 2 - value**2 / inverse_size, 0)
        return value, np.sqrt(residual / (n - 2) * inverse_size), mean - value * inside / n


GAUSSIAN = Family(
    name="gaussian",
    words=Words(
        "Difference in means", "difference", "a higher mean", "a lower mean", "", "squared-error", "mean"
    ),
    is_ratio=False,
    is_binary=False,
    loss="squared",
    metrics="error",
    mean=np.asarray,
    likelihood=Normal,
)
