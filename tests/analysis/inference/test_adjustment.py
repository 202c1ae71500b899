from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from tests.helpers import cohort_of
from tsla_core import Factor, InputError, Settings
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.adjustment import Term, as_analysed
from tsla_core.analysis.inference.members import members

OWN = Settings(pattern=(Factor("A", ("A",)),))


def curved(n=4000):
    rng = np.random.default_rng(0)
    x, age = rng.random((n, 4)) < [0.1, 0.1, 0.1, 0.3], rng.integers(90, size=n)
    y = ((age - 40) / 30) ** 2 + x[:, :2].any(axis=1) + rng.normal(size=n)
    z = np.column_stack([age, rng.random(n) < 0.5])
    return cohort_of({"A": "root", "a": "A", "b": "A", "c": "A", "d": "root"}, x, "abcd", y, z=z)


def test_the_spline_agrees_with_the_truncated_power_basis():
    cohort = curved()
    result = prepare_study(cohort, OWN).analyse(OWN)[1]
    curve, age = result.refit.curves["z0"], cohort.z[:, 0]

    def basis(x):
        t, cubes = curve.knots, np.maximum(x[:, None] - curve.knots, 0) ** 3
        ends = cubes[:, -2:-1] * (t[-1] - t[:-2]) - cubes[:, -1:] * (t[-2] - t[:-2])
        return np.column_stack([x, (cubes[:, :-2] - ends / (t[-1] - t[-2])) / 1e4])

    columns = cohort.x[:, :3].toarray().any(axis=1), cohort.z[:, 1], basis(age)
    fit = sm.OLS(cohort.y, np.column_stack([np.ones(cohort.n), *columns])).fit()
    assert result.pattern.features[0].effect == pytest.approx(fit.params[1])
    assert curve.value == pytest.approx(
        (basis(curve.x) - basis(np.array([curve.reference]))) @ fit.params[3:]
    )
    assert set(result.refit.covariates) == {"z1"} and len(curve.knots) == 7


def test_linear_covariates_are_lines():
    settings = replace(OWN, linear_covariates=True)
    refit = prepare_study(curved(), settings).analyse(settings)[1].refit
    assert not refit.curves and set(refit.covariates) == {"z0", "z1"}


def test_a_spline_goes_straight_on_beyond_its_knots():
    values = Term("age", (0, 10, 50, 90)).basis(np.array([90.0, 100, 110]))
    assert values[2] - values[1] == pytest.approx(values[1] - values[0])


def test_the_model_predicts_the_refit_for_patients_as_they_were_read():
    cohort, settings = curved(), replace(OWN, adjust_code_count=True)
    study = prepare_study(cohort, settings)
    fit, result = study.analyse(settings)
    assert study.model(fit, result).predict(cohort) == pytest.approx(
        study.factor_fit(result).fitted.local.eta
    )


def test_the_logarithm_is_taken_once_and_never_of_zero():
    cohort, settings = curved(), Settings(log_outcome=True)
    logged = as_analysed(as_analysed(replace(cohort, y=np.exp(cohort.y)), settings), settings)
    assert logged.y == pytest.approx(cohort.y) and logged.outcome == "log outcome"
    with pytest.raises(InputError, match="0 or less in"):
        as_analysed(cohort, settings)


def test_the_member_without_an_effect_disagrees():
    study = prepare_study(curved(), OWN)
    result = study.analyse(OWN)[1]
    tree = result.pattern.tree
    found = {tree.code[one.leaf]: one for one in members(study, result, tree.index["A"])}
    assert found["c"].disagrees and found["c"].estimate.high < 0.4
    assert found["a"].estimate.low < 1 < found["a"].estimate.high
