"""A count over time at risk: Poisson regression, with errors and null draws that allow overdispersion."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families.bands import Bands
from tsla_core.families.base import Draw, Family, Likelihood, Local, Words
from tsla_core.families.prior import modes


class Counting(Likelihood):
    """What models of rates share: a shift of η multiplies the expected events."""

    def ratio(self, size: Floats, expected: Floats, variance: Floats, score: Floats) -> Floats:
        expected = np.maximum(expected, 1e-12)
        events = np.maximum(expected + score, 0)
        return 2 * (xlogy(events, events / expected) - events + expected)

    def shifting(self, local: Local, rows: Ints) -> Callable[[Floats], Floats]:
        expected = self.weight[rows] * local.expected[rows]
        return lambda shift: expected * (np.expm1(shift) - shift)

    def resampling(self, local: Local, risk: Floats) -> Draw:
        """A row takes the events and the expected events of another with a similar risk."""
        bands = Bands(risk, self.y - local.expected)
        expected = local.expected * bands.mean(self.y) / np.maximum(bands.mean(local.expected), 1e-300)
        pools = self.y[bands.order].astype(np.float32), expected[bands.order].astype(np.float32)

        def draw(uniform: Floats) -> tuple[Floats, Floats]:
            places = bands.places(uniform)
            return pools[0][places], pools[1][places]

        return draw


class Poisson(Counting):
    """η is the log of a rate, and leaves the time at risk out."""

    method = "poisson"

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._exposure = np.ones(cohort.n) if cohort.exposure is None else cohort.exposure
        self._is_single = bool(self.y.max() <= 1)  # such as a death: its time at risk ends with it

    def at(self, eta: Floats) -> Local:
        expected = self._exposure * np.exp(np.minimum(eta, 200))
        return Local(float(self.weight @ (self.y * eta - expected)), eta, expected, expected)

    def start(self) -> float:
        return float(np.log(max(self.weight @ self.y, 0.5) / (self.weight @ self._exposure)))

    def dispersion(self, local: Local) -> float | None:
        if self._is_single:
            return None
        return max(1.0, float(self.weight @ (self.y - local.expected) ** 2 / (self.weight @ local.expected)))

    def draws(self, local: Local) -> Draw:
        return self.resampling(local, local.eta if self._is_single else local.expected)

    def crude(self, x: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
        inside, events = x.T @ (self.weight * self._exposure), x.T @ (self.weight * self.y)
        outside, total = self.weight @ self._exposure - inside, self.weight @ self.y

        def derivatives(value: Floats) -> tuple[Floats, Floats]:
            share = inside / (inside + outside * np.exp(-value))
            return events - total * share, total * share * (1 - share)

        value, error = modes(derivatives, x.shape[1])
        return value, error, np.log(total / (inside * np.exp(value) + outside))


POISSON = Family(
    name="poisson",
    words=Words("Rate ratio", "RR", "a higher rate", "a lower rate", "with events", "Poisson", "rate"),
    is_ratio=True,
    is_binary=False,
    loss="poisson",
    metrics="deviance",
    mean=np.exp,
    likelihood=Poisson,
)
