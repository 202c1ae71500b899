from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.follow_up import followed, nhanes
from tests.helpers import random_cohort
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.result import Factor
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.survival.checks import check_model
from tsla_core.figures import curves
from tsla_core.figures.plots import plot_figure, plot_image

NAME = "<b>A</b> & $x$"
MINE = Settings(pattern=(Factor(NAME, ("A",)), Factor("Other", ("C",))))


def result_of(cohort, settings=MINE):
    return prepare_study(cohort, settings).analyse(settings)[1]


def test_the_checks_of_a_result_are_rs_but_for_the_prior(shared):
    cohort, _, expected = nhanes(shared)
    cohort = replace(cohort, z=cohort.z[:, 1:], z_names=cohort.z_names[1:])
    settings = Settings(pattern=(Factor("diabetes", ("diabetes",)),), linear_covariates=True)
    result, r = result_of(cohort, settings), expected["cox_zph"]["km"]
    checks = check_model(cohort, settings, result)
    assert checks.c_index == pytest.approx(expected["cox_efron"]["concordance"], abs=1e-4)
    found = checks.covariates | {"diabetes": checks.factors[0], "GLOBAL": checks.overall}
    assert {name: trend.p for name, trend in found.items()} == pytest.approx(
        {name: test["p"] for name, test in r.items()}, rel=2e-3
    )
    assert "changes over time for female" in curves.checks_text(checks, result)[1]
    assert (
        curves.trend_text(checks, 0)
        == "There is no sign that this hazard ratio changes over time (p = 0.79)."
    )


def test_a_factor_whose_effect_wears_off_is_said_to_fall():
    cohort = followed(n=1500, effect=0, coarse=False)
    early = cohort.x.toarray()[:, :2].any(axis=1) & (np.arange(1500) % 3 == 0)
    cohort = replace(cohort, time=np.where(early, cohort.time / 20, cohort.time))
    result = result_of(cohort)
    checks = check_model(cohort, MINE, result)
    assert "falls over time" in curves.trend_text(checks, result.pattern.tree.index["A"])


def test_the_printed_curves_hold_the_numbers_at_risk_and_a_users_name_as_text():
    cohort = followed()
    plot, exposed = (
        curves.survival_plots(cohort, result_of(cohort), False)[0],
        cohort.x.toarray()[:, :2].any(axis=1),
    )
    texts = list(ElementTree.fromstring(plot_image(plot, "svg")).itertext())
    for rows, series in zip((exposed, ~exposed), plot.series, strict=True):
        by_hand = tuple(str((cohort.time[rows] >= tick).sum()) for tick in plot.x.ticks)
        assert series.counts == by_hand and set(by_hand) <= set(texts)
    assert f"With {NAME}" in texts and "<b>A" not in plot_figure(plot).to_json() and plot.name.isascii()
    assert plot_image(plot, "pdf").startswith(b"%PDF")


def test_a_factor_with_a_masked_count_gets_no_curves():
    cohort = followed(n=70)
    result = result_of(cohort)
    other = next(feature for feature in result.pattern.features if feature.name == "Other")
    assert min(other.n_cases, other.n_patients - other.n_cases) < 11
    assert curves.survival_plot(cohort, result, other, False)
    assert curves.survival_plot(cohort, result, other, True) is None


def test_without_follow_up_there_are_no_curves_and_no_checks():
    cohort, settings = random_cohort(1, n=600), Settings(factors=2)
    result = result_of(cohort, settings)
    assert (
        curves.survival_plots(cohort, result, False) == [] and check_model(cohort, settings, result) is None
    )


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_spline_is_drawn_whole_with_no_effect_at_its_reference(family):
    result = result_of(random_cohort(1, family, n=600), Settings(factors=2))
    (plot,), curve = curves.spline_plots(result), result.refit.curves["z0"]
    assert plot.y.low < curve.value.min() and curve.value.max() < plot.y.high and len(plot.y.ticks) >= 3
    assert plot.y.ticks[0] == ("1" if family == "binomial" else "0")
