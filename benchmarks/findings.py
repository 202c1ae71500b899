"""False alarms, power and coverage of the findings as the dashboard opens on them. Outcomes are synthetic."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import expit

from benchmarks import testbed
from benchmarks.common import Row, cohort
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.adjustment import adjustment_of
from tsla_core.analysis.inference.factor_fit import fit_factors
from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.synthetic import synthetic_cohort
from tsla_core.cohort import Cohort
from tsla_core.progress import silent

T = TypeVar("T")

OPENING = Settings(auto=True)
NULLS: dict[str, tuple[testbed.Maker, Settings, int, float]] = {
    "yes/no": (testbed.null, OPENING, 200, 0.08),
    "risk U-shaped in age": (testbed.u_shaped, OPENING, 100, 0.1),
    "repeated stays": (testbed.repeated_stays, OPENING, 100, 0.1),
    "a skewed number": (testbed.skewed, OPENING, 100, 0.1),
    "matched sets": (testbed.matched, OPENING, 100, 0.1),
    "Cox": (testbed.survival, OPENING, 100, 0.1),
    "overdispersed counts": (testbed.overdispersed, OPENING, 100, 0.1),
    "a weighted, clustered survey": (testbed.survey, OPENING, 100, 0.1),
    "risk by number of codes, adjusted": (
        testbed.by_code_count,
        replace(OPENING, adjust_code_count=True),
        100,
        0.1,
    ),
    "yes/no, α = 0.9": (testbed.null, replace(OPENING, alpha=0.9), 100, 0.1),
    "yes/no, penalised fit at its noise level": (testbed.null, Settings(noise_ratio=1.0), 100, 0.1),
}
_AT_ONCE = 10


def run() -> Iterator[Row]:
    real = cohort("nhamcs_ed")
    for name, (make, settings, count, limit) in NULLS.items():
        share = float(np.mean(over(count, has_finding, real, make, settings)))
        yield Row(
            f"Null cohorts with any finding: {name}",
            f"{count} cohorts",
            f"{share:.1%}",
            f"at most {limit:.0%}",
            share <= limit,
        )
    yield from weak_rows(real)
    shown, said = np.mean(over(40, _beyond_the_mark, real), axis=0)
    yield Row(
        "Null cohorts at 0.7 of the noise level: factors, and those said to be by chance",
        f"{said:.1f} said",
        f"{shown:.1f} shown",
    )
    advised = [np.mean(over(20, _is_advised, real, make)) for make in (testbed.by_code_count, testbed.weak)]
    yield Row(
        "Advice about the number of codes, where only that matters",
        f"{advised[1]:.0%} of weak cohorts",
        f"{advised[0]:.0%}",
    )
    exact, size = np.mean(over(20, _strong), axis=0)
    yield Row(
        "Strong synthetic effects found exactly, in 20 cohorts",
        f"{size:.1f} factors",
        f"{exact:.2f} of 8",
        "at least 7.3",
        exact >= 7.3,
    )


def weak_rows(real: Cohort, count: int = 200) -> Iterator[Row]:
    exact, false, shown, covered, plain = np.sum(over(count, _weak, real), axis=0)
    yield Row(
        "Weak effects found exactly",
        f"{count} cohorts, {shown / count:.1f} factors",
        f"{exact / count:.2f} of 8",
        "at least 3.6",
        exact >= 3.6 * count,
    )
    yield Row(
        "Weak cohorts: false factors",
        f"{count} cohorts",
        f"{false / count:.2f}",
        "at most 0.2",
        false <= 0.2 * count,
    )
    yield Row(
        "Weak cohorts: coverage of the intervals shown",
        f"{shown:,} intervals; ordinary ones {plain / shown:.1%}",
        f"{covered / shown:.1%}",
        "93 to 97%",
        0.93 <= covered / shown <= 0.97,
    )


def over(count: int, task: Callable[..., T], *arguments: object) -> list[T]:
    """`task(seed, *arguments)` for so many seeds."""
    batches = [(task, range(start, start + _AT_ONCE), arguments) for start in range(0, count, _AT_ONCE)]
    return [
        one for batch in run_all(_several, batches, Workers(), silent, "", processes=True) for one in batch
    ]


def has_finding(seed: int, real: Cohort, make: testbed.Maker, settings: Settings) -> bool:
    settings = replace(settings, seed=seed)
    return bool(prepare_study(make(real, np.random.default_rng(seed)), settings).pattern(settings).features)


def _several(task: Callable[..., T], seeds: range, arguments: tuple[object, ...]) -> list[T]:
    return [task(seed, *arguments) for seed in seeds]


def _result(made: Cohort, seed: int, settings: Settings = OPENING) -> Result:
    settings = replace(settings, seed=seed)
    return prepare_study(made, settings).analyse(settings)[1]


def _weak(seed: int, real: Cohort) -> tuple[int, ...]:
    """A factor's true value is its coefficient when the pattern is fitted to these visits' true risks."""
    made = testbed.weak(real, np.random.default_rng(seed))
    result, is_recorded = _result(made, seed), np.bincount(made.x.indices, minlength=len(made.codes)) > 0
    planted, places = testbed.planted(made) & is_recorded, result.pattern.places(len(made.codes))
    found = places == np.arange(len(result.pattern.features))[:, None]
    exact = sum(bool((codes == planted).all(axis=1).any()) for codes in found)
    false = sum(not (codes & planted).any() for codes in found)
    risks = replace(made, y=expit(testbed.baseline(made) + testbed.weak_effects(made)))
    fit = fit_factors(result.pattern, risks, adjustment_of(made, splines=True), prior=False)
    covered = plain = 0
    for head, truth in zip(fit.heads, fit.fitted.coefficients[fit.design.q :], strict=True):
        shown, ordinary = result.shown(head), result.refit.features.get(head) if result.refit else None
        covered += bool(shown and shown.low <= truth <= shown.high)
        plain += bool(ordinary and ordinary.low <= truth <= ordinary.high)
    return exact, false, len(found), covered, plain


def _beyond_the_mark(seed: int, real: Cohort) -> tuple[int, float]:
    result = _result(testbed.null(real, np.random.default_rng(seed)), seed, replace(OPENING, noise_ratio=0.7))
    return len(result.pattern.features), (result.noise and result.noise.by_chance) or 0.0


def _is_advised(seed: int, real: Cohort, make: testbed.Maker) -> bool:
    return any(
        one.setting == "adjust_code_count"
        for one in _result(make(real, np.random.default_rng(seed)), seed).advice
    )


def _strong(seed: int) -> tuple[int, int]:
    synthetic = synthetic_cohort(seed)
    features = _result(synthetic.cohort, seed).pattern.features
    return sum(frozenset(feature.codes) in synthetic.planted for feature in features), len(features)
