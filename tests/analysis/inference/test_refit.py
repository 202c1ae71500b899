from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit

from tests.helpers import cohort_of
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.factor_fit import aliased_columns
from tsla_core.analysis.inference.refit import refit
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import split
from tsla_core.families import likelihood_of
from tsla_core.families.design import Regressors, Rows
from tsla_core.model.pattern import make_pattern
from tsla_core.model.tree import counted_tree


def flat(x, y, family="binomial", z=None):
    codes = [f"c{j}" for j in range(x.shape[1])]
    return cohort_of(dict.fromkeys(codes, "root"), x, codes, y, family, z)


def refit_each_code(cohort, **options):
    tree = counted_tree(cohort, np.ones(len(cohort.codes), bool))
    return refit(make_pattern(tree, ~tree.is_leaf, np.ones(len(tree)), cohort.x, cohort.y), cohort, **options)


def errors(found):
    return [e.error for mapping in (found.covariates, found.features) for _, e in sorted(mapping.items())]


def triples(*mappings):
    return np.array([[e.value, e.low, e.high] for mapping in mappings for _, e in sorted(mapping.items())])


def sample(n=300):
    rng = np.random.default_rng(1)
    x, z = rng.random((n, 4)) < [0.3, 0.2, 0.1, 0.02], rng.normal(50, 10, (n, 1))
    return rng, x, z, x @ [1, -1, 0.5, 0] + 0.03 * z[:, 0] - 2.5


def augmented(y, design, n_factors):
    """The log-F(1, 1) prior is one more row for each factor, with half a case, at an intercept of 0."""
    rows = np.eye(design.shape[1])[-n_factors:]
    fit = sm.GLM(np.append(y, [0.5] * n_factors), np.vstack([design, rows]), sm.families.Binomial()).fit(
        tol=1e-13
    )
    return np.column_stack([fit.params, fit.conf_int()])[1:]


def test_the_prior_agrees_with_data_augmentation_under_separation():
    rng, x, z, eta = sample()
    y = np.where(x[:, 3], 1.0, rng.random(300) < expit(eta))
    found, ones = refit_each_code(flat(x, y, z=z)), np.ones(300)
    expected = augmented(y, np.column_stack([ones, z, x]), 4)
    assert triples(found.covariates, found.features) == pytest.approx(expected, abs=1e-5)
    crude = np.vstack([augmented(y, np.column_stack([ones, column]), 1) for column in x.T])
    assert triples(found.crude) == pytest.approx(crude, abs=1e-5)


@pytest.mark.parametrize("likeness", [1, 1e-3])  # single precision cannot tell the second pair apart
def test_a_refit_of_hundreds_of_rare_factors_agrees_with_data_augmentation(likeness):
    rng = np.random.default_rng(2)
    x, z = rng.random((3000, 420)) < np.geomspace(0.003, 0.05, 420), rng.normal(size=(3000, 2))
    z[:, 1] = z[:, 0] + likeness * z[:, 1]
    y = (rng.random(3000) < expit(x @ rng.normal(0, 0.5, 420) + z[:, 0] - 1)).astype(float)
    cohort = flat(x, y, z=z)
    tree = counted_tree(cohort, np.ones(420, bool))
    pattern = make_pattern(tree, ~tree.is_leaf, np.full(len(tree), 0.1), cohort.x, y)
    found = triples(refit(pattern, cohort).features)
    expected = augmented(y, np.column_stack([np.ones(3000), z, x]), 420)[2:]
    assert found == pytest.approx(expected[tree.column[1:]], abs=1e-5)


@pytest.mark.parametrize("case", ["sound", "covariate is a feature", "nobody is without"])
def test_among_hundreds_of_factors_the_same_columns_follow_from_others(case):
    rng = np.random.default_rng(3)
    x, z = rng.random((3000, 420)) < 0.003, np.column_stack([np.ones(3000), rng.normal(size=3000)])
    x[:, 11] &= ~x[:, 10]
    x[:, 7], x[:, 300], x[:, 50] = x[:, 3], x[:, 10] | x[:, 11], False
    expected = {2 + 7: [2 + 3], 2 + 50: [], 2 + 300: [2 + 10, 2 + 11]}
    if case == "covariate is a feature":
        z[:, 1], expected[2 + 20] = x[:, 20], [1]
    if case == "nobody is without":
        x[:, 419], expected[2 + 419] = ~x[:, 30], [0, 2 + 30]
    design = Regressors(z, Rows.of(sparse.csr_array(x)))
    assert aliased_columns(likelihood_of(flat(x, np.arange(3000) % 2)), design) == expected


@pytest.mark.parametrize("risk", [0.001, 0.02, 0.3])
def test_a_factor_without_a_case_never_has_raised_odds(risk):
    x, y = np.zeros((20_000, 2), bool), np.arange(20_000) >= 20_000 * (1 - risk)
    x[:2, 0], x[::3, 1] = True, True
    found = refit_each_code(flat(x, y))
    assert max(found.features[1].value, found.crude[1].value) < 0 < found.features[1].high


