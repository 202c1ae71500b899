"""Cohorts with follow-up: synthetic ones, and the NHANES extract with the terms of R's reference results."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from tests.helpers import cohort_of

PARENTS = {"A": "root", "B": "root", "A1": "A", "A2": "A", "B1": "B", "B2": "B", "C": "root"}
LEAVES = "A1", "A2", "B1", "B2", "C"


def followed(seed=0, n=300, delayed=False, strata=False, weighted=False, effect=1.0, coarse=True):
    """Branch A multiplies the hazard by exp(effect), and so does z0, a little."""
    rng = np.random.default_rng(seed)
    x, z = rng.random((n, 5)) < 0.2, rng.normal(size=(n, 1))
    stay = rng.exponential(10 / np.exp(effect * x[:, :2].any(axis=1) + 0.3 * z[:, 0]))
    end = rng.uniform(2, 20, n)
    entry = rng.integers(6, size=n) * 1.0 if delayed else None
    time = np.minimum(stay, end)
    return replace(
        cohort_of(PARENTS, x, LEAVES, stay <= end, "cox", z),
        time=(np.ceil(time) if coarse else time) + (entry if delayed else 0),
        entry=entry,
        baseline=rng.integers(3, size=n) if strata else None,
        weight=rng.uniform(1, 9, n) if weighted else None,
        time_unit="months",
    )


def nhanes(shared, model="cox_efron"):
    """The cohort of one of R's models, with every term in z; R's linear predictor; and all R's results."""
    table = pd.read_csv(shared / "survival" / "nhanes_mortality.csv.gz", keep_default_na=False)
    expected = json.loads((shared / "survival" / "expected.json").read_text())
    codes = [[code for code in cell.split(";") if not code.endswith("P")] for cell in table["dx"]]
    for name, starts in expected["features"].items():
        table[name] = [any(code.startswith(tuple(starts)) for code in own) for own in codes]
    table["female"], table["intercept"] = table["sex"] == 2, 1
    terms = expected["nhanes_mortality"][model]["terms"]
    z, months = table[list(terms)].to_numpy(float), table["months"].to_numpy(float)
    cohort = cohort_of({"diabetes": "root"}, table[["diabetes"]], ["diabetes"], table["died"], "cox", z)
    changes = {
        "cox_stratified_by_sex": {"baseline": table["sex"].to_numpy()},
        "cox_age_scale": {
            "entry": 12.0 * table["age"].to_numpy(),
            "time": 12 * table["age"].to_numpy() + months,
        },
        "poisson": {"family": "poisson", "time": None, "exposure": months},
        "svycoxph": {
            "weight": table["weight"].to_numpy(),
            "stratum": table["stratum"].to_numpy(),
            "cluster": (10 * table["stratum"] + table["psu"]).to_numpy(),
        },
    }
    cohort = replace(cohort, **{"z_names": tuple(terms), "time": months} | changes.get(model, {}))
    return cohort, z @ [term["coef"] for term in terms.values()], expected["nhanes_mortality"]
