"""Folds and resamples on two cores, against one."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.common import Row, cohort, least_seconds
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.parallel import Workers
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.tuning import cross_validate


def run() -> Iterator[Row]:
    study = prepare_study(cohort("nhamcs_ed"), Settings())
    tasks: dict[str, Callable[..., object]] = {
        "Cross-validation": partial(cross_validate, study.problem),
        "100 resamples": partial(
            assess_stability, study.cohort, Settings(), study.analyse(Settings())[1], 100
        ),
    }
    for name, task in tasks.items():
        # In turns, so that a slow spell of the machine falls on both.
        times = [least_seconds(partial(task, workers=Workers(jobs)), 1) for jobs in (1, 2) * 3]
        one, two = min(times[::2]), min(times[1::2])
        measure, ratio = f"{name} of `nhamcs_ed` on two cores, against one", one / two
        yield Row(measure, f"{two:.1f} s, {one:.1f} s", f"{ratio:.2f}× faster", "1.7×", ratio >= 1.7)
