from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit

from tests.helpers import cohort_of
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.refit import refit
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import split
from tsla_core.model.pattern import make_pattern
from tsla_core.model.problem import prepare


def flat(x, y, family="binomial", z=None):
    codes = [f"c{j}" for j in range(x.shape[1])]
    return cohort_of(dict.fromkeys(codes, "root"), x, codes, y, family, z)


def refit_each_code(cohort):
    tree = prepare(cohort).tree
    return refit(make_pattern(tree, ~tree.is_leaf, np.ones(len(tree)), cohort.x, cohort.y), cohort)


def triples(*mappings):
    return np.array([[e.value, e.low, e.high] for mapping in mappings for _, e in sorted(mapping.items())])


def sample(n=300):
    rng = np.random.default_rng(1)
    x, z = rng.random((n, 4)) < [0.3, 0.2, 0.1, 0.02], rng.normal(50, 10, (n, 1))
    return rng, x, z, x @ [1, -1, 0.5, 0] + 0.03 * z[:, 0] - 2.5


def test_firth_agrees_with_direct_maximisation_under_separation():
    rng, x, z, eta = sample()
    y = np.where(x[:, 3], 1.0, rng.random(300) < expit(eta))
    design = np.column_stack([np.ones(300), z - 50, x])
    model = sm.Logit(y, design)

    def minus(beta):
        return -model.loglike(beta) - 0.5 * np.linalg.slogdet(-model.hessian(beta))[1]

    beta = optimize.minimize(minus, np.zeros(6), method="BFGS", jac="3-point", options={"gtol": 1e-7}).x
    half = stats.norm.ppf(0.975) * np.sqrt(np.diag(np.linalg.inv(-model.hessian(beta))))
    found = refit_each_code(flat(x, y, z=z))
    expected = np.column_stack([beta, beta - half, beta + half])[1:]
    assert triples(found.covariates, found.features) == pytest.approx(expected, abs=1e-5)


def test_the_crude_odds_ratio_adds_a_half_to_each_cell():
    x, y = np.array([[1] * 10 + [0] * 30]).T, [1] * 10 + [1] * 6 + [0] * 24
    found = refit_each_code(flat(x, y))
    assert np.exp(found.crude[0].value) == pytest.approx(10.5 * 24.5 / (0.5 * 6.5))
    assert triples(found.crude) == pytest.approx(triples(found.features), abs=1e-5)


def test_least_squares_agrees_with_statsmodels():
    rng, x, z, eta = sample()
    found = refit_each_code(flat(x, y := eta + rng.normal(size=300), "gaussian", z))
    full, alone = (sm.OLS(y, sm.add_constant(d.astype(float))).fit() for d in (np.hstack([z, x]), x[:, :1]))
    assert triples(found.covariates, found.features) == pytest.approx(
        np.column_stack([full.params, full.conf_int()])[1:]
    )
    assert triples(found.crude)[0] == pytest.approx([alone.params[1], *alone.conf_int()[1]])


def test_conditional_logistic_regression_agrees_with_statsmodels():
    rng, x, z, eta = sample(1000)
    sets, score = np.arange(1000) // 5, (eta + rng.gumbel(size=1000)).reshape(-1, 5)
    y = (score == score.max(axis=1, keepdims=True)).ravel().astype(float)
    found = refit_each_code(replace(flat(x, y, z=np.column_stack([z, sets % 2])), matched_set=sets))
    full, alone = (
        ConditionalLogit(y, d.astype(float), groups=sets).fit(method="newton", disp=0)
        for d in (np.hstack([z, x]), x[:, :1])
    )
    assert triples(found.covariates, found.features) == pytest.approx(
        np.column_stack([full.params, full.conf_int()]), abs=1e-4
    )
    assert triples(found.crude)[0] == pytest.approx([alone.params[0], *alone.conf_int()[0]], abs=1e-4)
    assert "z1: it does not vary within the matched sets" in found.notes[0]


def test_an_infinite_conditional_estimate_is_withheld():
    _, x, _, _ = sample()
    y = (np.arange(300) % 5 == 0).astype(float)
    x[:, 3] = np.arange(300) % 50 == 0
    found = refit_each_code(replace(flat(x, y), matched_set=np.arange(300) // 5))
    assert (
        set(found.features) == set(found.crude) == {1, 2, 3} and "No finite estimate for c3" in found.notes[0]
    )


def test_features_with_the_same_patients_get_no_estimate():
    rng, x, _, eta = sample()
    found = refit_each_code(flat(np.column_stack([x, x[:, 0]]), rng.random(300) < expit(eta + 1)))
    assert set(found.features) == {2, 3, 4} and "c0, c4" in found.notes[0]


def test_with_one_diagnosis_each_the_commonest_is_the_reference():
    x, y = (
        np.repeat(np.eye(3), [50, 30, 20], axis=0),
        np.repeat([1.0, 3, 6], [50, 30, 20]) + np.arange(100) % 2,
    )
    found = refit_each_code(flat(x, y, "gaussian"))
    assert (
        triples(found.features)[:, 0] == pytest.approx([2, 5]) and "c0 is their reference" in found.notes[0]
    )


def test_the_root_is_left_out_where_nearly_everyone_has_a_code():
    rng = np.random.default_rng(0)
    cohort = flat(rng.random((300, 8)) < 0.45, rng.random(300) < 0.3)
    tree = prepare(cohort).tree
    found = refit(make_pattern(tree, np.zeros(9, bool), np.ones(9), cohort.x, cohort.y), cohort)
    assert not found.features and "baseline" in found.notes[0]


def test_the_estimating_half_has_no_say_in_the_pattern(demo):
    settings, cohort = Settings(0.9, confirmed=True), demo.cohort
    rows = np.flatnonzero(np.isin(cohort.ids, split(cohort, 2, 0)[0][1].ids))
    order = np.arange(cohort.n)
    order[rows] = np.roll(rows, 1)
    scrambled = replace(cohort, x=cohort.x[order])
    honest, blind = (prepare_study(c, settings).analyse(settings)[1] for c in (cohort, scrambled))
    assert [f.codes for f in honest.pattern.features] == [f.codes for f in blind.pattern.features]
    assert honest.refit.confirmed and honest.refit.n_patients == len(rows) and honest.n_patients == cohort.n
    excluding_one = [
        np.mean([e.low > 0 or e.high < 0 for e in r.refit.features.values()]) for r in (honest, blind)
    ]
    assert excluding_one[0] > 0.3 and excluding_one[1] < 0.15
