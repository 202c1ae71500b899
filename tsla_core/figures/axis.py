"""The forest column's axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, log, log10

import numpy as np

from tsla_core.analysis.result import Estimate
from tsla_core.figures.scene import SMALL_FONT, text_width

_RATIOS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.25, 0.5, 0.8, 1, 1.25, 2, 4, 5, 10, 20, 100, 1000)
_FURTHEST = log(5)  # of an interval beyond all estimates; an arrow marks the rest


@dataclass(frozen=True)
class Axis:
    left: float
    right: float
    low: float  # effects: log odds ratios or differences
    high: float
    is_ratio: bool

    def x(self, effect: float) -> float:
        share = (min(max(effect, self.low), self.high) - self.low) / (self.high - self.low)
        return self.left + share * (self.right - self.left)

    def ticks(self) -> list[tuple[float, str]]:
        """Positions and labels that keep clear of each other."""
        if self.is_ratio:
            order = sorted(
                _RATIOS,
                key=lambda ratio: (log10(ratio) % 1 != 0, ratio in (0.25, 0.8, 1.25, 4), abs(log(ratio))),
            )
            candidates = [(log(ratio), ratio) for ratio in order]
        else:
            unit = 10.0 ** floor(log10((self.high - self.low) / 3))
            step = next(k * unit for k in (1, 2, 5, 10) if (self.high - self.low) / (k * unit) <= 5)
            candidates = [(k * step, k * step) for k in sorted(range(-5, 6), key=abs)]
        ticks: list[tuple[float, str]] = []
        for effect, value in candidates:
            x, label = self.x(effect), f"{value:g}".replace("-", "−")
            clear = all(abs(x - at) > text_width(label + other, SMALL_FONT) / 2 + 4 for at, other in ticks)
            if self.low <= effect <= self.high and clear:
                ticks.append((x, label))
        return ticks


def fit_axis(estimates: Sequence[Estimate], left: float, right: float, is_ratio: bool) -> Axis:
    """It spans zero, every estimate and the intervals, unless one of these is far wider than the rest."""
    values = [0.0, *(estimate.value for estimate in estimates)]
    span = max(float(np.ptp(values)), 0.5 if is_ratio else 0.0) or 1.0
    reach = min(span, _FURTHEST) if is_ratio else span
    low = max(min([0.0, *(estimate.low for estimate in estimates)]), min(values) - reach)
    high = min(max([0.0, *(estimate.high for estimate in estimates)]), max(values) + reach)
    return Axis(
        left, right, min(low - 0.04 * span, -0.15 * span), max(high + 0.04 * span, 0.15 * span), is_ratio
    )
