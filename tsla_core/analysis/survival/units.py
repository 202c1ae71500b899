"""The variance of a total over rows that are weighted, or belong to patients or clusters."""

import numpy as np
import pandas as pd

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort


class Units:
    """Clusters, or else patients, taken as drawn with replacement within their strata."""

    def __init__(self, cohort: Cohort) -> None:
        key = cohort.cluster if cohort.cluster is not None else cohort.person
        self.are_plain = key is None and cohort.weight is None and cohort.stratum is None
        self._unit = np.arange(cohort.n) if key is None else pd.factorize(key)[0]
        self._stratum = np.zeros(self._unit.max() + 1, np.int64)
        if cohort.stratum is not None:
            self._stratum[self._unit] = cohort.stratum
            self._stratum = pd.factorize(self._stratum)[0]
        self._sizes = np.bincount(self._stratum)
        self.freedom = max(len(self._stratum) - len(self._sizes), 1)

    def variance(self, values: Floats, rows: Ints | slice = slice(None)) -> float:
        """The other rows have 0."""
        totals = np.bincount(self._unit[rows], values, len(self._stratum))
        centred = totals - (np.bincount(self._stratum, totals) / self._sizes)[self._stratum]
        return float(np.bincount(self._stratum, centred**2) @ (self._sizes / np.maximum(self._sizes - 1, 1)))
