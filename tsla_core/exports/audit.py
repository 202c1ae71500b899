"""The audit as tables, masked in step with the tree."""

import re

import numpy as np
import pandas as pd

from tsla_core.analysis.masking import Mask
from tsla_core.analysis.suppression import HIDDEN, SMALL, is_small
from tsla_core.cohort import Cohort
from tsla_core.figures.tables import counts
from tsla_core.intake.audit import prevalence_by_category
from tsla_core.intake.build import Intake

_NO_TOTAL = re.compile("left out|of whom|analysed", re.IGNORECASE)  # nothing is subtracted from these lines


def audit_tables(intake: Intake, mask: Mask | None) -> dict[str, pd.DataFrame]:
    audit, cohort = intake.audit, intake.cohort
    flow, codes, prevalence = audit.flow_table(), audit.code_table(), prevalence_by_category(cohort)
    if mask is None:
        notes = pd.DataFrame({"note": audit.notes})
        return {"flow": flow, "codes": codes, "prevalence": prevalence, "notes": notes}
    # A spelling's count is often its code's. The rows are sorted by name, since their order ranks the counts.
    codes = codes.assign(count=counts([HIDDEN] * len(codes))).sort_values(["action", "written"])
    return {
        "flow": _flow(flow, cohort, mask),
        "codes": codes,
        "prevalence": _prevalence(prevalence, cohort, mask).sort_values("category"),
    }


def _flow(flow: pd.DataFrame, cohort: Cohort, mask: Mask) -> pd.DataFrame:
    """Where a line is small, the totals from which it was taken are hidden too."""
    values, steps = flow["count"].to_numpy(), flow["step"]
    few, hides_cases = is_small(values), (mask.n_cases or 0) < 0
    hidden = (few.any() or hides_cases) & ~steps.str.contains(_NO_TOTAL).to_numpy()
    hidden |= hides_cases & (values == cohort.n_cases) & (values != cohort.n)
    hidden |= (mask.tree.n_patients[0] < 0) & steps.str.contains("without any code").to_numpy()
    return flow.assign(count=counts(np.select([few, hidden], [SMALL, HIDDEN], values).tolist()))


def _prevalence(table: pd.DataFrame, cohort: Cohort, mask: Mask) -> pd.DataFrame:
    """A category shows its node's counts. One with codes that the tree leaves out shows none."""
    tree, hierarchy = mask.tree, cohort.hierarchy
    leaves: dict[str, list[int]] = {}
    categories = hierarchy.category[cohort.code_nodes].tolist()
    is_used = np.bincount(cohort.x.indices, minlength=len(categories)) > 0
    for column, leaf in enumerate(tree.leaf_of(len(categories)).tolist()):
        if is_used[column]:
            leaves.setdefault(hierarchy.code[categories[column]], []).append(leaf)

    def node_of(category: str) -> int:
        if (node := min(leaves[category])) < 0:
            return -1
        while node and mask.n_leaves[node] < len(leaves[category]):
            node = tree.parent[node]
        return node if mask.n_leaves[node] == len(leaves[category]) else -1

    nodes = np.array([node_of(category) for category in table["category"]], int)
    patients = np.where(nodes < 0, HIDDEN, tree.n_patients[nodes])
    table = table.assign(n_patients=counts(patients.tolist()))
    table.loc[patients < 0, "prevalence"] = np.nan
    if "n_cases" in table and tree.n_cases is not None:
        cases = np.where(nodes < 0, HIDDEN, tree.n_cases[nodes])
        table["n_cases"] = counts(cases.tolist())
        hidden = (cases < 0) | (patients < 0) | ((mask.n_cases or 0) < 0)
        table.loc[hidden, ["in_cases", "in_controls"]] = np.nan
    return table
