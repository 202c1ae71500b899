import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import tsla_core
from tests.helpers import CODES, patients
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.locations import DATA_DIR
from tsla_core.saved.format import dumps, loads, read_analysis

VERSION_1 = Path(__file__).parent.parent / "fixtures" / "synthetic_analysis_v1.json"
DATED = DATA_DIR / "synthetic_dated_patients.csv.gz", "--codes", DATA_DIR / "synthetic_dated_codes.csv.gz"
FIT = "--outcome", "died", "--covariates", "age,sex", "--alpha", 0.9, "--lambda-ratio", 0.05


@pytest.fixture
def fitted(tsla, tmp_path):
    patients().to_csv(tmp_path / "patients.csv", index=False)
    tsla("fit", tmp_path / "patients.csv", *FIT, "--out", tmp_path / "first")
    return tmp_path / "first"


def same_files(first, second):
    return all(
        (first / n).read_bytes() == (second / n).read_bytes()
        for n in ("nodes.csv", "features.csv", "tree.svg")
    )


def holds(old, new):
    if isinstance(old, dict):
        return all(holds(value, new[name]) for name, value in old.items())
    return len(old) == len(new) and all(map(holds, old, new)) if isinstance(old, list) else old == new


def test_opened_alone_it_gives_the_same_tree_and_holds_no_patient(fitted):
    saved = read_analysis(fitted / "analysis.json")
    for name in ("tree.svg", "features.csv", "nodes.csv", "covariates.csv"):
        assert EXPORTS[name](Bundle(saved.result, saved.settings, saved.view)) == (fitted / name).read_bytes()
    assert dumps(saved) == (fitted / "analysis.json").read_bytes() and b'"00017"' not in dumps(saved)


def test_a_replay_reproduces_the_numbers_and_notices_other_data(tsla, fitted, tmp_path):
    replay = "--settings", fitted / "analysis.json", "--out", tmp_path / "again"
    patients().to_excel(tmp_path / "same.xlsx", index=False)
    assert "not the data" not in tsla("fit", tmp_path / "same.xlsx", *replay)
    assert same_files(fitted, tmp_path / "again")
    edited = patients()
    edited.loc[333, "age"] += 1
    edited.to_csv(tmp_path / "other.csv", index=False)
    tsla("fit", tmp_path / "other.csv", *replay)
    assert "not the data" in json.loads((tmp_path / "again" / "summary.json").read_text())["warnings"][0]


@pytest.mark.parametrize("custom", [False, True])
def test_a_matched_tuned_study_replays_and_scores(tsla, tmp_path, custom):
    codes = pd.read_csv(DATED[2])["code"].unique()
    pd.DataFrame({"code": codes, "parent": [code[:2] + "x" for code in codes]}).to_csv(
        tmp_path / "tree.csv", index=False
    )
    design = (
        "--date",
        "date",
        "--outcome-codes",
        "T14.91XA",
        "--matched",
        "--match-on",
        "sex",
        "--controls",
        3,
        "--seed",
        5,
    )
    extras = (
        ("--tree", tmp_path / "tree.csv")
        if custom
        else ("--cv", "--tidy", "--confirmed", "--stability", 3, "--jobs", 1)
    )
    assert "absolute risks" in tsla("fit", *DATED, *design, *extras, "--out", tmp_path / "a")
    tsla("fit", *DATED, "--settings", tmp_path / "a" / "analysis.json", "--jobs", 1, "--out", tmp_path / "b")
    assert same_files(tmp_path / "a", tmp_path / "b")
    assert "absolute risks" in tsla(
        "score", tmp_path / "a" / "analysis.json", *DATED, "--out", tmp_path / "p.csv"
    )
    assert len(pd.read_csv(tmp_path / "p.csv")) == 4000


def test_scoring_gives_the_estimators_predictions_and_validates(tsla, fitted, tmp_path):
    def matrix(table):
        flags = {
            code: (table.filter(like="dx") == code).any(axis=1).astype(int) for code in [*CODES, "F31.5"]
        }
        return pd.DataFrame(flags).assign(age=table["age"], male=(table["sex"] == "männlich").astype(int))

    new = patients(200, seed=9).replace({"F31.2": "F31.5"})
    new.to_csv(tmp_path / "new.csv", index=False)
    assert "F31.5" in tsla(
        "score", fitted / "analysis.json", tmp_path / "new.csv", "--out", tmp_path / "p.csv"
    )
    model = tsla_core.TSLAClassifier(alpha=0.9, lambda_ratio=0.05, covariates=["age", "male"])
    expected = model.fit(matrix(patients()), patients()["died"]).predict_proba(matrix(new))[:, 1]
    found = pd.read_csv(tmp_path / "p.csv", dtype={"id": str})
    assert found["id"].tolist() == new["id"].tolist() and found["prediction"].to_numpy() == pytest.approx(
        expected, abs=1e-5
    )
    assert pd.read_csv(tmp_path / "p_validation.csv")["value"][0] == pytest.approx(
        roc_auc_score(new["died"], expected)
    )
    alone = tsla_core.score(fitted / "analysis.json", new.drop(columns="died")[3:4])
    assert alone.validation is None and alone.table["prediction"][0] == pytest.approx(expected[3], abs=1e-5)


