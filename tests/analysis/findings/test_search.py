from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm

from tests.helpers import random_cohort
from tsla_core.analysis.findings.ground import Ground, best_apart
from tsla_core.analysis.findings.moves import Rules
from tsla_core.analysis.findings.search import search
from tsla_core.analysis.inference.adjustment import adjustment_of
from tsla_core.model.tree import grow_tree

PRICE = 10.0


def searched(cohort, **rules):
    tree, columns = grow_tree(cohort, cohort.x.sum(axis=0) > 0)
    ground = Ground(cohort, tree, adjustment_of(cohort, splines=False))
    price = np.where(ground.is_possible, PRICE, np.inf)
    return ground, columns.toarray(), search(ground, ground.empty, Rules(price, **{"most": 50} | rules))


def deviance(cohort, columns):
    design, k = np.column_stack([np.ones(cohort.n), cohort.z, columns]), columns.shape[1]
    if cohort.family == "gaussian":
        return -2 * sm.OLS(cohort.y, design).fit().llf
    y, rows = np.append(cohort.y, [0.5] * k), np.eye(design.shape[1])[design.shape[1] - k :]
    return sm.GLM(y, np.vstack([design, rows]), sm.families.Binomial()).fit().deviance


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("seed", range(3))
def test_no_single_addition_or_removal_would_pay(family, seed):
    cohort = random_cohort(seed, family, n=1500, n_nodes=30)
    ground, columns, found = searched(cohort)
    heads = found.start.heads.tolist()
    here = deviance(cohort, columns[:, heads])
    saved = [deviance(cohort, columns[:, [h for h in heads if h != head]]) - here for head in heads]
    others = np.setdiff1d(np.flatnonzero(ground.is_possible), heads)
    assert len(heads) > 1 and min(saved) > PRICE
    assert max(here - deviance(cohort, columns[:, [*heads, node]]) for node in others) < PRICE + 0.1
    assert np.log(found.statistics) == pytest.approx(np.log(saved), abs=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_with_room_for_two_the_best_pair_is_found(seed):
    cohort = random_cohort(seed, "gaussian", n=600, n_nodes=14)
    ground, columns, found = searched(cohort, most=2)
    pairs = combinations(np.flatnonzero(ground.is_possible), 2)
    best = min(deviance(cohort, columns[:, list(pair)]) for pair in pairs)
    assert deviance(cohort, columns[:, found.start.heads]) == pytest.approx(best)


def test_without_nesting_no_factor_lies_in_another():
    for seed in range(4):
        ground, _, found = searched(random_cohort(seed, "gaussian", n=1500, n_nodes=40), is_nested=False)
        heads = found.start.heads
        assert ground.lineage[heads][:, heads].nnz == len(heads) > 1


def test_a_branch_counts_once_or_by_its_children_whichever_gains_more():
    tree = searched(random_cohort(0, "gaussian"))[0].tree
    gain = tree.is_leaf * 1.0
    assert [part[0] for part in best_apart(tree, gain)] == [tree.is_leaf.sum()] * 2
    gain[0] = 100
    assert [part[0] for part in best_apart(tree, gain)] == [100, 1]
