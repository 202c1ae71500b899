"""What a kind of outcome must provide. No code outside this folder asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.families.design import Regressors, summing
from tsla_core.families.prior import log_prior, prior_slope

Method = Literal["firth", "logistic", "least squares", "conditional logistic", "cox", "poisson"]
"""How a pattern was refitted. "firth" occurs only in analyses saved in format 1."""

Draw = Callable[[Floats], tuple[NDArray[Any], Floats | None]]
"""From uniform numbers (draws × rows) to outcomes with no effect of any code, and to their expected values
where those change with the outcome. A smaller number gives a larger residual, so correlated numbers give
correlated outcomes."""


@dataclass(frozen=True, eq=False)
class Local:
    """A likelihood at one linear predictor. The arrays have a value for each row, without its weight."""

    value: float  # the weighted log-likelihood
    eta: Floats
    expected: Floats
    variance: Floats  # −∂²/∂η² of that row's η alone; for Cox, as if its risk sets were large
    scale: float = 1.0  # ∂/∂η is scale × (observed − expected)


class Likelihood(ABC):
    """The unpenalised likelihood of one cohort, as the search, the noise level and the refit use it."""

    method: Method
    has_intercept = True
    has_prior = True  # log-F(1, 1) on the log ratio of each factor
    sets: Ints | None = None  # without an intercept: the groups that have a baseline of their own

    def __init__(self, cohort: Cohort) -> None:
        self.y = np.asarray(cohort.y, np.float64)
        self.weight = np.ones(cohort.n) if cohort.weight is None else cohort.weight / cohort.weight.mean()

    @abstractmethod
    def at(self, eta: Floats) -> Local: ...

    @abstractmethod
    def ratio(self, size: Floats, expected: Floats, variance: Floats, score: Floats) -> Floats:
        """The likelihood-ratio statistic of a group of rows, from their weighted totals alone."""

    @abstractmethod
    def shifting(self, local: Local, rows: Ints) -> Callable[[Floats], Floats]:
        """From a shift of these rows' η to what each loses in log-likelihood, beyond the linear term."""

    @abstractmethod
    def draws(self, local: Local) -> Draw: ...

    @abstractmethod
    def crude(self, x: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
        """For each 0/1 column as the only regressor: its coefficient, its error, and the intercept."""

    def statistic(self, size: Floats, expected: Floats, variance: Floats, score: Floats) -> Floats:
        """`ratio` with the prior, which is replaced by its tangent near the mode: a close upper bound."""
        if not self.has_prior:
            return self.ratio(size, expected, variance, score)
        near = np.clip(score / (variance + 0.25), -8, 8)
        slope = prior_slope(near)
        return self.ratio(size, expected, variance, score + slope) + 2 * (log_prior(near) - slope * near)

    def start(self) -> float:
        """The intercept of the empty model."""
        return 0.0

    def dispersion(self, local: Local) -> float | None:
        """None if the model's own errors can be trusted; or else what multiplies its variances."""
        return None

    def residual(self, local: Local) -> Floats:
        """∂/∂η of the log-likelihood."""
        residual = self.y - local.expected
        residual *= self.weight if local.scale == 1 else self.weight * local.scale
        return residual

    def curvature(self, local: Local) -> Floats:
        return self.weight * local.variance

    def information(self, design: Regressors, local: Local) -> Floats:
        return self.near_information(design, local)

    def near_information(self, design: Regressors, local: Local) -> Floats:
        """Good enough to rank the search's moves, where the exact one is costly."""
        curvature = self.curvature(local)
        return design.gram(curvature) if self.sets is None else design.within_sets(self.sets, curvature)

    def group_scores(self, design: Regressors, local: Local, groups: Ints) -> Floats | sparse.csr_array:
        """Groups × regressors: each group's share of the score. A group holds whole matched sets."""
        return design.summed(summing(groups, self.residual(local)))


@dataclass(frozen=True)
class Words:
    measure: str  # "Odds ratio"
    short: str  # "OR"
    higher: str  # "higher odds"
    lower: str
    cases: str  # heads the count of patients with the outcome
    loss: str  # "logistic", in the methods text
    prediction: str  # what `Family.mean` gives


@dataclass(frozen=True)
class Family:
    name: FamilyName
    words: Words
    is_ratio: bool  # effects are logs of ratios
    is_binary: bool  # every patient is a case or a control
    loss: str  # names the solver's kernel
    metrics: str  # names its measures of prediction, in `metrics`
    mean: Callable[[Floats], Floats]  # from the linear predictor to a prediction
    likelihood: Callable[[Cohort], Likelihood]

    def on_scale(self, effect: Any) -> Any:
        """A ratio from its log; a difference stays as it is."""
        if not self.is_ratio:
            return effect
        return np.exp(min(effect, 700.0) if isinstance(effect, float) else np.minimum(effect, 700))
