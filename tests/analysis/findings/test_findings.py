from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from benchmarks import testbed
from tests.helpers import cohort_of
from tsla_core import ModelOptions, Run, Settings
from tsla_core.analysis.fitting import BELOW_NOISE, prepare_study
from tsla_core.analysis.parallel import Workers
from tsla_core.progress import Cancelled

AUTO = Settings(auto=True)


@pytest.fixture(scope="module")
def admissions(nhamcs):
    return prepare_study(nhamcs, AUTO)


def result_of(cohort, settings=AUTO):
    return prepare_study(cohort, settings).analyse(settings)[1]


def names(result):
    return [feature.name for feature in result.pattern.features]


def test_the_demo_opens_on_its_planted_effects(demo):
    features = Run(demo, AUTO).features
    assert set(features["feature"]) == {"F10", "F11", "F14", "F19", "F31", "F41.1", "F43.10", "F60.3"}
    assert (features["p_adjusted"] <= 0.05).all() and (features["adjusted_low"] < features["refitted"]).all()


def test_hospital_deaths_open_on_findings_that_include_intracerebral_haemorrhage(nhds):
    result = result_of(nhds)
    ratios = {f.name: np.exp(f.effect) for f in result.pattern.features}
    assert 7 < ratios["431"] < 14 and ratios["427.5"] > 10 and len(ratios) < 80
    assert not result.cautions and not any(finding.by_chance for finding in result.findings.values())


@pytest.mark.parametrize(
    "make",
    [
        *(testbed.null, testbed.u_shaped, testbed.repeated_stays, testbed.skewed, testbed.matched),
        *(testbed.survival, testbed.overdispersed, testbed.survey),
    ],
)
def test_real_codes_without_an_effect_seldom_give_a_finding(nhamcs, make):
    """At a true rate of 5%, three or more of ten happen once in 87 times."""
    cohorts = (make(nhamcs, np.random.default_rng(seed)) for seed in range(10))
    assert sum(bool(prepare_study(cohort, AUTO).pattern(AUTO).features) for cohort in cohorts) <= 2


def test_the_safeguards_are_what_keeps_those_cohorts_empty(nhamcs):
    rng = np.random.default_rng(0)
    assert len(names(result_of(testbed.u_shaped(nhamcs, rng), replace(AUTO, linear_covariates=True)))) >= 1
    assert len(names(result_of(replace(testbed.repeated_stays(nhamcs, rng), person=None)))) > 5


def test_independent_codes_have_the_noise_level_of_sidaks_correction():
    rng, codes = np.random.default_rng(0), [f"c{j}" for j in range(100)]
    cohort = cohort_of(
        dict.fromkeys(codes, "root"), rng.random((3000, 100)) < 0.2, codes, rng.normal(size=3000)
    )
    price = prepare_study(cohort, AUTO)._finder(lambda *_: None)._prices(0.5).price
    assert price[1:] == pytest.approx(stats.chi2.isf(1 - 0.95**0.01, 1), abs=1.2)


def test_a_smaller_lambda_gives_more_factors_and_says_how_many_are_chance(admissions):
    high, mark, low = (admissions.analyse(replace(AUTO, noise_ratio=ratio))[1] for ratio in (2, 1, 0.7))
    assert len(names(high)) < 0.7 * len(names(mark)) < 0.6 * len(names(low))
    assert (
        not mark.cautions
        and low.cautions == (BELOW_NOISE,)
        and mark.noise.by_chance < 0.15 < low.noise.by_chance
    )
    assert all((one.p_adjusted > 0.05) <= one.by_chance for one in low.findings.values())
    assert any(one.by_chance for one in low.findings.values())
    assert min(one.strength for one in high.findings.values()) >= 4


def test_a_larger_alpha_gives_broader_factors(admissions):
    patterns = [admissions.pattern(replace(AUTO, alpha=alpha)) for alpha in (0, 0.2, 0.5, 0.8, 1)]
    breadths = [np.mean([len(feature.codes) for feature in pattern.features]) for pattern in patterns]
    assert breadths[0] == 1 and (np.diff(np.log(breadths)) > 0.2).all()


@pytest.mark.parametrize("count", [1, 10, 25])
def test_so_many_factors_are_given(admissions, count):
    assert len(admissions.pattern(Settings(factors=count)).features) == count


