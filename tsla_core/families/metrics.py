"""How well predictions agree with outcomes, for each kind of outcome, with a survey's weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy.special import expit, xlogy

from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.errors import InputError
from tsla_core.families import family_of
from tsla_core.families.cox import RiskSets
from tsla_core.families.ranking import Pairs, Ranking, ranks

Criterion = Literal["deviance", "auc", "mse", "concordance"]
CRITERIA = {"deviance": "Deviance", "auc": "AUC", "mse": "MSE", "concordance": "C-index"}
GAINS = frozenset({"auc", "concordance"})  # higher is better, so their losses are their negatives

Measure = Callable[[Floats], dict[str, float]]
"""From the rows' weights to each measure by name, so that a bootstrap does the sorting once."""


class Judge(ABC):
    """Judges linear predictors in one cohort."""

    criteria: ClassVar[tuple[Criterion, ...]]  # for tuning; the first is the default
    headline: ClassVar[Criterion]  # the measure that stands for all
    calibrated: ClassVar[str] = "rate"  # what calibration compares

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.y = cohort, np.asarray(cohort.y, np.float64)
        self.weight = np.ones(cohort.n) if cohort.weight is None else cohort.weight / cohort.weight.mean()

    @abstractmethod
    def criterion(self, name: Criterion, eta: Floats) -> Callable[[Floats], float]:
        """From the rows' weights to the criterion's value."""

    def measures(self, eta: Floats) -> Measure:
        name, value = CRITERIA[self.headline], self.criterion(self.headline, eta)
        return lambda weight: {name: value(weight)}

    def can_judge(self, weight: Floats) -> bool:
        """Do the outcomes of the rows with a weight vary enough?"""
        return bool(np.ptp(self.y[weight > 0]))

    def time_at_risk(self) -> Floats | None:
        """Where calibration compares rates: what each row's events are divided by."""
        return None

    def expected(self, eta: Floats) -> Floats | None:
        """Each row's expected outcome, if η alone gives it."""
        return family_of(self.cohort.family).mean(eta)


class YesNo(Judge):
    criteria, headline, calibrated = ("deviance", "auc", "mse"), "auc", "risk"

    def criterion(self, name: Criterion, eta: Floats) -> Callable[[Floats], float]:
        if name == "auc":
            return Ranking(self.y, eta).auc
        if name == "mse":
            return _mean_of((expit(eta) - self.y) ** 2)
        return _mean_of(2 * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - self.y * eta))

    def measures(self, eta: Floats) -> Measure:
        overall, sets = Ranking(self.y, eta).measures, self.cohort.matched_set
        if sets is None:
            return overall
        of_case, controls = np.bincount(sets, self.y * eta)[sets], 1 - self.y
        outranked = controls * (np.sign((of_case - eta).round(12)) + 1) / 2
        return lambda weight: (
            overall(weight) | {"AUC within matched sets": float(weight @ outranked / (weight @ controls))}
        )


class Number(Judge):
    criteria, headline, calibrated = ("mse",), "mse", "mean"

    def criterion(self, name: Criterion, eta: Floats) -> Callable[[Floats], float]:
        return _mean_of((eta - self.y) ** 2)


class Count(Judge):
    """η is the log of a rate, and leaves the time at risk out."""

    criteria, headline = ("deviance", "mse"), "deviance"

    def time_at_risk(self) -> Floats:
        return np.ones(self.cohort.n) if self.cohort.exposure is None else self.cohort.exposure

    def expected(self, eta: Floats) -> Floats:
        return self.time_at_risk() * np.exp(np.clip(eta, -200, 200))

    def criterion(self, name: Criterion, eta: Floats) -> Callable[[Floats], float]:
        y, expected = self.y, self.expected(eta)
        return _mean_of((y - expected) ** 2 if name == "mse" else 2 * (xlogy(y, y / expected) - y + expected))

    def measures(self, eta: Floats) -> Measure:
        deviance, expected = self.criterion("deviance", eta), self.expected(eta)
        return lambda weight: {
            "Deviance": deviance(weight),
            "Observed over expected events": float(weight @ self.y / (weight @ expected)),
        }


class TimeToEvent(Judge):
    criteria, headline = ("deviance", "concordance"), "concordance"

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.cohort)

    @cached_property
    def _risk(self) -> RiskSets:
        return RiskSets(self.cohort)

    def time_at_risk(self) -> Floats:
        return self._risk.time - self._risk.entry

    def expected(self, eta: Floats) -> None:
        """That needs the baseline hazard."""

    def can_judge(self, weight: Floats) -> bool:
        return bool(np.isfinite(self._pairs.c_index(np.zeros(len(weight), np.int64), weight)))

    def criterion(self, name: Criterion, eta: Floats) -> Callable[[Floats], float]:
        if name == "concordance":
            rank = ranks(eta)
            return lambda weight: self._pairs.c_index(rank, weight)
        return lambda weight: self._deviance(eta - eta.max(), weight)

    def _deviance(self, eta: Floats, weight: Floats) -> float:
        """Per patient, of Efron's partial likelihood, against that of events which are sure to come next."""
        if not self.y.any():
            return 0.0
        risk, hazard = self._risk, weight * np.exp(eta)
        total = risk.at_risk(hazard)[risk.slot] - (risk.dying @ hazard)[risk.slot] * risk.gone
        dying = (risk.dying @ weight)[risk.slot]
        shares = np.maximum(total, 1e-300) / np.maximum(dying * (1 - risk.gone), 1e-300)
        loss = (dying / risk.ties[risk.slot]) @ np.log(shares) - (weight * self.y) @ eta
        return float(2 * loss / weight.sum())


_JUDGES: dict[str, type[Judge]] = {
    "ranking": YesNo,
    "error": Number,
    "deviance": Count,
    "concordance": TimeToEvent,
}


def judge_of(family: FamilyName) -> type[Judge]:
    return _JUDGES[family_of(family).metrics]


def choose_criterion(family: FamilyName, asked: Criterion | None = None) -> Criterion:
    """The one that is asked for, or else the family's default."""
    criteria = judge_of(family).criteria
    if asked is not None and asked not in criteria:
        names = " or ".join(CRITERIA[name] for name in criteria)
        raise InputError(f"This kind of outcome is tuned by {names}, not by {asked}.")
    return asked or criteria[0]


def held_out_losses(criterion: Criterion, test: Cohort, eta: Floats) -> Floats:
    """For each column of linear predictors, the criterion as a loss: lower is better."""
    judge = judge_of(test.family)(test)
    values = np.array([judge.criterion(criterion, column)(judge.weight) for column in eta.T])
    return -np.nan_to_num(values, nan=0.5) if criterion in GAINS else values


def _mean_of(values: Floats) -> Callable[[Floats], float]:
    return lambda weight: float(weight @ values / weight.sum())