def test_the_neonatal_code_without_a_death_has_no_raised_odds(nhds):
    settings = Settings(0.5, lambda_ratio=0.02)
    result = prepare_study(nhds, settings).analyse(settings)[1]
    spared = [f.head for f in result.pattern.features if f.n_cases == 0 and f.head in result.refit.features]
    assert len(spared) > 8 and max(result.refit.features[head].value for head in spared) < 0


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
    found = refit_each_code(
        replace(flat(x, y, z=np.column_stack([z, sets % 2])), matched_set=sets), prior=False
    )
    full, alone = (
        ConditionalLogit(y, d.astype(float), groups=sets).fit(method="newton", disp=0)
        for d in (np.hstack([z, x]), x[:, :1])
    )
    value, error = alone.params[0], alone.bse[0]
    shrunk = value - np.tanh(value / 2) / 2 * error**2  # one Newton step with the prior
    assert triples(found.covariates, found.features) == pytest.approx(
        np.column_stack([full.params, full.conf_int()]), abs=1e-4
    )
    assert found.crude[1].value == pytest.approx(shrunk, abs=1e-4)
    assert "z1: it does not vary within the matched sets" in found.notes[0]


def test_a_factor_of_cases_alone_has_a_finite_estimate_in_matched_sets():
    x, y = (np.arange(300) % 50 == 0)[:, None], (np.arange(300) % 5 == 0).astype(float)
    found = refit_each_code(replace(flat(x, y), matched_set=np.arange(300) // 5))
    best = optimize.minimize_scalar(lambda b: 6 * np.log1p(4 * np.exp(-b)) + np.log(np.cosh(b / 2)))
    assert [found.features[0].value, found.crude[0].value] == pytest.approx([best.x] * 2, abs=1e-4)


def test_a_skewed_number_gets_robust_errors():
    rng, x, z, eta = sample(3000)
    found = refit_each_code(flat(x[:, :3], y := np.exp(eta + rng.normal(size=3000)), "gaussian", z))
    full = sm.OLS(y, sm.add_constant(np.hstack([z, x[:, :3]]))).fit(cov_type="HC1", use_t=True)
    assert found.errors == "robust"
    assert triples(found.covariates, found.features) == pytest.approx(
        np.column_stack([full.params, full.conf_int()])[1:]
    )


def test_overdispersed_counts_get_robust_errors():
    rng, x, z, eta = sample(3000)
    years = rng.uniform(0.5, 2, 3000)
    y = rng.poisson(years * np.exp(eta) * rng.gamma(0.5, 2, 3000))
    found = refit_each_code(replace(flat(x[:, :3], y, "poisson", z), exposure=years), prior=False)
    design = sm.add_constant(np.hstack([z, x[:, :3]]))
    full = sm.GLM(y, design, sm.families.Poisson(), exposure=years).fit(cov_type="HC0", tol=1e-12)
    assert errors(found) == pytest.approx(full.bse[1:] * np.sqrt(3000 / 2995), rel=1e-5)


def test_a_patients_stays_are_one_unit_for_the_errors():
    rng, x, z, eta = sample(1500)
    y, person = rng.random(1500) < expit(eta), np.repeat(np.arange(1500), 3)
    once = flat(x[:, :3], y, z=z)
    found = refit_each_code(replace(once.take(person), person=person), prior=False)
    alone = sm.Logit(y, sm.add_constant(np.hstack([z, x[:, :3]]))).fit(disp=0, cov_type="HC0")
    assert found.errors == "patients"
    assert errors(found) == pytest.approx(alone.bse[1:] * np.sqrt(1500 / 1499), rel=1e-5)


def test_a_factor_of_one_patient_with_many_stays_is_not_made_precise_by_the_sandwich():
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(400), 10)
    x, y = np.column_stack([person == 0, person % 2 == 0]), rng.normal(size=400)[person]
    found = refit_each_code(replace(flat(x, y, "gaussian"), person=person))
    assert found.features[1].error == pytest.approx(1, rel=0.1)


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
    tree = counted_tree(cohort, np.ones(8, bool))
    found = refit(make_pattern(tree, np.zeros(9, bool), np.ones(9), cohort.x, cohort.y), cohort)
    assert not found.features and "baseline" in found.notes[0]


def test_the_estimating_half_has_no_say_in_the_pattern(demo):
    settings, cohort = Settings(0.9, lambda_ratio=0.2, confirmed=True), demo.cohort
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


@pytest.mark.parametrize("settings", [Settings(0.5, reading="tidy"), Settings(auto=True)])
def test_a_factor_that_the_second_half_lacks_has_no_confirmed_value(settings):
    rng = np.random.default_rng(0)
    cohort = flat(rng.random((2000, 3)) < 0.2, rng.random(2000) < 0.2)
    cohort = replace(cohort, ids=np.arange(2000))
    first = split(cohort, 2, 0)[0][0]
    x = cohort.x.toarray()
    x[:, 0] = np.isin(cohort.ids, first.ids[first.y == 1][:40])
    settings = replace(settings, confirmed=True)
    result = prepare_study(flat(x, cohort.y), settings).analyse(settings)[1]
    [lone] = [feature for feature in result.pattern.features if feature.name == "c0"]
    assert np.isnan(lone.effect) and result.shown(lone.head) is None and "c0" in result.refit.notes[0]