def test_a_position_does_not_depend_on_what_came_before_or_on_the_workers(demo):
    positions = [replace(AUTO, alpha=a, noise_ratio=r) for a, r in ((0.9, 0.6), (0.2, 2), (0.5, 0.7))] + [
        Settings(factors=12)
    ]
    shared = prepare_study(demo.cohort, AUTO, Workers(2))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda settings: shared.analyse(settings)[1], positions))
    for settings, result in zip(positions, together, strict=True):
        alone = result_of(demo.cohort, settings)
        assert alone.pattern.features == result.pattern.features and alone.findings == result.findings


def test_cancelled_work_leaves_the_study_usable(demo):
    study, calls = prepare_study(demo.cohort, AUTO), iter(range(10**6))

    def cancel(share, phrase):
        if next(calls) in (3, 20, 28):
            raise Cancelled

    for _ in range(3):
        with pytest.raises(Cancelled):
            study.analyse(AUTO, cancel)
    assert study.analyse(AUTO)[1].findings == result_of(demo.cohort).findings


def nested(effect):
    rng, leaves = np.random.default_rng(1), [f"{top}{j}" for top in "AB" for j in range(6)]
    x = rng.random((20_000, 12)) < 0.03
    y = rng.random(20_000) < expit(-2 + x[:, 1:6].any(axis=1) + effect * x[:, 0])
    return cohort_of(
        {"A": "root", "B": "root"} | {leaf: leaf[0] for leaf in leaves}, x, leaves, y, "binomial"
    )


def test_a_factor_may_lie_inside_another():
    result = result_of(nested(3))
    assert names(result) == ["A, other than A0", "A0"]
    assert all(
        result.shown(f.head).low < true < result.shown(f.head).high
        for f, true in zip(result.pattern.features, (1, 3), strict=True)
    )


def test_a_code_without_effect_inside_a_factor_is_dropped():
    pattern = result_of(nested(0)).pattern
    status = dict(zip(pattern.tree.code, pattern.status, strict=True))
    assert [feature.name for feature in pattern.features] == ["A, other than A0"]
    assert [status[code] for code in ("A", "A0", "A1", "B", "root")] == [
        "selected",
        "dropped",
        "aggregated",
        "dropped",
        "split",
    ]


def test_the_number_of_codes_is_detected_and_can_be_adjusted_for(nhamcs):
    cohort = testbed.by_code_count(nhamcs, np.random.default_rng(0))
    plain, adjusted = result_of(cohort), result_of(cohort, replace(AUTO, adjust_code_count=True))
    assert names(plain) and [one.setting for one in plain.advice] == ["adjust_code_count"]
    assert not names(adjusted) and not adjusted.advice and "number of codes" in adjusted.refit.curves
    assert not result_of(testbed.weak(nhamcs, np.random.default_rng(0))).advice


def test_the_log_scale_is_offered_for_a_skewed_number(nhamcs):
    cohort = testbed.skewed(nhamcs, np.random.default_rng(0))
    assert [one.setting for one in result_of(cohort).advice] == ["log_outcome"]
    assert not result_of(cohort, replace(AUTO, log_outcome=True)).advice


@pytest.mark.parametrize("options", [{}, {"class_weights": "balanced"}])
@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_the_penalised_fit_is_empty_at_its_noise_level_in_95_of_100_null_cohorts(family, options):
    base, settings = (
        nested(0).take(np.arange(1500)),
        Settings(options=ModelOptions(**options if family == "binomial" else {})),
    )

    def study(seed):
        rng = np.random.default_rng(seed)
        y = 1.0 * (rng.random(base.n) < 0.2) if family == "binomial" else rng.normal(0, 3, base.n)
        return prepare_study(replace(base, y=y, family=family), settings)

    largest = [study(seed).problem.lambda_max(0.5) for seed in range(150)]
    assert study(999).noise_lambda(0.5) == pytest.approx(np.quantile(largest, 0.95), rel=0.15)


def test_the_released_default_warns_that_it_is_below_the_noise_level(demo):
    assert BELOW_NOISE in str(Run(demo))
    assert result_of(demo.cohort, Settings()).cautions == (BELOW_NOISE,)
    assert not result_of(demo.cohort, Settings(noise_ratio=1)).cautions


def test_a_needless_split_keeps_the_p_value_of_its_effect_and_is_marked():
    result = result_of(nested(0.9), Settings(factors=2))
    inner = result.findings[result.pattern.features[1].head]
    assert (
        names(result)[0].startswith("A, other than") and inner.p_adjusted < 0.01 and inner.is_like_its_branch
    )
