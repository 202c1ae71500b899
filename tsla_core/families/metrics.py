"""How well predictions agree with outcomes. Ties count as if broken at random."""

import numpy as np

from tsla_core.arrays import Floats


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

    def auc(self) -> float:
        true, false = self.counts()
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


def losses(criterion: str, y: Floats, eta: Floats) -> Floats:
    """For each column of linear predictors, the criterion as a loss: lower is better."""
    if criterion == "auc":
        return np.array([-Ranking(y, column).auc() for column in eta.T])
    if criterion == "mse":
        return ((eta - y[:, None]) ** 2).mean(axis=0)
    return 2 * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - y[:, None] * eta).mean(axis=0)
