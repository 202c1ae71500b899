import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from tsla_core import InputError, TSLAClassifier, TSLARegressor

CODES = ["F31.1", "F31.2", "F31.9", "F31.4", "I10", "E11.9"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = pd.DataFrame((rng.random((1500, 6)) < [0.1, 0.1, 0.1, 0, 0.2, 0.2]).astype(int), columns=CODES)
    x["age"] = rng.normal(50, 10, 1500)
    eta = 2 * x[CODES[:3]].any(axis=1) + 0.03 * (x["age"] - 50) - 1.5
    return x, np.where(rng.logistic(size=1500) < eta, "yes", "no"), eta + rng.normal(size=1500) / 5


def test_the_classifier_works_in_a_pipeline_under_grid_search(data):
    x, y, _ = data
    pipeline = make_pipeline(
        SimpleImputer().set_output(transform="pandas"), TSLAClassifier(covariates=["age"])
    )
    grid = {"tslaclassifier__alpha": [0.1, 0.9], "tslaclassifier__lambda_ratio": [1.0, 0.1]}
    search = GridSearchCV(pipeline, grid, scoring="roc_auc", cv=3, error_score="raise").fit(x, y)
    assert search.best_params_["tslaclassifier__lambda_ratio"] == 0.1 and search.best_score_ > 0.7
    assert set(search.predict(x)) == {"no", "yes"}
    assert search.predict_proba(x).sum(axis=1) == pytest.approx(1)


def test_the_regressor_recovers_a_merged_effect_and_extends_it_to_an_unseen_code(data):
    x, _, y = data
    model = TSLARegressor(alpha=0.95, lambda_ratio=0.05, covariates=["age"], reading="tidy").fit(x, y)
    assert model.features_["feature"].tolist() == ["F31"] == model.get_feature_names_out().tolist()
    assert model.features_["refitted"][0] == pytest.approx(2, abs=0.05)
    new = pd.DataFrame([[0, 0, 0, 1, 0, 0, 50], [0, 0, 0, 0, 0, 0, 50]], columns=x.columns)
    assert -np.diff(model.predict(new))[0] == pytest.approx(2, abs=0.25)
    assert model.score(x, y) > 0.9 and model.coef_[-1] == pytest.approx(0.03, abs=0.003)


def test_sparse_input_a_custom_tree_and_pickling_give_the_same_model(data):
    x, y, _ = data
    named = TSLAClassifier(covariates=["age"]).fit(x, y)
    tree = dict.fromkeys(CODES[:4], "bipolar") | dict.fromkeys(["bipolar", *CODES[4:]], "all")
    plain = TSLAClassifier(tree, codes=CODES, covariates=[6]).fit(matrix := sparse.csr_array(x.to_numpy()), y)
    assert pickle.loads(pickle.dumps(plain)).decision_function(matrix) == pytest.approx(
        named.decision_function(x)
    )


def test_the_merged_features_feed_another_model(data):
    x, y, _ = data
    pipeline = make_pipeline(TSLAClassifier(covariates=["age"], reading="tidy"), LogisticRegression()).fit(
        x, y
    )
    assert pipeline[-1].coef_.ravel() == pytest.approx([2], abs=0.3)


@pytest.mark.parametrize("estimator", [TSLAClassifier(), TSLARegressor()])
def test_the_conventions_that_need_no_data_hold(estimator):
    name = type(estimator).__name__
    estimator_checks.check_no_attributes_set_in_init(name, estimator)
    estimator_checks.check_parameters_default_constructible(name, estimator)
    estimator_checks.check_get_params_invariance(name, estimator)
    with pytest.raises(NotFittedError):
        clone(estimator).predict(np.zeros((1, 2)))


def test_a_column_that_is_no_code_and_scaled_codes_are_refused(data):
    x, y, _ = data
    with pytest.raises(InputError, match="age"):
        TSLAClassifier().fit(x, y)
    with pytest.raises(InputError, match="Do not scale"):
        TSLAClassifier(covariates=["age"]).fit(x - x.mean(), y)
