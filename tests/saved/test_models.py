"""Every kind of model, through the saved file to new patients."""

import json
import re
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from statsmodels.duration.hazard_regression import PHReg

import tsla_core
from tests.helpers import patients, table_of
from tsla_core import Roles, Run, Settings, View
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.result import Factor
from tsla_core.analysis.settings import Edit
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.saved.format import dumps, loads, make_analysis
from tsla_core.saved.scoring import score
from tsla_core.typed import from_plain, to_plain

NESTED = Factor("Bipolar", ("F31",)), Factor("Mild", ("F31.1",)), Factor("Heart or sugar", ("I10", "E11"))
EDITS = Edit("merge", "E11"), Edit("keep", "F31.2"), Edit("rename", "E11", "Diabetes")
SETTINGS = {
    "findings": Settings(auto=True, adjust_code_count=True),
    "factors": Settings(factors=4),
    "pattern": Settings(pattern=NESTED),
    "edits": Settings(auto=True, edits=EDITS),
}
ROLES = {
    "yes or no": {"outcome": "died"},
    "survey": {"outcome": "died", "weights": "w", "strata": "area", "cluster": "psu"},
    "number": {"outcome": "cost", "continuous": True},
    "count": {"outcome": "visits", "exposure": "years"},
    "follow-up": {"outcome": "event", "time": "stop", "entry": "start", "baseline_strata": "site"},
}


def table(n=900, seed=0):
    rng, made = np.random.default_rng(seed), patients(n, seed)
    eta = 1.2 * made.filter(like="dx").apply(lambda c: c.str.startswith("F31")).any(axis=1) + made["age"] / 90
    site, years, end = rng.choice(["north", "south"], n), rng.uniform(0.5, 3, n), rng.uniform(5, 30, n)
    stay, start = rng.exponential(40 / np.exp(eta + (site == "north"))), rng.integers(4, size=n)
    return made.assign(
        cost=np.exp(eta + rng.normal(size=n)).round(3),
        visits=rng.poisson(years * np.exp(eta - 1)),
        years=years.round(2),
        event=(stay < end) * 1,
        months=np.minimum(stay, end).round(6),
        start=start,
        stop=(start + np.minimum(stay, end)).round(6),
        site=site,
        w=rng.uniform(1, 5, n).round(2),
        area=np.arange(n) % 10,
        psu=np.arange(n) % 40,
    )


def analysed(data, roles, settings, view=None):
    roles = Roles(**{"id": "id", "covariates": ("age", "sex"), "code_columns": ("dx*",)} | roles)
    intake = tsla_core.read(data, roles)
    study = prepare_study(intake.cohort, settings)
    fit, result = study.analyse(settings)
    return study, make_analysis(intake, settings, study.model(fit, result), result, view or View())


def scored(analysis, data, **options):
    saved = loads(dumps(analysis))
    return score(saved, saved.source(table_of(data), None), **options)


def same(first, second):
    if is_dataclass(first):
        pairs = ((getattr(first, f.name), getattr(second, f.name)) for f in fields(first))
        return type(first) is type(second) and all(same(*pair) for pair in pairs)
    if isinstance(first, dict):
        return list(first) == list(second) and all(map(same, first.values(), second.values()))
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return first == second


@pytest.mark.parametrize("origin", SETTINGS)
@pytest.mark.parametrize("kind", ROLES)
def test_a_saved_model_comes_back_whole_and_scores_as_its_refit(kind, origin):
    data = table()
    study, analysis = analysed(data, ROLES[kind], SETTINGS[origin])
    saved = loads(content := dumps(analysis))
    assert same(analysis, saved) and b'"00017"' not in content and json.loads(content)["version"] == 2
    for name in ("features.csv", "nodes.csv"):
        assert EXPORTS[name](Bundle(saved.result)) == EXPORTS[name](Bundle(analysis.result))
    eta = study.factor_fit(analysis.result).fitted.local.eta
    expected = np.exp(eta - eta.mean()) if kind == "follow-up" else analysis.result.kind.mean(eta)
    found = scored(analysis, data)
    assert found.table["prediction"].to_numpy() == pytest.approx(expected) and found.validation
    bare = data[["id", "age", "sex", "dx1", "dx2", "dx3"]]
    for row in (3, 4, 5):
        alone = scored(analysis, bare[row : row + 1])
        assert alone.table["prediction"][0] == pytest.approx(expected[row]) and alone.validation is None


def test_the_command_predicts_from_the_numbers_in_the_tables(tsla, tmp_path):
    table().to_csv(tmp_path / "old.csv", index=False)
    (tmp_path / "mine.csv").write_text("factor,codes\nBipolar,F31\nMild,F31.1\nHeart or sugar,I10 E11\n")
    flags = "--outcome", "died", "--code-columns", "dx*", "--pattern", tmp_path / "mine.csv"
    tsla("fit", tmp_path / "old.csv", *flags, "--out", tmp_path)
    ratio = pd.read_csv(tmp_path / "features.csv").set_index("feature")["refitted"]
    (tmp_path / "new.csv").write_text("id,dx1,dx2\n1,,\n2,F31.5,\n3,F31.11,\n4,I10,E11.9\n5,F31.1,F31.2\n")
    said = tsla("score", tmp_path / "analysis.json", tmp_path / "new.csv", "--out", tmp_path / "p.csv")
    risk = pd.read_csv(tmp_path / "p.csv")["prediction"].to_numpy()
    by_hand = [1, ratio["Bipolar"], ratio["Mild"], ratio["Heart or sugar"], ratio["Bipolar"] * ratio["Mild"]]
    assert risk == pytest.approx(expit(np.log(risk[0] / (1 - risk[0])) + np.log(by_hand)), rel=1e-4)
    assert "from the factors shown" in said


