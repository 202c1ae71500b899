"""The findings of one position, with what the search knows of each, and the intervals that follow."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tsla_core.analysis.inference.selective import truncated_intervals
from tsla_core.analysis.result import Finding, Noise, Refit
from tsla_core.arrays import Floats
from tsla_core.model.pattern import Pattern


@dataclass(frozen=True)
class Apart:
    """How a nested factor differs from the one around it."""

    enclosing: int
    strength: float
    gap: tuple[float, float]  # the effects, less its own, at which the two would merge


@dataclass(frozen=True)
class Evidence:
    strength: float  # its statistic against no effect, over its price at the noise level
    p_adjusted: float
    needed: float  # the share of its effect with which it would still be shown
    apart: Apart | None


@dataclass(frozen=True, eq=False)
class Findings:
    pattern: Pattern
    evidence: dict[int, Evidence]  # by head
    noise: Noise
    covariates: Floats  # their coefficients beside these factors, where the refit can start

    def judged(self, pattern: Pattern, refit: Refit) -> dict[int, Finding]:
        """For the features of `pattern`, which may be edited, that are still as they were found."""
        kept = {
            f.head: self.evidence[f.head]
            for f in pattern.features
            if f.head in self.evidence and not f.edited
        }
        estimated = [] if refit.confirmed else [head for head in kept if head in refit.features]
        value, error, gaps = (
            np.empty(len(estimated)),
            np.empty(len(estimated)),
            np.empty((len(estimated), 2, 2)),
        )
        for j, head in enumerate(estimated):
            estimate, evidence = refit.features[head], kept[head]
            value[j], error[j] = estimate.value, (estimate.high - estimate.value) / ndtri(0.975)
            gaps[j] = np.array([-1, 1]) * abs(estimate.value) * evidence.needed
            if evidence.apart:
                gaps[j, 1] = estimate.value + np.array(evidence.apart.gap)
        limits = dict(
            zip(estimated, np.transpose(truncated_intervals(value, error, gaps)).tolist(), strict=True)
        )

        def finding(head: int, one: Evidence) -> Finding:
            apart = one.apart.strength if one.apart and one.apart.enclosing in kept else np.inf
            return Finding(min(one.strength, apart), one.p_adjusted, *limits.get(head, (None, None)))

        return {head: finding(head, one) for head, one in kept.items()}


def weakest(evidence: dict[int, Evidence]) -> float:
    strengths = [min(one.strength, one.apart.strength if one.apart else np.inf) for one in evidence.values()]
    return min(strengths, default=1.0)
