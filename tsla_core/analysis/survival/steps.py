"""Round times, and steps of a curve that each hold enough events to leave the machine."""

from math import ceil, floor, log10

import numpy as np

from tsla_core.analysis.masking import SMALLEST_SHOWN
from tsla_core.arrays import Bools, Floats, Ints

COARSE = 60  # the most steps of a masked curve

# Whole years, for the units that do not count in tens.
_NATURAL = {"month": (3, 6, 12, 24, 60, 120, 240), "day": (7, 14, 30, 90, 180, 365, 730, 1825)}


def round_times(start: float, end: float, most: int, unit: str = "") -> Floats:
    """Evenly spaced round numbers, from at or before `start` to at or after `end`, in about `most` steps."""
    least = (end - start) / most or 1.0
    power = 10.0 ** floor(log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    for word, steps in _NATURAL.items():
        if word in unit.lower() and 2 < least <= steps[-1]:
            step = next(size for size in steps if size >= least)
    places = np.arange(floor(start / step + 1e-9), ceil(end / step - 1e-9) + 1)
    return (places * step).round(max(0, 1 - floor(log10(step))))


def safe_cuts(counts: Ints, allowed: Bools | None = None) -> Ints:
    """The places at which a running count, or a row of several, may be shown. The last place has the totals.

    Between two cuts, before the first and after the last, each count rises by 0 or at least SMALLEST_SHOWN.
    """
    rows = counts.reshape(len(counts), -1)
    cuts, shown = [], np.zeros_like(rows[0])
    for place, row in enumerate(rows):
        gaps = np.concatenate([row - shown, rows[-1] - row])
        is_safe = not ((gaps > 0) & (gaps < SMALLEST_SHOWN)).any()
        # A cut with nothing new would show when the next patient had their event.
        if is_safe and (row > shown).any() and (allowed is None or allowed[place]):
            cuts.append(place)
            shown = row
    return np.array(cuts, np.int64)