def test_the_risk_by_a_time_is_statsmodels_in_each_stratum_whatever_the_order_of_rows(tsla, tmp_path):
    data = table(2500)
    data.to_csv(tmp_path / "old.csv", index=False)
    roles = Roles("event", time="months", baseline_strata="site", covariates=("age",), code_columns=("dx*",))
    Run(tsla_core.read(data, roles), Settings(pattern=NESTED[:1], linear_covariates=True)).write(tmp_path)
    x = np.column_stack([data.filter(like="dx").apply(lambda c: c.str[:3] == "F31").any(axis=1), data["age"]])
    peer = PHReg(data["months"], x, data["event"], strata=data["site"]).fit()
    gathered = [h[np.searchsorted(t, 12, "right")] for t, h, _ in peer.baseline_cumulative_hazard]
    data["peer"] = 1 - np.exp(-np.where(data["site"] == "north", *gathered) * np.exp(x @ peer.params))
    new = data.sort_values("site", ascending=False)[["id", "age", "site", "dx1", "dx2", "dx3", "peer"]]
    new.to_csv(tmp_path / "new.csv", index=False)
    asking = "score", tmp_path / "analysis.json", tmp_path / "new.csv", "--out", tmp_path / "p.csv"
    tsla(*asking, "--risk-at", "12,24")
    found = pd.read_csv(tmp_path / "p.csv")
    assert found["risk_at_12"].to_numpy() == pytest.approx(new["peer"].to_numpy(), rel=2e-3)
    assert (found["risk_at_24"] > found["risk_at_12"]).all()
    assert "no risk by 31" in tsla(*asking, "--risk-at", 31, fails=True)
    assert "above 0" in tsla(*asking, "--risk-at", 0, fails=True)
    elsewhere = tsla_core.score(
        tmp_path / "analysis.json", new[:2].assign(site=["east", "north"]), risk_at=12
    )
    assert elsewhere.table["risk_at_12"].isna().tolist() == [True, False]
    assert any("no risk by 12 for 1 patient" in warning for warning in elsewhere.audit.warnings)
    with pytest.raises(InputError, match="needs the column 'site'"):
        tsla_core.score(tmp_path / "analysis.json", new.drop(columns="site"), risk_at=12)


def test_only_a_cox_model_gives_a_risk_by_a_time():
    with pytest.raises(InputError, match="needs a Cox model"):
        scored(analysed(table(), ROLES["yes or no"], Settings(auto=True))[1], table(5), risk_at=12)


def test_a_masked_file_holds_no_patients_time_and_still_gives_risks():
    data = table()
    plain, hidden = (
        analysed(data, ROLES["follow-up"], Settings(auto=True), View(masked=m))[1] for m in (False, True)
    )
    assert [(h.pooled, len(h.events)) for h in loads(dumps(hidden)).baseline.hazards] == [(True, 0)] * 2
    assert not any(str(time).encode() in dumps(plain) for time in data["stop"] if len(str(time)) > 6)
    risks = [scored(one, data, risk_at=12).table["risk_at_12"].to_numpy() for one in (plain, hidden)]
    assert risks[1] == pytest.approx(risks[0], abs=0.03)


def test_a_count_gets_its_expected_events_and_a_logarithm_is_undone():
    data = table()
    counts = scored(analysed(data, ROLES["count"], Settings(auto=True))[1], data).table
    assert counts["expected_events"].sum() == pytest.approx(data["visits"].sum())
    costs = scored(analysed(data, ROLES["number"], Settings(auto=True, log_outcome=True))[1], data).table
    assert np.log(costs["prediction"]).mean() == pytest.approx(np.log(data["cost"]).mean())


def test_other_follow_up_times_are_other_data():
    data = table()
    analysis = analysed(data, ROLES["follow-up"], Settings(auto=True))[1]
    later = analysed(data.assign(stop=data["stop"] + 1), ROLES["follow-up"], Settings(auto=True))[0]
    assert "not the data" in analysis.data_warning(later.cohort)


def test_a_fit_at_the_noise_level_is_replayed_at_the_noise_level():
    analysis = analysed(table(), ROLES["yes or no"], Settings(noise_ratio=1.0))[1]
    assert loads(dumps(analysis)).settings == Settings(noise_ratio=1.0)


def test_a_missing_estimate_survives_in_strict_json():
    values = np.nan, np.inf, -np.inf, 1.5
    text = json.dumps(to_plain(values), allow_nan=False)
    assert same(from_plain(tuple[float, ...], json.loads(text), ""), values)


@pytest.mark.parametrize(
    ("part", "damaged", "message"),
    [
        ('"effects": [', '"effects": [1.0, ', "do not agree"),
        ('"knots": [', '"knots": [999.0, ', "do not agree"),
        ('"cumulative": [', '"cumulative": [9.0, ', "baseline hazard"),
        ('"parts": [', '"parts": [9999, ', "damaged"),
    ],
)
def test_a_damaged_model_gets_a_clear_message(part, damaged, message):
    text = dumps(analysed(table(), ROLES["follow-up"], SETTINGS["pattern"])[1]).decode()
    with pytest.raises(InputError, match=message):
        loads(re.sub(re.escape(part) + r"(?!\])", damaged, text).encode())
