"""The record of how files became a cohort: nothing is dropped or changed without an entry here."""

from collections import Counter
from dataclasses import dataclass, field, replace
from shlex import quote
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.arrays import Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.codes.reading import Changes
from tsla_core.cohort import Cohort
from tsla_core.intake.roles import Roles


@dataclass(frozen=True)
class Leak:
    """Codes, code columns or a covariate that give the outcome away. One click can leave them out."""

    kind: Literal["code", "column", "covariate"]
    names: tuple[str, ...]
    text: str

    @property
    def warning(self) -> str:
        """As it stands among the audit's warnings, with the flag that does what the click does."""
        if self.kind == "code":
            return f"{self.text[:-1]} (--exclude-codes {quote(','.join(self.names))})."
        return f"{self.text[:-1]} (of {'--code-columns' if self.kind == 'column' else '--covariates'})."

    def left_out(self, roles: Roles) -> Roles:
        """`roles` must name their columns in full, as those of a cohort that has been read do."""
        if self.kind == "code":
            return replace(roles, exclude_codes=(*roles.exclude_codes, *self.names))
        if self.kind == "column":
            return replace(roles, code_columns=self._others(roles.code_columns))
        return replace(
            roles, covariates=self._others(roles.covariates), categorical=self._others(roles.categorical)
        )

    def _others(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in self.names)


@dataclass
class Audit:
    flow: list[tuple[str, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    changes: Changes = field(default_factory=Counter)
    system: str = ""
    leaks: list[Leak] = field(default_factory=list)  # each is among the warnings too
    editions: tuple[str, ...] = ()  # of the code sets and the mapping that were used

    def step(self, what: str, count: int | np.integer) -> None:
        """Add a line to the flow, unless it concerns nobody."""
        if count:
            self.flow.append((what, int(count)))

    def flow_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.flow, columns=["step", "count"])

    def code_table(self) -> pd.DataFrame:
        rows = [(*change, count) for change, count in self.changes.items()]
        table = pd.DataFrame(rows, columns=["written", "read_as", "action", "count"])
        return table.sort_values(
            ["action", "count", "written"], ascending=[True, False, True], ignore_index=True
        )


def patients_with(x: sparse.csr_array) -> Ints:
    """For each column, its entries. Counting goes piece by piece, since it makes an 8-byte copy."""
    pieces = np.array_split(x.indices, 1 + x.nnz // 10**6)
    return sum((np.bincount(piece, minlength=x.shape[1]) for piece in pieces), np.zeros(x.shape[1], int))


def prevalence_by_category(cohort: Cohort) -> pd.DataFrame:
    hierarchy = cohort.hierarchy
    nodes, places = np.unique(hierarchy.category[cohort.code_nodes], return_inverse=True)
    has = cohort.x @ lineage(np.full(len(nodes), -1), places)
    patients = patients_with(has)
    table = pd.DataFrame(
        {
            "category": [hierarchy.code[node] for node in nodes],
            "description": [hierarchy.description[node] for node in nodes],
            "n_patients": patients,
            "prevalence": patients / cohort.n,
        }
    )
    if cohort.n_cases:
        table["n_cases"] = patients_with(has[np.flatnonzero(cohort.y > 0)])
        table["in_cases"] = table["n_cases"] / cohort.n_cases
        table["in_controls"] = (patients - table["n_cases"]) / max(cohort.n - cohort.n_cases, 1)
    return table[patients > 0].sort_values("n_patients", ascending=False, kind="stable", ignore_index=True)
