"""How well predictions put patients in order. Ties count as if broken at random."""

import numpy as np

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.model.kernels.concordance import count_pairs


class Ranking:
    """Patients in order of predicted risk. Weights let a bootstrap reuse the order."""

    def __init__(self, y: Floats, score: Floats) -> None:
        self._y, self._rank = y, np.unique(-score.round(12), return_inverse=True)[1]

    def counts(self, weight: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """True and false positives as the threshold falls, from (0, 0)."""
        cases, controls = (
            np.bincount(self._rank, weight * self._y),
            np.bincount(self._rank, weight * (1 - self._y)),
        )
        used = cases + controls > 0
        return np.concatenate([[0], np.cumsum(cases[used])]), np.concatenate([[0], np.cumsum(controls[used])])

    def auc(self, weight: Floats | float = 1.0) -> float:
        true, false = self.counts(weight)
        return float(np.trapezoid(true, false) / (true[-1] * false[-1]))

    def measures(self, weight: Floats | float = 1.0) -> dict[str, float]:
        true, false = self.counts(weight)
        flagged, cases, controls = true + false, true[-1], false[-1]
        out = {
            "AUC": np.trapezoid(true, false) / (cases * controls),
            "AUPRC": np.diff(true) @ (true[1:] / flagged[1:]) / cases,
        }
        for percent in (90, 95):
            allowed = controls * (100 - percent) / 100
            found = np.interp(allowed, false, true)
            out[f"Sensitivity at {percent}% specificity"] = found / cases
            out[f"PPV at {percent}% specificity"] = found / (found + allowed)
        for percent in (5, 10):
            top = flagged[-1] * percent / 100
            found = np.interp(top, flagged, true)
            out[f"Sensitivity in the top {percent}%"] = found / cases
            out[f"PPV in the top {percent}%"] = found / top
        return {name: float(value) for name, value in out.items()}


class Pairs:
    """Each event, with everyone of its baseline who was at risk then and outlasted it.

    Two events at one time are not compared; whoever is censored at that time outlasts them.
    """

    def __init__(self, cohort: Cohort) -> None:
        if cohort.time is None:
            raise InputError("The C-index needs each patient's follow-up time.")
        everyone, events = np.arange(cohort.n), np.flatnonzero(cohort.y == 1)
        entry = np.full(cohort.n, -np.inf) if cohort.entry is None else cohort.entry
        # Backwards in time. At one time: the entrants go, the censored come, events compare, events come.
        rows = np.concatenate([everyone, everyone, events])
        times = np.concatenate([entry, cohort.time, cohort.time[events]])
        turns = np.concatenate([np.zeros(cohort.n), 1 + 2 * cohort.y, np.full(len(events), 2)])
        strata = np.zeros(len(rows)) if cohort.baseline is None else cohort.baseline[rows]
        order = np.lexsort((turns, -times, strata))
        self._rows, self._signs = rows[order], np.repeat([-1, 1, 0], [cohort.n, cohort.n, len(events)])[order]

    def counts(self, rank: Ints, weight: Floats) -> tuple[float, float, float]:
        """The weights of the concordant, discordant and tied pairs. `rank` comes from `ranks`."""
        return count_pairs(self._rows, self._signs, rank, np.ascontiguousarray(weight, np.float64))

    def c_index(self, rank: Ints, weight: Floats) -> float:
        """Harrell's; NaN without a pair to compare."""
        concordant, discordant, tied = self.counts(rank, weight)
        total = concordant + discordant + tied
        return (concordant + tied / 2) / total if total > 1e-9 * weight.max() ** 2 else np.nan


def ranks(score: Floats) -> Ints:
    return np.unique(score.round(12), return_inverse=True)[1].astype(np.int64)
