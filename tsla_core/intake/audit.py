"""The record of how files became a cohort: nothing is dropped or changed without an entry here."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tsla_core.codes.hierarchy import lineage
from tsla_core.codes.reading import Changes
from tsla_core.cohort import Cohort


@dataclass
class Audit:
    flow: list[tuple[str, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    changes: Changes = field(default_factory=Counter)
    system: str = ""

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


def prevalence_by_category(cohort: Cohort) -> pd.DataFrame:
    hierarchy = cohort.hierarchy
    nodes, places = np.unique(hierarchy.category[cohort.code_nodes], return_inverse=True)
    has = cohort.x @ lineage(np.full(len(nodes), -1), places)
    patients = np.bincount(has.indices, minlength=len(nodes))
    table = pd.DataFrame(
        {
            "category": [hierarchy.code[node] for node in nodes],
            "description": [hierarchy.description[node] for node in nodes],
            "n_patients": patients,
            "prevalence": patients / cohort.n,
        }
    )
    if cohort.n_cases:
        table["n_cases"] = np.bincount(has[np.flatnonzero(cohort.y == 1)].indices, minlength=len(nodes))
        table["in_cases"] = table["n_cases"] / cohort.n_cases
        table["in_controls"] = (patients - table["n_cases"]) / (cohort.n - cohort.n_cases)
    return table[patients > 0].sort_values("n_patients", ascending=False, kind="stable", ignore_index=True)
