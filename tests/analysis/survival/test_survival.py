from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from tests.follow_up import followed, nhanes
from tsla_core.analysis.masking import SMALL
from tsla_core.analysis.survival.baseline import fit_baseline
from tsla_core.analysis.survival.kaplan_meier import Follow, compare
from tsla_core.analysis.survival.proportional import Proportionality
from tsla_core.analysis.survival.steps import round_times
from tsla_core.families.cox import Cox
from tsla_core.families.design import Regressors, Rows


def everyone(cohort):
    return Follow(cohort, np.ones(cohort.n, bool))


def in_branch(cohort):
    return cohort.x.toarray()[:, :2].any(axis=1)


def trends(cohort):
    """At the Cox model of z and branch A."""
    design, cox, beta = Regressors(cohort.z, Rows.of(in_branch(cohort)[:, None])), Cox(cohort), 0
    for _ in range(6):
        local = cox.at(design.times(beta + np.zeros(2)))
        beta += np.linalg.solve(cox.information(design, local), design.back(cox.residual(local)))
    return Proportionality(cohort, design, design.times(beta))


def test_the_curves_errors_and_numbers_at_risk_are_rs(shared):
    cohort, _, expected = nhanes(shared)
    found = compare(replace(cohort, time_unit="months"), cohort.z[:, 0] == 1)
    for group, name in ((found.others, "diabetes_0"), (found.exposed, "diabetes_1")):
        for r in expected["kaplan_meier"][name]:
            step = np.searchsorted(group.curve.times, r["months"], "right") - 1
            assert group.curve.value[step] == pytest.approx(r["survival"], rel=1e-7)
            assert group.curve.error[step] == pytest.approx(r["se"], rel=1e-6)
            assert group.at_risk[found.ticks == r["months"]] == r["at_risk"]


def test_the_tests_of_proportional_hazards_are_rs(shared):
    cohort, eta, expected = nhanes(shared)
    found = Proportionality(cohort, Regressors(cohort.z, Rows.of(sparse.csr_array((cohort.n, 0)))), eta)
    tests = {name: found.of(j) for j, name in enumerate(cohort.z_names)} | {
        "GLOBAL": found.together(range(8))
    }
    for name, r in expected["cox_zph"]["km"].items():
        assert (tests[name].statistic, tests[name].p) == pytest.approx((r["chisq"], r["p"]), rel=1e-5)


def test_a_curve_with_delayed_entry_and_weights_is_statsmodels():
    cohort = followed(delayed=True, weighted=True)
    peer = SurvfuncRight(cohort.time, cohort.y, cohort.entry + 0.25, freq_weights=cohort.weight)
    assert everyone(cohort).survival(peer.surv_times) == pytest.approx(peer.surv_prob)


