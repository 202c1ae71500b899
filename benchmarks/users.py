"""Five users on one server: how four of them fare while the fifth cross-validates."""

from collections.abc import Iterator
from statistics import median

from benchmarks.common import Row, at_most, shared
from benchmarks.driver import Tab, chromium, serve
from benchmarks.sliders import UNPREPARED, time_move, time_rerun

_OTHERS = 4
_ROUNDS = 3


def run() -> Iterator[Row]:
    with chromium() as browser, serve(UNPREPARED) as (url, _):
        others = [Tab(browser, url) for _ in range(_OTHERS)]
        for tab in others:
            tab.press("Try the demo")
            tab.tree_text()
        busy = Tab(browser, f"{url}/data")
        busy.settle()
        busy.upload("patients", shared() / "datasets" / "nhamcs_ed.csv.gz")
        busy.go("Tuning")
        # Neighbouring stops cost about the same, and neither was computed before.
        alone = [_turn(tab, 2 * turn + 12, None) for turn in range(_ROUNDS) for tab in others]
        beside = [_turn(tab, 2 * turn + 13, busy) for turn in range(_ROUNDS) for tab in others]
    for place, action in enumerate(("A click that redraws the page", "A position that is not ready")):
        quiet, loaded = ([times[place] for times in turns] for turns in (alone, beside))
        measure = f"{action}, for {_OTHERS} users while a fifth cross-validates `nhamcs_ed`, against before"
        figures = f"{median(loaded):.0f} ms, {median(quiet):.0f} ms; worst {max(loaded):.0f} ms"
        yield at_most(measure, figures, median(loaded) / median(quiet), 2)


def _turn(tab: Tab, step: int, busy: Tab | None) -> tuple[float, float]:
    """Milliseconds for a rerun and for a move. The cross-validation starts again whenever it has ended."""
    if busy and not (cancel := busy.page.get_by_role("button", name="Cancel")).count():
        busy.page.get_by_role("button", name="Run cross-validation").click()
        cancel.wait_for()
    rerun = time_rerun(tab)
    tab.grab("lambda")
    moved = time_move(tab, "lambda", step)
    tab.page.mouse.up()
    tab.settle()
    return rerun, moved
