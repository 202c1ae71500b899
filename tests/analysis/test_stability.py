import pytest

from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.parallel import ONE
from tsla_core.analysis.settings import Edit, Settings


def shares(cohort, settings, count):
    result = prepare_study(cohort, settings).analyse(settings)[1]
    return assess_stability(cohort, settings, result, count, ONE), result.pattern.tree.index


@pytest.mark.parametrize("settings", [Settings(0.9, reading="tidy"), Settings(auto=True)])
def test_a_planted_code_is_stable_and_noise_is_not(demo, settings):
    found, index = shares(demo.cohort, settings, 10)
    assert found.selected[index["F41.1"]] >= 0.7 and found.dropped[index["F84"]] >= 0.7
    assert found.aggregated[index["F11.2"]] >= 0.5
    assert (found.selected + found.aggregated + found.dropped <= 1 + 1e-9).all()


def test_each_resample_gets_the_edits(demo):
    found, index = shares(demo.cohort, Settings(auto=True, edits=(Edit("drop", "F41"),)), 2)
    assert found.dropped[index["F41.1"]] == 1
