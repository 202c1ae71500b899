import cvxpy as cp
import numpy as np
import pytest
from sklearn import linear_model

from tests.helpers import random_cohort
from tsla_core.analysis.validation import learners
from tsla_core.model.options import ModelOptions


@pytest.mark.parametrize("columns", ["codes", "pairs"])
def test_the_elastic_net_is_scikit_learns(columns):
    cohort = random_cohort(3, "gaussian", n=400)
    x = cohort.x.toarray().astype(float)
    first, second = np.triu_indices(x.shape[1], 1)
    x = np.hstack([x, x[:, first] * x[:, second]]) if columns == "pairs" else x
    model = learners.ElasticNet(ModelOptions(), columns, False, cohort)
    peer = linear_model.ElasticNet(0.02, l1_ratio=0.5, tol=1e-12, max_iter=10**5).fit(x, cohort.y)
    assert model.linear([model.fit(0.5, 0.02)], cohort)[:, 0] == pytest.approx(peer.predict(x), abs=1e-3)


def test_rfs_sum_reaches_cvxpys_optimum():
    cohort = random_cohort(3, "gaussian", n=400)
    model = learners.SummedTree(ModelOptions(), False, cohort)
    tree, mean = model.tree, cp.Variable()
    b = cp.Variable(len(tree))
    beta = b[np.flatnonzero(tree.is_leaf)]
    error = cp.sum_squares(cohort.y - mean - cohort.x.toarray()[:, tree.column[tree.is_leaf]] @ beta) / 800
    objective = error + 0.01 * (0.7 * cp.norm1(b[1:] - b[tree.parent[1:]]) + 0.3 * cp.norm1(beta))
    assert model.fit(0.7, 0.01).objective == pytest.approx(
        cp.Problem(cp.Minimize(objective)).solve(), rel=1e-5
    )


def test_the_roll_up_has_one_column_for_each_category(demo):
    model = learners.ElasticNet(ModelOptions(), "categories", True, demo.cohort)
    assert len(model.fit(1, 0.01).b) == len({code[:3] for code in demo.cohort.codes})
