"""The tidy pattern: the set of whole branches that the search finds best by BIC.

It starts from the penalised fit's features, never enters a branch that the fit dropped, and nests nothing.
"""

import numpy as np

from tsla_core.analysis.findings.ground import Ground, Start
from tsla_core.analysis.findings.moves import Rules
from tsla_core.analysis.findings.search import search
from tsla_core.analysis.inference.adjustment import adjustment_of
from tsla_core.cohort import Cohort
from tsla_core.model.pattern import Pattern, make_pattern
from tsla_core.progress import Progress, silent

_MOST_AT_START = 300


def tidy(
    pattern: Pattern, cohort: Cohort, progress: Progress = silent, ground: Ground | None = None
) -> Pattern:
    """The effects of the result are unpenalised. `ground` is that of the cohort with straight lines."""
    tree = pattern.tree
    ground = ground or Ground(cohort, tree, adjustment_of(cohort, splines=False))
    is_allowed = np.zeros(len(tree), bool)
    is_allowed[ground.lineage[[leaf for feature in pattern.features for leaf in feature.leaves]].indices] = (
        True
    )
    is_allowed &= ground.is_possible
    whole = [f for f in pattern.features if f.name == tree.code[f.head] and is_allowed[f.head]]
    whole.sort(key=lambda feature: -abs(feature.effect) * np.sqrt(feature.n_patients))
    heads = np.array([feature.head for feature in whole[: min(_MOST_AT_START, ground.most)]], int)
    start = Start(heads, np.concatenate([ground.empty.coefficients, np.zeros(len(heads))]))
    rules = Rules(np.where(is_allowed, np.log(cohort.n), np.inf), ground.most, is_nested=False)
    found = search(ground, start, rules, progress).start
    effect, is_open = np.zeros(len(tree)), np.zeros(len(tree), bool)
    effect[found.heads] = found.coefficients[ground.q :]
    is_open[ground.lineage[tree.parent[found.heads[found.heads > 0]]].indices] = True
    return make_pattern(tree, is_open, effect, cohort.x, cohort.y)
