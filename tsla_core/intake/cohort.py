"""The patients as the model sees them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.codes.hierarchy import Hierarchy

Family = Literal["binomial", "gaussian"]


@dataclass(frozen=True, eq=False)
class Cohort:
    """One row a patient (or a stay, or a member of a matched set)."""

    x: sparse.csr_array  # rows × codes, dtype bool, no stored False and no repeats
    codes: tuple[str, ...]  # the columns of x; each is a node of the hierarchy, not always a leaf
    hierarchy: Hierarchy
    y: Floats  # 0/1 or continuous; NaN only in patients who are to be scored
    family: Family
    z: Floats  # rows × covariates in their own units, categories as 0/1 columns, no intercept
    z_names: tuple[str, ...] = ()  # "age", "sex: male vs female"
    ids: NDArray[Any] | None = None  # text, for files that go back to the user
    person: Ints | None = None  # equal for rows of one patient; folds keep them together
    matched_set: Ints | None = None  # equal for a case and its controls
    outcome: str = "outcome"
    synthetic: bool = False

    @property
    def n(self) -> int:
        return int(self.x.shape[0])

    @property
    def n_cases(self) -> int | None:
        return int((self.y == 1).sum()) if self.family == "binomial" else None

    @cached_property
    def code_nodes(self) -> Ints:
        """The hierarchy's node for each column of x."""
        return np.array([self.hierarchy.index[code] for code in self.codes], dtype=np.int32)

    def take(self, rows: Ints) -> "Cohort":
        """These rows (numbers, which may repeat), with the same columns and hierarchy."""
        per_row = {name: getattr(self, name) for name in ("x", "y", "z", "ids", "person", "matched_set")}
        return replace(self, **{name: value[rows] for name, value in per_row.items() if value is not None})
