import gc
from dataclasses import replace

from tests.helpers import random_cohort
from tsla_core.analysis import explorer
from tsla_core.analysis.explorer import Explorer
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.settings import RATIOS, Settings

START = Settings(0.5, lambda_ratio=RATIOS[10])


def new():
    return Explorer(prepare_study(random_cohort(1), START))


def test_the_path_is_computed_ahead_and_equals_a_direct_fit():
    ahead = new()
    ahead.look_ahead(START)
    ahead.worker.join()
    assert all(ahead.has(replace(START, lambda_ratio=ratio)) for ratio in RATIOS[:30])
    assert ahead.has(replace(START, alpha=0.6))
    there = replace(START, lambda_ratio=RATIOS[25])
    assert (ahead.analyse(there)[0].b == new().analyse(there)[0].b).all()


def test_a_newer_position_replaces_older_work(monkeypatch):
    monkeypatch.setattr(explorer, "_PAUSE", 1000)
    user = new()
    user.look_ahead(START)
    older = user.worker
    monkeypatch.setattr(explorer, "_PAUSE", 0)
    user.look_ahead(newer := replace(START, alpha=1.0))
    older.join()
    user.worker.join()
    assert user.has(newer) and not user.has(START)


def test_the_cache_is_bounded_and_work_ends_when_its_user_goes(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_RESULTS", 3)
    monkeypatch.setattr(explorer, "_PAUSE", 1000)
    user, positions = new(), [replace(START, lambda_ratio=ratio) for ratio in RATIOS[:5]]
    for settings in positions:
        user.analyse(settings)
    assert [user.has(settings) for settings in positions] == [False, False, True, True, True]
    user.look_ahead(START)
    worker = user.worker
    del user
    gc.collect()
    worker.join(60)
    assert not worker.is_alive()
