"""A run's key figures, for programs."""

import json

import numpy as np
import pandas as pd

from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import tables, wording
from tsla_core.model.expansion import Design
from tsla_core.model.solver import Fit
from tsla_core.typed import to_plain


def summary_json(bundle: Bundle, design: Design | None, fit: Fit | None) -> bytes:
    """Without a penalised fit, the keys that describe one are null."""
    result, tuning, refit = bundle.result, bundle.tuning, bundle.result.refit
    tree, flow = result.pattern.tree, bundle.audit_tables["flow"]
    fields = {
        "n_patients": result.n_patients,
        "n_cases": tables.counts([result.n_cases])[0],
        "n_codes": int(tree.is_leaf.sum()),
        "n_features": len(result.pattern.features),
        "family": result.family,
        "system": bundle.intake and bundle.intake.audit.system,
        "alpha": result.alpha,
        "lambda": result.lam,
        "lambda_max": result.lambda_max,
        "reading": result.reading,
        "confirmed": bundle.settings.confirmed,
        "objective": result.objective,
        "converged": result.converged,
        "duality_gap": fit and fit.gap,
        "solve_seconds": fit and fit.solve_seconds,
        "intercept": fit and fit.intercept,
        "expanded_leaves": design and design.n_leaves,
        "group_sizes": design and sorted(design.group_sizes.tolist()),
        "limited_parents": [tree.code[node] for node in design.limited] if design else [],
        "cv": tuning
        and {
            "criterion": tuning.criterion,
            "best": to_plain(tuning.best),
            "simplest": to_plain(tuning.simplest),
        },
        "synthetic": result.synthetic,
        "matched": result.matched,
        "flow": flow.to_dict("records"),
        "warnings": [
            *dict.fromkeys([*bundle.warnings, *result.cautions]),
            *(advice.with_flag for advice in result.advice),
            *[wording.MATCHED] * result.matched,
        ],
        "editions": list(bundle.intake.audit.editions) if bundle.intake else [],
        "measure": wording.measure(result).lower(),
        "n_people": result.n_people or result.n_patients,
        "weighted": result.weighted,
        "refit": refit and {"method": refit.method, "errors": refit.errors, "splines": list(refit.curves)},
        "noise": to_plain(result.noise),
        "n_by_chance": sum(f.by_chance for f in result.findings.values()) if result.findings else None,
        "cautions": list(result.cautions),
        "edits": list(result.edits),
        "edit_deviance": result.edit_deviance,
    }
    return json.dumps(fields, indent=1).encode()


def tuning_table(tuning: Tuning) -> pd.DataFrame:
    rows = [
        (tuning.alphas[i], tuning.ratios[j], tuning.scores[i, j], tuning.errors[i, j])
        for i, j in np.argwhere(np.isfinite(tuning.scores))
    ]
    return pd.DataFrame(rows, columns=["alpha", "lambda_ratio", tuning.criterion, "standard_error"])
