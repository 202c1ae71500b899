"""Time to an event: Cox's partial likelihood, with Efron's ties, delayed entry and stratified baselines."""

from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.families.base import Draw, Family, Local, Words
from tsla_core.families.design import Regressors, summing
from tsla_core.families.poisson import Counting
from tsla_core.families.prior import modes

_CELLS_AT_ONCE = 4_000_000


class RiskSets:
    """Each time at which a baseline has events is a *slot*. A row is at risk in slots first ≤ t < last."""

    def __init__(self, cohort: Cohort) -> None:
        if cohort.time is None:
            raise InputError("A Cox model needs each patient's follow-up time.")
        n, time = cohort.n, cohort.time
        self.time, self.entry = time, np.zeros(n) if cohort.entry is None else cohort.entry
        self.baseline = np.zeros(n, np.int64) if cohort.baseline is None else pd.factorize(cohort.baseline)[0]
        events = np.flatnonzero(cohort.y == 1)
        self.times = np.unique(time[events])
        slots = np.unique(self._key(time)[events])
        self._slots, self.size = slots, len(slots)
        self.slot_time = self.times[slots % (len(self.times) + 1) - 1]
        self.slot_baseline = slots // (len(self.times) + 1)
        self.first = self.passed(np.full(n, -np.inf) if cohort.entry is None else cohort.entry)
        self.last = self.passed(time)
        self.events = events[np.argsort(self.last[events], kind="stable")]
        self.slot = self.last[self.events] - 1  # of each event
        self.ties = np.bincount(self.slot, minlength=self.size)
        rank = np.arange(len(events)) - (np.cumsum(self.ties) - self.ties)[self.slot]
        self.gone = rank / self.ties[self.slot]  # the share of the tied rows that Efron counts as gone
        ones = np.ones(n)
        leaving, entering = (summing(slot, ones, self.size + 1) for slot in (self.last, self.first))
        self._changes = (leaving - entering)[1:]
        self.dying = sparse.csr_array((ones[events], (self.slot, self.events)), shape=(self.size, n))

    def _key(self, time: Floats) -> Ints:
        return self.baseline * (len(self.times) + 1) + np.searchsorted(self.times, time, "right")

    def passed(self, time: Floats) -> Ints:
        """For each row, the first slot of its baseline after this time."""
        return np.searchsorted(self._slots, self._key(time), "right")

    def at_risk(self, values: Floats | sparse.sparray) -> Floats:
        """Slots × columns: the sums over the rows at risk."""
        changes = self._changes @ values
        return np.cumsum((changes.toarray() if sparse.issparse(changes) else changes)[::-1], axis=0)[::-1]

    def by_slot(self, per_event: Floats) -> Floats:
        return np.add.reduceat(per_event, np.cumsum(self.ties) - self.ties, axis=0)

    def accumulated(self, per_event: Floats) -> Floats:
        """For each row, the sum over the events for which it is at risk."""
        running = np.cumsum(self.by_slot(per_event), axis=0)
        running = np.concatenate([np.zeros_like(running[:1]), running])
        total = running[self.last] - running[self.first]
        total[self.events] -= self.by_slot((per_event.T * self.gone).T)[self.slot]
        return total


