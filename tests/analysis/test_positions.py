import pytest

from tsla_core.analysis.positions import Position, moved, position_of, stops, within_reach
from tsla_core.analysis.settings import ALPHAS, LOWEST_FOR_FINDINGS, Edit, Settings


@pytest.mark.parametrize(
    "settings",
    [
        Settings(0.55, lam=0.0123456789),
        Settings(1, lambda_ratio=1 / 3, reading="tidy"),
        Settings(noise_ratio=0.83),
        Settings(auto=True, noise_ratio=2**0.5, edits=(Edit("drop", "F10"),)),
        Settings(auto=True, factors=7),
    ],
)
def test_a_trip_along_the_sliders_and_back_changes_no_setting(settings):
    away = moved(settings, Position("0.9", "noise_ratio=0.6"))
    assert (away.alpha, away.noise_ratio, away.lam, away.factors) == (0.9, 0.6, None, None)
    assert away.origin == settings.origin and moved(away, position_of(settings)) == settings


def test_the_best_factors_stay_findings_when_lambda_moves():
    assert moved(Settings(factors=3), Position("0.5", "noise_ratio=1.0")).origin == "findings"


def test_both_methods_open_on_a_stop_and_the_findings_end_sooner():
    findings, penalised = Settings(auto=True), Settings(noise_ratio=1.0)
    assert all(stops(settings)[position_of(settings).stop] == 1 for settings in (findings, penalised))
    assert min(stops(penalised).values()) < LOWEST_FOR_FINDINGS <= min(stops(findings).values())


def test_every_move_of_one_slider_is_within_reach_and_the_neighbours_come_first():
    settings = Settings(auto=True)
    reach, along = within_reach(settings), list(stops(settings))
    here = along.index(position_of(settings).stop)
    assert len(set(reach)) == len(reach) == len(along) + len(ALPHAS) - 2
    assert {position.stop for position in reach[:2]} == {along[here - 1], along[here + 1]}
