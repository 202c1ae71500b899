import numpy as np
import pandas as pd
import pytest

from tsla_core.analysis.simulation.scenarios import SCENARIOS


@pytest.mark.parametrize(
    ("name", "leaves", "widest"),
    [
        ("regression-1", 15, 4),
        ("regression-3", 42, 11),
        ("classification-4", 43, 10),
        ("high-dimensional-regression", 199, 3),
    ]
    + [(f"width-{k}-regression", 19, k) for k in (2, 3, 4)],
)
def test_the_trees_have_the_papers_sizes(name, leaves, widest):
    hierarchy = SCENARIOS[name].hierarchy
    assert {code for code in hierarchy.code if "-" not in code} == {f"x{j + 1}" for j in range(leaves)}
    assert np.bincount(hierarchy.parent[1:]).max() == widest


@pytest.mark.parametrize(("case", "share"), [(1, 0.17), (2, 0.17), (3, 0.30), (4, 0.17)])
def test_the_share_of_cases_is_the_papers(case, share):
    cohort = SCENARIOS[f"classification-{case}"].draw(100_000, np.random.default_rng(0))
    assert cohort.y.mean() == pytest.approx(share, abs=0.02)


def test_the_noise_gives_the_stated_signal_to_noise_ratio():
    scenario = SCENARIOS["regression-1"]
    cohort = scenario.draw(100_000, np.random.default_rng(0))
    signal = scenario.true_features(cohort.x) @ [3, -5, 1.5]
    assert signal.var() / (cohort.y - signal).var() == pytest.approx(0.5, rel=0.03)
    assert [code for code, is_open in scenario.truly_open.items() if is_open] == ["x1-x15", "x1-x9"]


def test_one_command_writes_our_figures_beside_the_papers(tsla, tmp_path):
    printed = tsla(
        "simulate",
        "--scenarios",
        "regression-2,classification-1",
        "--repetitions",
        3,
        "--jobs",
        1,
        "--out",
        tmp_path,
    )
    assert "2.676 (0.037)" in printed and "Synthetic" in printed
    mse = pd.read_csv(tmp_path / "simulations.csv").query("measure == 'MSE'").groupby("model")["value"].mean()
    assert mse["Oracle"] < mse["TSLA"] < mse["Elastic net"]
