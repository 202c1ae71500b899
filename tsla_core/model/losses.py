"""The smooth part of the objective, for each kind of outcome. `Family.loss` names one of LOSSES."""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.families.cox import RiskSets
from tsla_core.model.kernels import cox, rowwise
from tsla_core.model.kernels.dense import dot


class Slopes(NamedTuple):
    """A loss at one linear predictor."""

    value: float  # never below 0
    chi_square: float  # scaling the slopes by s, for a dual point, adds at most (1 − s)² × this to the gap
    slope: Floats
    curvature: Floats  # the Hessian is this diagonal, less what the rows share
    shared: cox.Shared | None = None

    def times(self, vectors: Floats) -> Floats:
        """The Hessian times each row of a table."""
        out = vectors * self.curvature
        if self.shared is not None:
            places = np.arange(len(self.slope), dtype=np.uint32)
            for vector, row in zip(vectors, out, strict=True):
                cox.subtract_shared(self.shared, places, vector, row)
        return out


class Loss(ABC):
    has_intercept = True
    is_quadratic = False
    is_sum = True  # of a term for each row, with an array for each of its constants
    steepest: float | None = None  # a bound on an unweighted row's curvature

    def __init__(self, cohort: Cohort, weight: Floats) -> None:
        """`weight` multiplies each row's loss, so it holds the 1/n."""
        self.y, self.weight = np.array(cohort.y, np.float64), np.array(weight, np.float64)

    @staticmethod
    def identity(cohort: Cohort) -> list[Floats]:
        """Rows that agree in these, and in their predictors, may be one row with the sum of their weights."""
        return [cohort.y]

    @abstractmethod
    def at(self, eta: Floats) -> Slopes: ...

    def of_rows(self, rows: slice) -> "Loss":
        """These terms of a loss that is a sum."""
        part = copy(self)
        vars(part).update({name: values[rows] for name, values in vars(self).items()})
        return part

    def start(self) -> float:
        """The intercept of the empty model."""
        return 0.0

    def is_separated(self, eta: Floats) -> bool:
        """Has the covariates' fit gone so far that only an infinite coefficient explains it?"""
        return not self.is_quadratic and bool(np.abs(eta - self.start()).max() > 15)

    def _mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weight))


class Squared(Loss):
    is_quadratic, steepest = True, 1.0

    def at(self, eta: Floats) -> Slopes:
        residual = eta - self.y
        value = 0.5 * dot(slope := self.weight * residual, residual)
        return Slopes(value, 2 * value, slope, self.weight)

    def start(self) -> float:
        return self._mean(self.y)


class Logistic(Loss):
    steepest = 0.25

    def at(self, eta: Floats) -> Slopes:
        slope, curvature, terms, pearson = [np.empty(len(eta)) for _ in range(4)]
        rowwise.logistic(self.y, self.weight, eta, slope, curvature, terms, pearson)
        return Slopes(dot(self.weight, terms), dot(slope, pearson), slope, curvature)

    def start(self) -> float:
        share = self._mean(self.y)
        return float(np.log(share / (1 - share)))


class Poisson(Loss):
    """Half the deviance. η is the log of a rate, and leaves the time at risk out."""

    def __init__(self, cohort: Cohort, weight: Floats) -> None:
        super().__init__(cohort, weight)
        self._exposure = np.ones(cohort.n) if cohort.exposure is None else np.array(cohort.exposure, float)
        self._saturated = xlogy(self.y, self.y / self._exposure) - self.y

    @staticmethod
    def identity(cohort: Cohort) -> list[Floats]:
        return [cohort.y] if cohort.exposure is None else [cohort.y, cohort.exposure]

    def at(self, eta: Floats) -> Slopes:
        slope, curvature = np.empty((2, len(eta)))
        sums = rowwise.poisson(self.y, self.weight, self._exposure, self._saturated, eta, slope, curvature)
        return Slopes(*sums, slope, curvature)

    def start(self) -> float:
        return float(np.log(self._mean(self.y) / self._mean(self._exposure)))


class Cox(Loss):
    """Minus the log partial likelihood, with Efron's ties."""

    has_intercept = is_sum = False

    def __init__(self, cohort: Cohort, weight: Floats) -> None:
        super().__init__(cohort, weight)
        risk = RiskSets(cohort)
        opens = np.diff(risk.slot_baseline, prepend=-1, append=-1) != 0
        is_seen = risk.last > risk.first
        first, last = risk.first * (is_seen & ~opens[risk.first]), risk.last * is_seen
        edges = np.concatenate([[0], np.cumsum(risk.ties)])
        self._sets = cox.Sets(
            first.astype(np.uint32), last.astype(np.uint32), opens, edges, risk.events.astype(np.uint32)
        )

    @staticmethod
    def identity(cohort: Cohort) -> list[Floats]:
        """Efron's rule counts the rows that have an event, so only the censored merge."""
        columns = cohort.y * np.arange(1, cohort.n + 1), cohort.time, cohort.entry, cohort.baseline
        return [np.asarray(column, float) for column in columns if column is not None]

    def at(self, eta: Floats) -> Slopes:
        slope, curvature, hazard = np.empty((3, len(eta)))
        slots = len(self._sets.edges)
        shared = cox.Shared(self._sets, hazard, np.empty((slots, 3)), np.zeros(slots))
        return Slopes(
            *cox.partial_likelihood(shared, self.weight, eta, slope, curvature), slope, curvature, shared
        )


LOSSES: dict[str, type[Loss]] = {"squared": Squared, "logistic": Logistic, "poisson": Poisson, "cox": Cox}