def test_new_patients_who_do_not_fit_the_model_are_not_guessed(fitted):
    new = patients(5)
    with pytest.raises(InputError, match="never saw"):
        tsla_core.score(fitted / "analysis.json", new.assign(sex="other"))
    with pytest.raises(InputError, match="no column 'age'"):
        tsla_core.score(fitted / "analysis.json", new.drop(columns="age"))
    table = tsla_core.score(
        fitted / "analysis.json", new.assign(age=[1, 2, np.nan, 4, 5]), missing_covariates="drop"
    ).table
    assert table.set_index("id")["prediction"].isna().to_dict() == {f"0000{j}": j == 2 for j in range(5)}
    assert (
        tsla_core.score(fitted / "analysis.json", new.assign(dx1="", dx2="", dx3=""))
        .table["prediction"]
        .notna()
        .all()
    )


def test_a_version_1_file_opens_whole_and_scores():
    raw, saved = json.loads(VERSION_1.read_text()), read_analysis(VERSION_1)

    assert raw.pop("version") == 1 and holds(raw, json.loads(dumps(saved)))
    assert b"Bipolar" in EXPORTS["tree.svg"](Bundle(saved.result, saved.settings, saved.view))
    model = raw["model"]
    gamma = dict(zip(map(tuple, model["terms"]), model["coefficients"], strict=True))
    eta = (
        model["intercept"]
        + 40 * model["covariates"]["age"]
        + sum(gamma.get((c,), 0) for c in ("All", "F30-F39", "F31", "F31.9"))
    )
    new = patients(1).assign(age=40, sex=raw["covariates"][1]["levels"][0], dx1="F319", dx2="", dx3="")
    assert tsla_core.score(VERSION_1, new).table["prediction"][0] == pytest.approx(expit(eta))


def test_a_pattern_that_replays_differently_is_pointed_out():
    old, other = read_analysis(VERSION_1), read_analysis(VERSION_1.with_name("synthetic_analysis_v2.json"))
    assert old.replay_warning(old.result) is None and "0 of them" in old.replay_warning(other.result)


def version_2(suffix):
    """Its path, its model, and by hand the intercept and spline at age 50, and each factor's effect."""
    path = VERSION_1.with_name(f"synthetic_analysis_v2{suffix}.json")
    raw, saved = json.loads(path.read_text()), read_analysis(path)
    assert raw.pop("version") == 2 and holds(raw, json.loads(dumps(saved)))
    assert b"Synthetic" in EXPORTS["tree.svg"](Bundle(saved.result, saved.settings, saved.view))
    model, (age,) = raw["model"], raw["model"]["terms"]
    start = model["intercept"] + CubicSpline(age["knots"], [0, *age["coefficients"]], bc_type="natural")(50)
    return path, raw, start, {f["name"]: e for f, e in zip(model["factors"], model["effects"], strict=True)}


def test_a_version_2_cox_model_with_edits_opens_whole_and_gives_risks():
    path, raw, start, effect = version_2("")
    relative = np.exp(start + effect["Lung cancer"] + effect["I50.9"] - raw["baseline"]["centre"])
    (men,) = (
        h for h in raw["baseline"]["hazards"] if raw["roles"]["baseline_levels"][h["stratum"]] == "male"
    )
    gathered = max(value for time, value in zip(men["times"], men["cumulative"], strict=True) if time <= 36)
    new = pd.DataFrame(
        {"id": ["a"], "age": 50, "sex": "male", raw["roles"]["code_columns"][0]: "C34.2;I50.9"}
    )
    found = tsla_core.score(path, new, risk_at=36).table.iloc[0]
    assert [found["prediction"], found["risk_at_36"]] == pytest.approx(
        [relative, -np.expm1(-gathered * relative)]
    )


def test_a_version_2_pattern_with_nested_and_spanning_factors_opens_whole_and_scores():
    path, _, start, effect = version_2("_pattern")
    new = pd.DataFrame({"id": ["a"], "age": 50, "sex": "male"})
    dates = ["2016-03-01", "2016-03-01", "2016-03-01", "2016-06-01"]
    codes = pd.DataFrame({"id": "a", "code": ["F31.9", "F10.10", "F41.1", "I10"], "date": dates})
    found = tsla_core.score(path, new, codes=codes).table["prediction"][0]
    assert found == pytest.approx(expit(start + effect["Bipolar"] + effect["Other"]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:900], "not valid JSON"),
        (lambda text: "[]", "not an analysis"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "newer"),
        (lambda text: text.replace('"alpha": 0.9', '"alpha": "x"'), "damaged: 'alpha'"),
        (lambda text: text.replace('"alpha": 0.9', '"alpha": NaN'), "damaged"),
        (lambda text: text.replace('"parent": [-1, 0', '"parent": [-1, 5'), "out of order"),
        (lambda text: text.replace('"head": [', '"head": [0, '), "differ in length"),
        (lambda text: text.replace('"coefficients": [', '"coefficients": [1.0, '), "do not agree"),
        (
            lambda text: "\n".join(line for line in text.splitlines() if not line.startswith('"model"')),
            "missing",
        ),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_message(damage, message):
    with pytest.raises(InputError, match=message):
        loads(damage(VERSION_1.read_text()).encode())
