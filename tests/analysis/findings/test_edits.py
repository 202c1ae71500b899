from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import tsla_core
from tests.helpers import DEMO, load, patients
from tsla_core import Edit, Factor, InputError, Roles, Run, Settings
from tsla_core.analysis.fitting import prepare_study

AUTO = Settings(auto=True, linear_covariates=True)


@pytest.fixture(scope="module")
def study(demo):
    return prepare_study(demo.cohort, AUTO)


def edited(study, *edits, settings=AUTO):
    result = study.analyse(replace(settings, edits=tuple(Edit(*edit.split(" ", 2)) for edit in edits)))[1]
    return result, {feature.name: feature for feature in result.pattern.features}


def table(*rows):
    return tsla_core.read_pattern(pd.DataFrame(rows, columns=["factor", "codes"]))


def test_a_merge_takes_the_whole_branch_and_its_cost_in_fit_is_statsmodels(study):
    (before, _), (after, features) = edited(study), edited(study, "merge F10-F19")
    cohort = study.cohort
    assert set(features["F10-F19"].codes) == {code for code in cohort.codes if code.startswith("F1")}
    fits = [
        sm.Logit(
            cohort.y, np.column_stack([np.ones(cohort.n), cohort.z, r.pattern.columns(cohort.x).toarray()])
        ).fit(disp=0)
        for r in (before, after)
    ]
    assert after.edit_deviance == pytest.approx(2 * (fits[0].llf - fits[1].llf), abs=0.05)
    assert features["F10-F19"].edited and features["F10-F19"].head not in after.findings
    assert features["F31"].head in after.findings and not features["F31"].edited


def test_a_split_keeps_the_codes_and_a_drop_leaves_a_hole(study):
    whole, parts = edited(study)[1]["F31"], edited(study, "split F31")[1]
    assert sorted(code for name, f in parts.items() if name.startswith("F31") for code in f.codes) == list(
        whole.codes
    )
    assert "F31" not in parts
    rest = edited(study, "drop F31.6")[1]["F31, other than F31.6"]
    assert rest.edited and set(rest.codes) == {code for code in whole.codes if not code.startswith("F31.6")}


def test_a_kept_branch_leaves_narrower_factors_their_codes(study):
    features = edited(study, "keep F41")[1]
    assert not features["F41.1"].edited and features["F41, other than F41.1"].edited


def test_a_new_name_changes_no_number(study):
    (before, old), (after, new) = edited(study), edited(study, "rename F31 Bipolar <b>illness")
    head = old["F31"].head
    assert new["Bipolar <b>illness"].named and after.shown(head).low == pytest.approx(before.shown(head).low)
    assert after.findings[head].p_adjusted == before.findings[head].p_adjusted


def test_an_edit_that_does_not_apply_is_named(study):
    result = edited(study, "drop Q99", "rename F20 Psychosis")[0]
    assert not result.edits and "Q99" in result.warnings[0] and "F20" in result.warnings[1]


def test_an_edited_penalised_fit_is_scored_by_its_factors(study):
    settings = Settings(noise_ratio=1, linear_covariates=True, edits=(Edit("drop", "F31"),))
    fit, result = study.analyse(settings)
    assert study.model(fit, result).linear(study.cohort) == pytest.approx(
        study.factor_fit(result).fitted.local.eta
    )
    assert not any(code.startswith("F31") for f in result.pattern.features for code in f.codes)


@pytest.mark.parametrize("settings", [AUTO, Settings(noise_ratio=1), replace(AUTO, noise_ratio=0.6)])
def test_a_downloaded_pattern_gives_the_same_factors_again(demo, settings):
    run = Run(demo, replace(settings, edits=(Edit("drop", "F31.6"), Edit("keep", "F41"))))
    again = Run(demo, Settings(pattern=tsla_core.read_pattern(run.pattern), linear_covariates=True))
    old, new = (one.features.set_index("feature").sort_index() for one in (run, again))
    assert old["codes"].equals(new["codes"]) and new["refitted"].tolist() == pytest.approx(
        old["refitted"].tolist()
    )
    assert new["p_adjusted"].isna().all()


def own(*rows):
    cohort, settings = load(patients()).cohort, Settings(pattern=table(*rows))
    result = prepare_study(cohort, settings).analyse(settings)[1]
    return {f.name: set(f.codes) for f in result.pattern.features}, " ".join(result.warnings)


def test_a_factor_may_span_branches_and_the_narrower_takes_its_codes():
    factors, warnings = own(
        ("mood", "F30-F39"), ("mania", "F31.1 f312"), ("vascular", "I10, E11"), ("vascular", "N39")
    )
    assert factors == {
        "mood": {"F31.9", "F32.0", "F32.9"},
        "mania": {"F31.1", "F31.2"},
        "vascular": {"I10", "E11.9", "E11.65", "N39.0"},
    }
    assert not warnings


def test_a_partial_overlap_and_a_code_that_nobody_has_are_named():
    factors, warnings = own(("one", "F31 I10"), ("two", "I10 J06.9 C50"), ("three", "Q90"))
    assert "'one' and 'two' overlap" in warnings and "Both have I10" in warnings
    assert "C50, Q90" in warnings and "three" in warnings and set(factors) == {"one", "two"}


def test_a_users_range_scores_a_code_that_the_first_cohort_lacked(tmp_path):
    first, factors = patients(), (Factor("mood", ("F31-F33",)),)
    Run(tsla_core.read(first, Roles("died")), Settings(pattern=factors)).write(tmp_path)
    new = first[:3].assign(dx1=["F31.1", "F33.1", "I10"], dx2="", dx3="")
    risk = tsla_core.score(tmp_path / "analysis.json", new).table.iloc[:, -1].tolist()
    assert risk[0] == risk[1] != risk[2]


@pytest.mark.parametrize(("row", "message"), [(("a", ""), "has no codes"), (("", "F31"), "has no name")])
def test_a_faulty_row_of_a_pattern_is_named(row, message):
    with pytest.raises(InputError, match=message):
        table(("sound", "I10"), row)


def test_the_flags_choose_the_pattern_and_refuse_what_conflicts(tsla, tmp_path):
    tsla("fit", *DEMO, "--factors", 3, "--out", tmp_path / "a")
    tsla("fit", *DEMO, "--pattern", tmp_path / "a" / "pattern.csv", "--out", tmp_path / "b")
    first, second = (pd.read_csv(tmp_path / name / "features.csv") for name in "ab")
    assert len(first) == 3 and first["refitted"].tolist() == pytest.approx(second["refitted"].tolist())
    assert "--tidy" in tsla("fit", *DEMO, "--auto", "--tidy", "--out", tmp_path, fails=True)
    assert "noise ratio" in tsla("fit", *DEMO, "--auto", "--noise-ratio", 0.1, "--out", tmp_path, fails=True)
