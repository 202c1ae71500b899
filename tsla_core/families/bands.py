"""Null outcomes made of the patients' own residuals, which keeps their skew and their spread."""

import numpy as np

from tsla_core.arrays import Floats, Ints

_FEWEST_ROWS, _MOST_BANDS = 400, 20


class Bands:
    """Rows in bands of similar risk. A row draws another row of its band."""

    def __init__(self, risk: Floats, residual: Floats) -> None:
        count = int(np.clip(len(risk) // _FEWEST_ROWS, 1, _MOST_BANDS))
        edges = np.quantile(risk, np.arange(1, count) / count)
        self.band = np.unique(np.searchsorted(edges, risk), return_inverse=True)[1]
        self.order = np.lexsort((-residual, self.band))
        self._sizes = np.bincount(self.band)
        self._first, self._size = (np.cumsum(self._sizes) - self._sizes)[self.band], self._sizes[self.band]

    def mean(self, values: Floats) -> Floats:
        """For each row, that of its band."""
        return (np.bincount(self.band, values) / self._sizes)[self.band]

    def places(self, uniform: Floats) -> Ints:
        """Places in `order`. Smaller numbers pick larger residuals."""
        return self._first + np.minimum((uniform * self._size).astype(np.int64), self._size - 1)
