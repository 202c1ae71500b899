from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import random_cohort
from tsla_core.analysis import explorer
from tsla_core.analysis.explorer import Explorer
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.result import Stability
from tsla_core.analysis.settings import RATIOS, Settings

START = Settings(0.5, lambda_ratio=RATIOS[10])


@pytest.fixture
def user():
    return Explorer(prepare_study(random_cohort(1), START))


def test_the_cache_keeps_the_positions_that_were_seen_last(user, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_RESULTS", 3)
    positions = [replace(START, lambda_ratio=ratio) for ratio in RATIOS[:5]]
    for step in (0, 1, 2, 0, 3, 4):
        user.analyse(positions[step])
    assert [user.has(settings) for settings in positions] == [True, False, False, True, True]


def test_two_spellings_of_a_position_share_a_result_and_other_settings_do_not(user):
    result = user.analyse(Settings(auto=True))[1]
    assert user.analyse(Settings(auto=True, noise_ratio=1, lambda_ratio=0.3))[1] is result
    others = (
        {"auto": False},
        {"factors": 2},
        {"noise_ratio": 0.9},
        {"alpha": 0.6},
        {"linear_covariates": True},
    )
    assert not any(user.has(Settings(**{"auto": True} | changes)) for changes in others)


def test_stability_stays_with_the_position_that_was_resampled(user):
    shares = np.zeros(len(user.analyse(START)[1].pattern.tree))
    user.add_stability(START, stability := Stability(20, shares, shares, shares))
    assert user.analyse(START)[1].stability is stability
    assert user.analyse(replace(START, alpha=0.6))[1].stability is None
