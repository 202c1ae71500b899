"""How often the tidy pattern is the planted one, and how often intervals cover. All data is synthetic."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import Row
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.refit import refit
from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.result import Reading
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.synthetic import N_PATIENTS, synthetic_cohort
from tsla_core.analysis.validation.tuning import cross_validate
from tsla_core.progress import silent

_READINGS: dict[Reading, str] = {"threshold": "paper's rule", "tidy": "tidy pattern"}
_POPULATION = 200_000


def run() -> Iterator[Row]:
    means = np.mean([_recover(seed) for seed in range(20)], axis=0)
    for (reading, name), (exact, size) in zip(_READINGS.items(), means, strict=True):
        target = ("6 of 8, at most 10", bool(exact >= 6 and size <= 10)) if reading == "tidy" else ("", None)
        measure = f"Planted features found exactly in 20 cohorts, at the cross-validated settings: {name}"
        yield Row(measure, f"{size:.1f} features", f"{exact:.2f} of 8", *target)
    for reading, name in _READINGS.items():
        for confirmed in (True, False):
            tasks = [(seed, Settings(0.9, reading=reading, confirmed=confirmed)) for seed in range(25)]
            hits = np.concatenate(run_all(_cover, tasks, Workers(), silent, "", processes=True))
            target = ("93 to 97%", bool(0.93 <= hits.mean() <= 0.97)) if confirmed else ("", None)
            measure = (
                f"Coverage of {'confirmed' if confirmed else 'ordinary'} 95% intervals in 200 cohorts: {name}"
            )
            yield Row(measure, f"{len(hits):,} intervals", f"{hits.mean():.1%}", *target)


def _recover(seed: int) -> list[tuple[int, int]]:
    synthetic = synthetic_cohort(seed)
    study = prepare_study(synthetic.cohort, Settings())
    best = cross_validate(study.problem).best
    patterns = [
        study.analyse(Settings(best.alpha, best.lam, reading=reading))[1].pattern for reading in _READINGS
    ]
    return [
        (sum(frozenset(f.codes) in synthetic.planted for f in p.features), len(p.features)) for p in patterns
    ]


def _cover(seed: int, settings: Settings) -> list[bool]:
    """A feature's true value is its coefficient when the chosen pattern is fitted to the whole population."""
    population, rng, hits = synthetic_cohort(seed, n=_POPULATION).cohort, np.random.default_rng(seed), []
    for draw in range(8):
        sample = population.take(rng.integers(_POPULATION, size=N_PATIENTS))
        result = prepare_study(sample, replace(settings, seed=draw)).analyse(settings)[1]
        truth, estimates = (
            refit(result.pattern, population).features,
            result.refit.features if result.refit else {},
        )
        hits += [e.low <= truth[head].value <= e.high for head, e in estimates.items() if head in truth]
    return hits