def test_a_weighted_curves_error_is_that_of_each_clusters_influence():
    cohort = followed(delayed=True, weighted=True)
    cluster, times = np.arange(cohort.n) % 20, np.array([4.0, 9.0])
    cohort = replace(cohort, cluster=cluster, stratum=cluster // 10)
    nudged = [replace(cohort, weight=cohort.weight * (1 + 1e-6 * (cluster == c))) for c in range(20)]
    influence = (
        np.array([everyone(c).survival(times) - everyone(cohort).survival(times) for c in nudged]) * 1e6
    )
    by_hand = np.sqrt(10 * influence.reshape(2, 10, 2).var(axis=1, ddof=1).sum(axis=0))
    assert everyone(cohort).curve(times).error == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize("design", [{}, {"delayed": True, "strata": True}, {"weighted": True}])
def test_a_constant_ratio_is_called_changing_one_time_in_twenty(design):
    p = np.array([trends(followed(seed, **design)).of(1).p for seed in range(200)])
    assert 0.015 <= (p < 0.05).mean() <= 0.09


def test_repeating_each_patients_row_does_not_make_a_trend_surer():
    cohort = followed(coarse=False, n=600)
    thrice = replace(cohort, person=np.arange(600)).take(np.repeat(np.arange(600), 3))
    assert trends(thrice).of(0).statistic == pytest.approx(trends(cohort).of(0).statistic, rel=0.25, abs=0.05)


def test_an_effect_that_wears_off_is_found_to_fall():
    cohort = followed(n=1500, effect=0, coarse=False)
    early = in_branch(cohort) & (np.random.default_rng(1).random(1500) < 0.25)
    found = trends(replace(cohort, time=np.where(early, cohort.time / 20, cohort.time))).of(1)
    assert found.p < 1e-3 and not found.rises


def test_events_at_one_time_show_no_trend():
    assert trends(replace(followed(), time=np.ones(300))).of(1) is None


def test_the_baseline_hazard_of_each_stratum_is_statsmodels():
    cohort = followed(coarse=False, strata=True)
    peer = PHReg(cohort.time, cohort.z, cohort.y, strata=cohort.baseline).fit()
    eta = cohort.z @ peer.params
    risk = fit_baseline(cohort, eta).risk(cohort, eta, 5.0)
    for stratum, (times, cumulative, _) in enumerate(peer.baseline_cumulative_hazard):
        rows, at_five = cohort.baseline == stratum, cumulative[np.searchsorted(times, 5.0, "right")]
        assert risk[rows] == pytest.approx(1 - np.exp(-at_five * np.exp(eta[rows])))


def test_with_entry_ties_and_weights_the_risk_is_the_true_one():
    cohort = followed(n=30_000, delayed=True, weighted=True, strata=True)
    eta = in_branch(cohort) + 0.3 * cohort.z[:, 0]
    risk = fit_baseline(cohort, eta).risk(cohort, eta, 2.0)
    assert risk.mean() == pytest.approx((1 - np.exp(-0.2 * np.exp(eta))).mean(), rel=0.04)


def test_no_risk_is_given_beyond_the_follow_up_or_for_an_unknown_stratum():
    cohort = followed(strata=True)
    baseline, eta = fit_baseline(cohort, np.zeros(300)), np.zeros(300)
    assert np.isnan(baseline.risk(cohort, eta, 21)).all()
    assert np.isnan(baseline.risk(replace(cohort, baseline=np.full(300, -1)), eta, 5)).all()


@pytest.mark.parametrize("seed", range(12))
def test_no_masked_step_or_number_counts_one_to_ten_patients(seed):
    cohort = followed(seed, n=300 + 25 * seed, delayed=seed % 2, coarse=False, effect=0.3)
    found = compare(cohort, in_branch(cohort), masked=True)
    for group, rows in ((found.exposed, in_branch(cohort)), (found.others, ~in_branch(cohort))):
        assert all(count == SMALL or (count > 10 and count % 10 == 0) for count in group.at_risk)
        events, times = np.sort(cohort.time[rows & (cohort.y == 1)]), group.curve.times
        steps = np.diff([0, *np.searchsorted(events, times[1:], "right"), len(events)])
        assert not ((steps > 0) & (steps < 11)).any() and not set(times) & set(cohort.time)
        assert group.curve.value[1:] == pytest.approx(Follow(cohort, rows).survival(times[1:]), abs=1e-3)


@pytest.mark.parametrize(("events", "spared"), [(10, 50), (50, 10), (0, 10)])
def test_masking_shows_neither_curve_if_one_group_has_a_small_count(events, spared):
    cohort, exposed = followed(), np.zeros(300, bool)
    exposed[[*np.flatnonzero(cohort.y)[:events], *np.flatnonzero(cohort.y == 0)[:spared]]] = True
    assert compare(cohort, exposed, masked=True) is None and compare(cohort, exposed) is not None


def test_a_masked_baseline_pools_its_events_and_keeps_the_risks():
    cohort = followed(n=3000, coarse=False)
    cohort = replace(cohort, baseline=(np.arange(3000) < 8).astype(int))
    eta = cohort.z[:, 0] * 0.3
    exact = fit_baseline(cohort, eta)
    (hazard,) = exact.masked().hazards
    events = np.sort(cohort.time[8:][cohort.y[8:] == 1])
    assert np.diff(np.searchsorted(events, hazard.times, "right"), prepend=0).min() >= 11
    assert exact.masked().risk(cohort, eta, 5.2)[8:] == pytest.approx(
        exact.risk(cohort, eta, 5.2)[8:], rel=0.03
    )


def test_months_are_ticked_in_years():
    assert round_times(0, 85, 8, "months").tolist() == [0, 12, 24, 36, 48, 60, 72, 84, 96]
    assert round_times(0, 0.7, 8).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
