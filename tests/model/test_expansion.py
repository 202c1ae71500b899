import numpy as np
import pytest

from tests.helpers import cohort_of, expansion_by_hand, random_cohort, wide_cohort
from tsla_core.codes.hierarchy import lineage
from tsla_core.errors import InputError
from tsla_core.model.options import ModelOptions
from tsla_core.model.problem import prepare


@pytest.mark.parametrize("seed", range(10))
def test_the_columns_are_those_of_the_definition(seed):
    design = prepare(cohort := random_cohort(seed, density=0.3)).design
    parent, columns = expansion_by_hand(cohort)
    found = [tuple(column) for column in design.x.toarray().T if column.any()]
    assert sorted(found) == sorted(tuple(column) for column in columns.values())
    assert sorted(design.group_sizes) == sorted(np.unique(parent, return_counts=True)[1])


@pytest.mark.parametrize(
    "cohort", [random_cohort(0), random_cohort(5, density=0.5), wide_cohort(), wide_cohort(1)]
)
def test_a_merged_nodes_column_is_exactly_the_or_of_its_codes(cohort):
    problem = prepare(cohort)
    design, tree, x = problem.design, problem.tree, cohort.x.toarray()
    merged = design.x.toarray() @ lineage(design.parent, np.arange(len(design.parent))).toarray()
    below = lineage(tree.parent, np.arange(len(tree))).toarray()
    for node in range(len(tree)):
        codes = tree.column[below[:, node] & tree.is_leaf]
        assert (merged[:, design.native[node]] == x[:, codes].any(axis=1)).all()


def test_a_wide_parent_keeps_its_common_pairs_and_is_named():
    problem = prepare(cohort := wide_cohort())
    x = cohort.x.toarray()[:, :14].astype(int)
    assert sorted(problem.design.group_sizes)[-1] == 14 + (np.triu(x.T @ x, 1) >= 5).sum()
    assert "'wide'" in problem.warnings[0]


def test_a_parent_with_too_many_subsets_falls_back_on_pairs_and_the_next_parent_is_whole():
    codes = [f"a{k:02}" for k in range(11)] + ["b0", "b1", "b2"]
    parent = {"a": "root", "b": "root"} | {code: code[0] for code in codes}
    x = np.vstack([np.ones((1, 14)), np.tile(np.eye(14)[0] + np.eye(14)[1], (4, 1)), np.eye(14)])
    problem = prepare(cohort_of(parent, x, codes, np.arange(19)))  # 2,036 subsets of a, in few entries
    design = problem.design
    assert [problem.tree.code[node] for node in design.limited] == ["a"]
    assert design.group_sizes.tolist() == [1, 2 + 1, 11 + 1, 3 + 4]
    # The first patient has 11 children and one kept pair, so the "or" lacks 1 − 11 + 1.
    assert design.x[:, [design.native[1]]].toarray().ravel().tolist() == [-9] + [0] * 18


def test_only_children_collapse_and_a_used_parent_gets_a_leaf_of_its_own():
    parent = {"a": "root", "a1": "a", "a11": "a1", "b": "root", "b1": "b", "unused": "root"}
    x = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0]]
    tree = prepare(cohort_of(parent, x, ["a11", "b", "b1", "unused"], [0, 1, 2])).tree
    assert tree.code == ("root", "a11", "b", "b (NFS)", "b1")
    assert tree.n_patients.tolist() == [3, 1, 2, 2, 1]
    assert tree.description[3] == "not further specified"


def test_the_screen_leaves_out_rare_codes():
    cohort = random_cohort(0)
    tree = prepare(cohort, ModelOptions(min_prevalence=0.1)).tree
    assert set(tree.column[tree.is_leaf]) == set(np.flatnonzero(cohort.x.sum(axis=0) >= 15))
    with pytest.raises(InputError, match="Lower the screen"):
        prepare(cohort, ModelOptions(min_prevalence=0.9))