class Cox(Counting):
    """`expected` is a row's cumulative hazard, so observed − expected is its martingale residual."""

    method = "cox"
    has_intercept = False
    sets: Ints

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        risk = self.risk_sets = RiskSets(cohort)
        self.sets = risk.baseline
        self.event_weight = (risk.by_slot(self.weight[risk.events]) / risk.ties)[risk.slot]

    def _efron(self, values: Floats | sparse.sparray) -> Floats:
        """Events × columns: the sums over the rows that count as at risk at each event."""
        risk = self.risk_sets
        dying = risk.dying @ values
        dying = dying.toarray() if sparse.issparse(dying) else dying
        return risk.at_risk(values)[risk.slot] - (dying[risk.slot].T * risk.gone).T

    def hazards(self, eta: Floats) -> tuple[Floats, Floats]:
        """Each row's hazard relative to the highest, and each event's weighted sum of those at risk."""
        hazard = np.exp(eta - eta.max())
        return hazard, np.maximum(self._efron(self.weight * hazard), 1e-300)

    def at(self, eta: Floats) -> Local:
        hazard, total = self.hazards(eta)
        value = (self.weight * self.y) @ (eta - eta.max()) - self.event_weight @ np.log(total)
        expected = np.maximum(hazard * self.risk_sets.accumulated(self.event_weight / total), 0)
        return Local(float(value), eta, expected, expected)

    def means(self, values: Floats | sparse.sparray, eta: Floats) -> Floats:
        """Events × columns: the mean among those at risk, weighted by their hazards."""
        hazard, total = self.hazards(eta)
        return self._efron(sparse.diags_array(self.weight * hazard) @ values) / total[:, None]

    def information(self, design: Regressors, local: Local) -> Floats:
        means = np.hstack([self.means(design.z, local.eta), self.means(design.x, local.eta)])
        means *= np.sqrt(self.event_weight)[:, None]
        return design.gram(self.curvature(local)) - means.T @ means

    def group_scores(self, design: Regressors, local: Local, groups: Ints) -> Floats:
        adding, x = summing(groups, np.ones(len(groups))).tocsr(), design.x.tocsc()
        width = max(1, _CELLS_AT_ONCE // len(groups))
        blocks = (x[:, start : start + width].toarray() for start in range(0, x.shape[1], width))
        return np.hstack([adding @ self.scores(values, local) for values in chain([design.z], blocks)])

    def scores(self, values: Floats, local: Local) -> Floats:
        """Each row's share of the score, for each column of regressors' values."""
        risk, (hazard, total) = self.risk_sets, self.hazards(local.eta)
        means = self.means(values, local.eta)
        scores = (self.y - local.expected)[:, None] * values
        scores += hazard[:, None] * risk.accumulated(means * (self.event_weight / total)[:, None])
        scores[risk.events] -= (risk.by_slot(means) / risk.ties[:, None])[risk.slot]
        return self.weight[:, None] * scores

    def draws(self, local: Local) -> Draw:
        """Rows are alike if they would gather a like hazard over a usual stay from their own entry."""
        risk, (hazard, total) = self.risk_sets, self.hazards(local.eta)
        running = np.concatenate([[0], np.cumsum(risk.by_slot(self.event_weight / total))])
        end = risk.passed(risk.entry + np.quantile(risk.time - risk.entry, 0.75))
        return self.resampling(local, hazard * (running[end] - running[risk.first]))

    def crude(self, x: sparse.csr_array) -> tuple[Floats, Floats, Floats]:
        everyone, weighted = self._efron(self.weight)[:, None], sparse.diags_array(self.weight) @ x.tocsc()
        observed, width = x.T @ (self.weight * self.y), max(1, _CELLS_AT_ONCE // len(everyone))

        def some(columns: slice) -> tuple[Floats, Floats]:
            exposed = np.clip(self._efron(weighted[:, columns]), 0, everyone)

            def derivatives(value: Floats) -> tuple[Floats, Floats]:
                share = exposed / (exposed + (everyone - exposed) * np.exp(-value))
                return observed[columns] - self.event_weight @ share, self.event_weight @ (share - share**2)

            return modes(derivatives, exposed.shape[1])

        parts = [some(slice(start, start + width)) for start in range(0, max(x.shape[1], 1), width)]
        value, error = map(np.concatenate, zip(*parts, strict=True))
        return value, error, np.zeros(len(value))


COX = Family(
    name="cox",
    words=Words(
        "Hazard ratio", "HR", "a higher hazard", "a lower hazard", "events", "Cox", "relative hazard"
    ),
    is_ratio=True,
    is_binary=False,
    loss="cox",
    metrics="concordance",
    mean=np.exp,
    likelihood=Cox,
)
