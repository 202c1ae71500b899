"""Results with every kind of factor, made without a search so that their numbers are known."""

from dataclasses import replace

import numpy as np

from tsla_core.analysis.result import Curve, Estimate, Finding, Noise, Refit, Result
from tsla_core.model.pattern import Feature, Pattern
from tsla_core.model.tree import grow_tree

METHODS = {"binomial": "logistic", "gaussian": "least squares", "cox": "cox", "poisson": "poisson"}
CAUTION = "λ is below the noise level."


def made_result(cohort, family="binomial", **changes):
    """On the demo: F31 with F31.1 inside it and F31.6 dropped; F10; F84 by chance; and one of the user's."""
    tree = grow_tree(cohort, np.diff(cohort.x.tocsc().indptr) > 0)[0]
    at = tree.index
    tops = {
        "F31": "F31",
        "F31.1": "F31.1",
        "F31.6": "F31.6",
        "F10": "F10",
        "F84": "F84",
        "F20.81": "F20.81",
        "F25.9": "F20.81",
    }
    effects = {"F31": 0.7, "F31.1": 1.6, "F10": -0.5, "F84": 0.3, "F20.81": 0.9}
    head = np.zeros(len(tree), int)
    for node in range(1, len(tree)):
        head[node] = at[tops[tree.code[node]]] if tree.code[node] in tops else head[tree.parent[node]]
    features = []
    for code in sorted(effects, key=at.get):
        leaves = np.flatnonzero(tree.is_leaf & (head == at[code]))
        has = cohort.x[:, tree.column[leaves]].sum(axis=1) > 0
        feature = Feature(
            at[code],
            "F31, other than F31.1, F31.6" if code == "F31" else code,
            tree.description[at[code]],
            tuple(leaves.tolist()),
            tuple(sorted(tree.plain_codes[leaf] for leaf in leaves)),
            effects[code],
            int(has.sum()),
            None if family == "gaussian" else int(cohort.y[has].sum()),
        )
        own = {"name": "Psychosis <b>", "parts": (at["F20.81"], at["F25.9"]), "edited": True, "named": True}
        features.append(replace(feature, **own) if code == "F20.81" else feature)
    estimates = {
        at[code]: Estimate(value, value - 0.2, value + 0.2, 0.102) for code, value in effects.items()
    }
    found = {"F31": (4, 1 / 500), "F31.1": (2, 1 / 500), "F10": (1.1, 0.034), "F84": (0.6, 0.52)}
    grid = np.linspace(20, 60, 5)
    curve = Curve(40.0, grid[1:4], grid, (grid - 40) / 50, (grid - 45) / 50, (grid - 35) / 50)
    covariates = {"sex: male vs female": Estimate(0.1, 0.0, 0.2, 0.05)}
    result = Result(
        Pattern(
            replace(tree, n_cases=None) if family == "gaussian" else tree,
            np.zeros(len(tree), bool),
            head,
            tuple(features),
        ),
        "findings",
        family,
        "attempt",
        cohort.n,
        None if family == "gaussian" else cohort.n_cases,
        0.5,
        *[None] * 3,
        True,
        {"sex: male vs female": 0.1},
        Refit(METHODS[family], estimates, estimates, covariates, cohort.n, curves={"age": curve}),
        synthetic=True,
        noise=Noise(0.7, 499, 2.4),
        findings={
            at[code]: Finding(*values, effects[code] - 0.4, effects[code] + 0.25)
            for code, values in found.items()
        },
        cautions=(CAUTION,),
        edits=("F20 was renamed",),
        edit_deviance=3.21,
    )
    return replace(result, **changes)
