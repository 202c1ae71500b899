import numpy as np
import pytest
from scipy import sparse

from tsla_core import halves
from tsla_core.families.design import Dense, Regressors, Rows

N = 600


@pytest.fixture(params=["whole", "in halves"])
def x(request, monkeypatch):
    if request.param == "in halves":
        monkeypatch.setattr(halves, "_LEAST_WORK", 0)
    x = np.random.default_rng(0).random((N, 9)) < 0.2
    x[:3] = x[-3:] = False
    return x


@pytest.mark.parametrize(("levels", "q", "is_grouped"), [(3, 3, True), (500, 3, False), (1, 0, True)])
def test_the_products_are_those_of_the_dense_matrix(x, levels, q, is_grouped):
    rng = np.random.default_rng(1)
    z, weight = rng.integers(levels, size=(N, q)) / 7, rng.random(N)
    assert (Dense(z).table is not None) == is_grouped
    design, whole = Regressors(z, Rows.of(sparse.csr_array(x))), np.hstack([z, x])
    coefficients = rng.normal(size=design.size)
    assert design.times(coefficients) == pytest.approx(whole @ coefficients)
    assert design.back(weight) == pytest.approx(weight @ whole)
    assert design.gram(weight) == pytest.approx((whole.T * weight) @ whole)
    assert np.array(design.rows.two_sums(weight, -weight)) == pytest.approx(np.outer([1, -1], weight @ x))


def test_covariates_that_differ_are_never_taken_as_one_group():
    z = np.tile([[1e20, 0.0], [1e20, 1.0]], (N // 2, 1))
    nothing = Rows.of(sparse.csr_array((N, 0)))
    assert Regressors(z, nothing).times(np.array([0.0, 1.0])).tolist() == z[:, 1].tolist()


@pytest.mark.parametrize("place", [[0, 1, -1, 2, -1, -1, -1, -1, -1], [0, 1, 0, 2, 1, -1, 0, 2, 2]])
def test_merged_columns_are_the_or_of_their_parts(x, place):
    merged = Rows.of(sparse.csr_array(x)).merged(place := np.array(place), 3).matrix().toarray()
    assert (merged == np.transpose([x[:, place == k].any(axis=1) for k in range(3)])).all()
