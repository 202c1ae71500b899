"""Refits against R's survival, survey and sandwich packages, on real data."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsla_core
from tsla_core import Factor, Roles, Settings
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.refit import refit
from tsla_core.intake.build import load_cohort
from tsla_core.intake.files.reading import read_table
from tsla_core.intake.source import Source

SURVEY = {"weights": "weight", "strata": "stratum", "cluster": "psu"}


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "survival" / "expected.json").read_text())


@pytest.fixture(scope="module")
def visits(shared):
    return read_table(shared / "datasets" / "nhamcs_ed2022_stata.zip")


def compared(cohort, expected, terms, female):
    """Ours without the prior, ours as shown, and R's: (coefficient, error) for each term."""
    factors = tuple(Factor(name, tuple(codes)) for name, codes in expected["features"].items())
    z, names = np.column_stack([cohort.z[:, 0], female]), ("age", "female")
    used = [j for j, name in enumerate(names) if name in terms]
    cohort = replace(cohort, z=z[:, used], z_names=tuple(names[j] for j in used))
    settings = Settings(pattern=factors, linear_covariates=True)
    result = prepare_study(cohort, settings).analyse(settings)[1]
    names = [name for name in terms if "ntercept" not in name]

    def values(found):
        by_name = {f.name: found.features[f.head] for f in result.pattern.features} | dict(found.covariates)
        return np.array([(by_name[name].value, by_name[name].error) for name in names])

    wanted = np.array([(terms[name]["coef"], terms[name]["se"]) for name in names])
    return values(refit(result.pattern, cohort, prior=False)), values(result.refit), wanted


@pytest.mark.parametrize(
    ("model", "roles"),
    [
        ("cox_efron", {"time": "months"}),
        ("cox_stratified_by_sex", {"time": "months", "baseline_strata": "sex"}),
        ("cox_age_scale", {"time": "months"}),
        ("poisson", {"exposure": "months"}),
        ("svycoxph", {"time": "months", **SURVEY}),
    ],
)
def test_mortality_models_agree_with_r(shared, expected, model, roles):
    table = pd.read_csv(shared / "survival" / "nhanes_mortality.csv.gz", keep_default_na=False)
    cohort = tsla_core.read(table, Roles("died", code_columns=("dx",), covariates=("age",), **roles)).cohort
    if model == "cox_age_scale":
        cohort = replace(cohort, entry=12 * cohort.z[:, 0], time=12 * cohort.z[:, 0] + cohort.time)
    plain, shown, wanted = compared(
        cohort, expected, expected["nhanes_mortality"][model]["terms"], table["sex"] == 2
    )
    assert plain == pytest.approx(wanted, abs=1e-5)
    assert shown == pytest.approx(wanted, abs=0.01) and (np.abs(shown[:, 0] - wanted[:, 0]) > 1e-4).any()


@pytest.mark.parametrize(
    ("model", "roles"),
    [
        ("svyglm", {"weights": "PATWT", "strata": "CSTRATM", "cluster": "CPSUM"}),
        ("logistic_cluster", {"cluster": "HOSPCODE"}),
    ],
)
def test_admission_models_agree_with_r(visits, expected, model, roles):
    columns = tuple(f"DIAG{j}" for j in range(1, 6))
    roles = Roles("ADMITHOS", "1", code_columns=columns, covariates=("AGE", "SEX"), **roles)
    cohort = load_cohort(Source(visits, roles)).cohort
    is_male = cohort.z[:, 1] == cohort.z[:, 1].max()
    female = is_male if cohort.z_names[1].lower().startswith("sex: female") else ~is_male
    plain, _, wanted = compared(cohort, expected, expected["nhamcs_ed2022"][model]["terms"], female)
    assert plain == pytest.approx(wanted, abs=1e-5)
