"""A yes/no outcome: logistic regression, which is conditional within matched sets."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit, xlogy

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.families.base import Draw, Family, Likelihood, Local, Method, Words
from tsla_core.families.design import summing
from tsla_core.families.prior import modes
from tsla_core.halves import each, halves_of
from tsla_core.model.kernels import rowwise


class Logistic(Likelihood):
    method: Method = "logistic"

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._zeros, self._ones = np.zeros(cohort.n), np.ones(cohort.n)

    def at(self, eta: Floats) -> Local:
        eta = np.ascontiguousarray(eta, np.float64)
        risk, variance = np.empty(len(eta)), np.empty(len(eta))

        def value(rows: slice) -> float:
            own = eta[rows]
            zeros, ones, (loss, spare) = self._zeros[rows], self._ones[rows], np.empty((2, len(own)))
            # As if none were a case.
            rowwise.logistic(zeros, ones, own, risk[rows], variance[rows], loss, spare)
            loss -= np.multiply(self.y[rows], own, out=spare)
            return -float(self.weight[rows] @ loss)

        return Local(sum(each(value, halves_of(len(eta), len(eta)))), eta, risk, variance)

    def start(self) -> float:
        return float(logit((self.weight @ self.y + 0.5) / (len(self.y) + 1)))

    def ratio(self, size: Floats, expected: Floats, variance: Floats, score: Floats) -> Floats:
        """That of a group with one risk, scaled to the variance that the unequal risks give."""
        expected = np.clip(expected, 1e-12 * size, (1 - 1e-12) * size)
        cases, spared = np.clip(expected + score, 0, size), size - expected
        deviance = 2 * (xlogy(cases, cases / expected) + xlogy(size - cases, (size - cases) / spared))
        return deviance * (expected * spared / size) / variance

    def shifting(self, local: Local, rows: Ints) -> Callable[[Floats], Floats]:
        risk, weight = local.expected[rows], self.weight[rows]
        return lambda shift: weight * (np.log1p(risk * np.expm1(shift)) - risk * shift)

    def draws(self, local: Local) -> Draw:
        risk = local.expected.astype(np.float32)
        return lambda uniform: (uniform < risk, None)

    def crude(self, x: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
        inside, cases = x.T @ self.weight, x.T @ (self.weight * self.y)
        outside, total = self.weight.sum() - inside, self.weight @ self.y

        def baseline(value: Floats) -> Floats:
            """The odds outside at which the expected cases add up: a quadratic's positive root."""
            ratio = np.exp(value)
            a, b = ratio * (inside + outside - total), ratio * (inside - total) + outside - total
            root = np.sqrt(b * b + 4 * a * total)
            return np.log(np.where(b > 0, 2 * total / (root + np.abs(b)), (root + np.abs(b)) / (2 * a)))

        def derivatives(value: Floats) -> tuple[Floats, Floats]:
            without, within = expit(baseline(value)), expit(baseline(value) + value)
            first, second = inside * within * (1 - within), outside * without * (1 - without)
            return cases - inside * within, first * second / (first + second)

        value, error = modes(derivatives, x.shape[1])
        return value, error, baseline(value)


class Conditional(Logistic):
    """Each set has one case. `expected` is a row's chance of being that case, and a set has its weight."""

    method = "conditional logistic"
    has_intercept = False
    sets: Ints

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self.sets = pd.factorize(cohort.matched_set)[0]
        self._order = np.argsort(self.sets, kind="stable")
        self._first = np.searchsorted(self.sets[self._order], np.arange(self.sets.max() + 1))
        of_case = np.bincount(self.sets, self.weight * self.y)
        self._set_weight = of_case / of_case[of_case > 0].mean()
        self.weight = self._set_weight[self.sets]

    def at(self, eta: Floats) -> Local:
        top = np.maximum.reduceat(eta[self._order], self._first)
        odds = np.exp(eta - top[self.sets])
        total = np.bincount(self.sets, odds)
        value = (self.weight * self.y) @ eta - self._set_weight @ (np.log(total) + top)
        share = odds / total[self.sets]
        return Local(float(value), eta, share, share * (1 - share))

    def curvature(self, local: Local) -> Floats:
        return self.weight * local.expected

    def draws(self, local: Local) -> Draw:
        reached = np.cumsum(local.expected[self._order])  # each set adds 1
        last = np.append(self._first[1:], len(reached)) - 1
        before, leader = reached[last] - 1, self._order[self._first]

        def draw(uniform: Floats) -> tuple[np.ndarray, None]:
            places = np.clip(np.searchsorted(reached, before + uniform[:, leader]), self._first, last)
            cases = np.zeros(uniform.shape, bool)
            np.put_along_axis(cases, self._order[places], True, axis=1)
            return cases, None

        return draw

    def crude(self, x: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
        counts, size = (summing(self.sets, np.ones(len(self.y))) @ x).tocoo(), x.shape[1]
        unexposed, weight = np.bincount(self.sets)[counts.row] - counts.data, self._set_weight[counts.row]
        observed = x.T @ (self.weight * self.y)

        def derivatives(value: Floats) -> tuple[Floats, Floats]:
            odds = counts.data * np.exp(value)[counts.col]
            share = odds / (odds + unexposed)
            expected = np.bincount(counts.col, weight * share, size)
            return observed - expected, np.bincount(counts.col, weight * share * (1 - share), size) * 1.0

        return *modes(derivatives, size), np.zeros(size)


BINOMIAL = Family(
    name="binomial",
    words=Words("Odds ratio", "OR", "higher odds", "lower odds", "cases", "logistic", "risk"),
    is_ratio=True,
    is_binary=True,
    loss="logistic",
    metrics="ranking",
    mean=expit,
    likelihood=lambda cohort: Logistic(cohort) if cohort.matched_set is None else Conditional(cohort),
)
