import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import DEMO, patients


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("name", ["r_regression", "r_regression_levels", "r_classification", "f_chapter"])
def test_every_reference_optimum_is_reached(tsla, shared, tmp_path, name):
    folder, problem = shared / "reference", name.removesuffix("_levels")
    expected = json.loads((folder / "expected.json").read_text())[problem]
    files = [folder / f"{problem}.csv", "--code-columns", "x*"]
    if name == "f_chapter":
        files = [
            folder / "f_chapter_patients.csv.gz",
            "--codes",
            folder / "f_chapter_codes.csv.gz",
            "--id",
            "id",
        ]
    files += [
        "--tree",
        folder / (f"{name}.csv" if name != problem else f"{name}_tree.csv"),
        "--out",
        tmp_path,
    ]
    for fit in expected["fits"]:
        settings = (
            "--alpha",
            fit["alpha"],
            "--lambda",
            fit["lambda"],
            "--covariates",
            ",".join(expected["covariates"]),
        )
        tsla("fit", *files, "--outcome", "y", *settings)
        found = summary(tmp_path)
        assert found["converged"] and found["objective"] == pytest.approx(fit["objective"], rel=1e-6)
        assert found["expanded_leaves"] == expected["expanded_leaves"] and not found["limited_parents"]
        assert found["group_sizes"] == expected.get("group_sizes", found["group_sizes"])


def test_sepsis_is_a_risk_of_admission_and_a_cold_is_protective(tsla, shared, tmp_path):
    tsla(
        "fit",
        shared / "datasets" / "nhamcs_ed.csv.gz",
        "--outcome",
        "ADMITHOS",
        "--covariates",
        "AGE,SEX",
        "--out",
        tmp_path,
    )
    assert (summary(tmp_path)["n_patients"], summary(tmp_path)["n_cases"]) == (70_657, 8550)
    nodes = pd.read_csv(tmp_path / "nodes.csv", index_col="code")
    assert nodes.loc[["A41", "J06.9"], ["n_patients", "n_cases"]].to_numpy().tolist() == [
        [530, 433],
        [1995, 22],
    ]
    assert nodes["odds_ratio"]["A41.9"] > 5 and nodes["odds_ratio"]["J06.9"] < 0.8


def test_cardiac_arrest_is_a_risk_of_death(tsla, shared, tmp_path):
    roles = (
        "--outcome",
        "dc_status",
        "--positive",
        "dead",
        "--code-columns",
        "dx[0-9]*",
        "--covariates",
        "age,sex",
    )
    tsla("fit", shared / "datasets" / "nhds2010.csv.gz", *roles, "--out", tmp_path)
    assert [summary(tmp_path)[key] for key in ("n_patients", "n_cases", "n_codes")] == [151_551, 2784, 8083]
    nodes = pd.read_csv(tmp_path / "nodes.csv", dtype={"code": str}).set_index("code")
    assert nodes.loc[["427.5", "038"], ["n_patients", "n_cases"]].to_numpy().tolist() == [
        [499, 294],
        [5080, 892],
    ]
    assert nodes["odds_ratio"]["427.5"] > 5 and len(pd.read_csv(tmp_path / "tree.csv")) < 60


def test_the_files_agree_with_each_other_and_stale_ones_go(tsla, tmp_path):
    tsla("fit", *DEMO, "--cv", "--alpha", 0.9, "--tidy", "--out", tmp_path)
    found, nodes, features = (
        summary(tmp_path),
        pd.read_csv(tmp_path / "nodes.csv"),
        pd.read_csv(tmp_path / "features.csv"),
    )
    assert (found["alpha"], found["lambda"], found["reading"]) == (0.9, found["cv"]["best"]["lam"], "tidy")
    assert set(nodes.query("status == 'selected'")["feature"]) == set(features["feature"])
    assert np.allclose(features["odds_ratio"], np.exp(features["effect"])) and set(features["data"]) == {
        "synthetic"
    }
    assert (
        set(" ".join(features["codes"]).split()) <= set(nodes["code"]) and (tmp_path / "tuning.csv").exists()
    )
    assert pd.read_csv(tmp_path / "audit_flow.csv")["count"][0] == 13_398
    assert "none is in a factor" in tsla("fit", *DEMO, "--lambda-ratio", 1, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "features.csv").empty and not (tmp_path / "tuning.csv").exists()


def test_a_continuous_outcome_has_no_odds_ratios(tsla, tmp_path):
    patients().to_csv(tmp_path / "p.csv", index=False)
    tsla("fit", tmp_path / "p.csv", "--outcome", "age", "--out", tmp_path)
    assert (summary(tmp_path)["family"], summary(tmp_path)["n_cases"]) == ("gaussian", None)
    assert pd.read_csv(tmp_path / "nodes.csv")["odds_ratio"].isna().all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--outcome", "nope"], "has no column 'nope'"),
        (["--outcome", "sex"], "Use --positive"),
        (["--alpha", "2"], "α lies from 0 to 1"),
        (["--lambda", "nan"], "above 0"),
        (["--lambda", "1", "--cv"], "not allowed with"),
        (["--code-columns", "zz*"], "matches 'zz*'"),
        (["--tree", "absent.csv"], "cannot be opened"),
        (["--gap-days", "3"], "need --date"),
        (["--class-weights", "1,2,3"], "Class weights"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(tsla, tmp_path, flags, message):
    error = tsla("fit", *DEMO, *flags, "--out", tmp_path / "out", fails=True)
    assert message in error and error.count("\n") == 1 and not (tmp_path / "out").exists()


def test_the_files_of_the_first_release_keep_their_columns_in_their_places(tsla, tmp_path):
    released = json.loads((Path(__file__).parents[1] / "fixtures" / "outputs_1.0.0.json").read_text())
    flags = "--cv", "--alpha", 0.9, "--validate", "--stability", 3, "--patient-features"
    tsla("fit", *DEMO, *flags, "--out", tmp_path)
    assert set(released["summary"]) <= set(summary(tmp_path))
    for name, header in released["headers"].items():
        assert (tmp_path / name).stat().st_size
        if header:
            columns = header.split(",")
            assert list(pd.read_csv(tmp_path / name))[: len(columns)] == columns
