"""Small counts, replaced by marks before anything is drawn or written."""

from dataclasses import replace

import numpy as np

from tsla_core.analysis.result import Result
from tsla_core.arrays import Ints

SMALLEST_SHOWN = 11
SMALL, HIDDEN = -1, -2  # in place of 1 to 10; in place of a count that would give such a number away


def mask_counts(patients: Ints) -> Ints:
    return np.where((patients > 0) & (patients < SMALLEST_SHOWN), SMALL, patients)


def mask_cases(patients: Ints, cases: Ints) -> Ints:
    """The cases are also hidden where the patients, or the controls, are few."""
    few_controls = mask_counts(patients - cases) == SMALL
    hidden = np.where(few_controls & (cases >= SMALLEST_SHOWN), HIDDEN, mask_counts(cases))
    return np.where(mask_counts(patients) == SMALL, SMALL, hidden)


def masked(result: Result) -> Result:
    """The result without small counts, and without the crude estimates that would give them away."""
    pattern, tree = result.pattern, result.pattern.tree

    def pair(patients: int, cases: int | None) -> dict[str, int | None]:
        hidden = None if cases is None else int(mask_cases(np.array(patients), np.array(cases)))
        return {"n_patients": int(mask_counts(np.array(patients))), "n_cases": hidden}

    if (tree.n_patients < 0).any():
        return result
    n_cases = None if tree.n_cases is None else mask_cases(tree.n_patients, tree.n_cases)
    tree = replace(tree, n_patients=mask_counts(tree.n_patients), n_cases=n_cases)
    features = tuple(replace(f, **pair(f.n_patients, f.n_cases)) for f in pattern.features)  # type: ignore[arg-type]
    safe = {feature.head for feature in features if min(feature.n_patients, feature.n_cases or 0) >= 0}
    refit = result.refit and replace(
        result.refit, crude={h: e for h, e in result.refit.crude.items() if h in safe}
    )
    total = pair(result.n_patients, result.n_cases)["n_cases"]
    return replace(result, pattern=replace(pattern, tree=tree, features=features), refit=refit, n_cases=total)
