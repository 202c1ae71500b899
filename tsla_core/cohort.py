"""The patients as the model sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.codes.hierarchy import Hierarchy

FamilyName = Literal["binomial", "gaussian", "cox", "poisson"]

_PER_ROW = (
    *("x", "y", "z", "ids", "person", "matched_set"),
    *("time", "entry", "baseline", "exposure", "weight", "stratum", "cluster"),
)


class Population(Protocol):
    """The people from whom matched sets were drawn. Its arrays have a value for each person."""

    @property
    def is_case(self) -> Bools: ...

    @property
    def cluster(self) -> Ints | None: ...

    def sample(self, like: "Cohort", parts: Sequence[Bools], seed: int) -> list["Cohort"]: ...


@dataclass(frozen=True, eq=False)
class Cohort:
    """One row a patient (or a stay, or a member of a matched set)."""

    x: sparse.csr_array  # rows × codes, dtype bool, no stored False and no repeats
    codes: tuple[str, ...]  # the columns of x; each is a node of the hierarchy, not always a leaf
    hierarchy: Hierarchy
    y: Floats  # 0/1, a number, an event's 0/1 or a count; NaN only in patients who are to be scored
    family: FamilyName
    z: Floats  # rows × covariates in their own units, categories as 0/1 columns, no intercept
    z_names: tuple[str, ...] = ()  # "age", "sex: male vs female"
    ids: NDArray[Any] | None = None  # text, for files that go back to the user
    person: Ints | None = None  # equal for rows of one patient; folds keep them together
    matched_set: Ints | None = None  # equal for a case and its controls
    outcome: str = "outcome"
    synthetic: bool = False
    time: Floats | None = None  # Cox: a row is at risk while entry < t ≤ time
    entry: Floats | None = None
    baseline: Ints | None = None  # Cox: equal for rows that share a baseline hazard
    exposure: Floats | None = None  # Poisson: time at risk, above 0
    time_unit: str = ""  # names the time or the exposure on an axis: "months"
    weight: Floats | None = None  # a survey's weights, above 0, on any scale
    stratum: Ints | None = None  # a survey's strata
    cluster: Ints | None = None  # a survey's clusters, or hospitals; no number occurs in two strata
    cautions: tuple[str, ...] = ()  # biases of the design, which every figure must name
    population: Population | None = None  # folds split it, and sample within each part
    is_log: bool = False  # y is the logarithm of what was read

    @property
    def n(self) -> int:
        return int(self.x.shape[0])

    @property
    def n_cases(self) -> int | None:
        """The patients with the outcome, or with at least one event. None for a number."""
        return None if self.family == "gaussian" else int((self.y > 0).sum())

    @cached_property
    def n_people(self) -> int:
        return self.n if self.person is None else len(pd.unique(self.person))

    @cached_property
    def code_nodes(self) -> Ints:
        """The hierarchy's node for each column of x."""
        return np.array([self.hierarchy.index[code] for code in self.codes], dtype=np.int32)

    def unmatched(self) -> "Cohort":
        """The same rows as one sample, as the penalised fit takes them."""
        return replace(self, matched_set=None, person=None, population=None)

    def nameless(self) -> "Cohort":
        """Without the ids, which no analysis needs, and which are slow to copy."""
        return replace(self, ids=None)

    def take(self, rows: Ints) -> "Cohort":
        """These rows (numbers, which may repeat), with the same columns and hierarchy."""
        per_row = {name: getattr(self, name) for name in _PER_ROW}
        taken = {name: value[rows] for name, value in per_row.items() if value is not None}
        return replace(self, population=None, **taken)
