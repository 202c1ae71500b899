import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from tsla_core import InputError, TSLAClassifier, TSLACox, TSLAPoisson, TSLARegressor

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


@pytest.mark.parametrize("estimator", [TSLAClassifier(), TSLARegressor(), TSLACox(), TSLAPoisson()])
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


@pytest.fixture(scope="module")
def follow_up(data):
    x, rng = data[0], np.random.default_rng(1)
    rate, end = 0.1 * np.exp(x[CODES[:3]].any(axis=1) + 0.02 * (x["age"] - 50)), rng.uniform(1, 9, 1500)
    wait = rng.exponential(1 / rate)
    table = pd.DataFrame({"time": np.ceil(np.minimum(wait, end)), "event": wait < end})
    return table, end, rng.poisson(rate * end)


def test_a_sample_weight_is_so_many_copies_of_the_row_and_zero_is_none(data, follow_up):
    x, label, number = data
    copies = np.random.default_rng(0).integers(4, size=1500)
    rows = np.repeat(np.arange(1500), copies)
    for model, y in [
        (TSLAClassifier(class_weight="balanced"), label),
        (TSLARegressor(), number.to_numpy()),
        (TSLAPoisson(), follow_up[2]),
    ]:
        model.set_params(covariates=["age"], tol=1e-10)
        weighted, repeated = clone(model).fit(x, y, sample_weight=copies), model.fit(x.iloc[rows], y[rows])
        assert weighted.coef_[0] > 0.1 and weighted.coef_ == pytest.approx(repeated.coef_, abs=1e-5)
        assert weighted.lambda_ == pytest.approx(repeated.lambda_)


@pytest.mark.parametrize("weight", [np.ones(3), -np.ones(1500), np.zeros(1500), np.full(1500, np.nan)])
def test_sample_weights_that_make_no_sense_are_refused(data, weight):
    with pytest.raises(InputError, match="sample_weight"):
        TSLAClassifier(covariates=["age"]).fit(*data[:2], sample_weight=weight)


def test_class_weights_follow_the_labels_and_an_unknown_label_is_refused(data):
    x, y, _ = data
    model = TSLAClassifier(covariates=["age"], class_weight={"yes": 4}, lambda_ratio=1).fit(x, y)
    peer = LogisticRegression(C=1e12, class_weight={"yes": 4}, tol=1e-10).fit(x[["age"]], y)
    assert model.predict_proba(x) == pytest.approx(peer.predict_proba(x[["age"]]), abs=1e-5)
    with pytest.raises(InputError, match=r"names \[1\], but the classes are \['no', 'yes'\]"):
        model.set_params(class_weight={1: 4}).fit(x, y)
    with pytest.raises(InputError, match="Class weights need"):
        TSLARegressor(covariates=["age"], class_weight="balanced").fit(x, data[2])


def test_transform_gives_a_data_frame_where_one_is_asked_for(data):
    x, y = data[0].set_axis(range(7, 1507)), data[1]
    model = TSLAClassifier(covariates=["age"], reading="tidy").fit(x, y)
    assert sparse.issparse(model.transform(x))
    with config_context(transform_output="pandas"):
        configured = model.transform(x)
    expected = x[CODES[:3]].any(axis=1).astype(float).to_frame("F31")
    for frame in (configured, clone(model.set_output(transform="pandas")).fit_transform(x, y)):
        pd.testing.assert_frame_equal(frame, expected, check_column_type=False)
    with pytest.raises(ValueError, match="input_features"):
        model.get_feature_names_out(CODES)


def test_cox_without_a_penalty_is_statsmodels_with_entry_and_strata(data, follow_up):
    x, y = data[0][["F31.1", "age"]], follow_up[0].assign(entry=np.arange(1500) % 3, stratum=["a", "b"] * 750)
    y["time"] += y["entry"]
    model = TSLACox(alpha=0, lambda_ratio=1e-6, covariates=["age"], tol=1e-9).fit(x, y)
    peer = sm.PHReg(y["time"], x, y["event"], y["entry"] + 0.25, y["stratum"], ties="efron").fit()
    assert model.coef_ == pytest.approx(peer.params, rel=1e-4)


def test_cox_reads_each_usual_form_of_y_and_is_tuned_by_the_c_index(data, follow_up):
    x, table = data[0], follow_up[0]
    model = TSLACox(covariates=["age"]).fit(x, table)
    records = np.rec.fromarrays([table["event"], table["time"]], names="status,days")
    for y in (records, table.to_numpy(float), table.to_numpy()[:, ::-1]):
        assert clone(model).fit(x, y).coef_ == pytest.approx(model.coef_)
    risk, time, died = model.predict(x), table["time"].to_numpy(), table["event"].to_numpy()
    pairs = died[:, None] & ((time[:, None] < time) | (time[:, None] == time) & ~died)
    assert model.score(x, table) == pytest.approx((risk[:, None] > risk)[pairs].mean())
    search = GridSearchCV(model, {"lambda_ratio": [1.0, 0.1]}, cv=3, error_score="raise").fit(x, records)
    assert search.best_params_ == {"lambda_ratio": 0.1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": -1.0}, "negative"),
        ({"time": np.nan}, "missing"),
        ({"time": pd.Timestamp("2020-01-01")}, "numbers"),
        ({"event": [1, 2] * 750}, "censored"),
        ({"entry": 1.0}, "not after"),
        ({"strata": 1}, "but not strata"),
    ],
)
def test_follow_up_that_makes_no_sense_is_refused(data, follow_up, change, message):
    with pytest.raises(InputError, match=message):
        TSLACox(covariates=["age"]).fit(data[0], follow_up[0].assign(**change))


def test_poisson_without_a_penalty_is_statsmodels_with_an_exposure(data, follow_up):
    _, years, y = follow_up
    x = data[0][["F31.1", "age"]].assign(years=years)
    model = TSLAPoisson(alpha=0, lambda_ratio=1e-6, covariates=["age"], exposure="years", tol=1e-9).fit(x, y)
    peer = sm.GLM(y, sm.add_constant(x[["F31.1", "age"]]), sm.families.Poisson(), exposure=years).fit()
    assert model.predict(x) == pytest.approx(peer.fittedvalues.to_numpy(), rel=1e-4)
    assert model.score(x, y) == pytest.approx(
        1 - peer.deviance / sm.GLM(y, np.ones(1500), peer.family).fit().deviance
    )
    with pytest.raises(InputError, match="time at risk"):
        model.fit(x.assign(years=0), y)
