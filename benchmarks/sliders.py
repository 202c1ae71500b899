"""From the release of the mouse button to the redrawn tree, in Chromium."""

from collections.abc import Iterator
from statistics import median
from time import perf_counter

import psutil

from benchmarks.common import Row, at_most, shared
from benchmarks.driver import Tab, chromium, serve

_WATCH = """() => {
    const figure = document.querySelector('.st-key-figure'), before = figure.textContent;
    let released = null;
    addEventListener('pointerup', () => released = performance.now(), {once: true, capture: true});
    window.redrawn = new Promise(done => new MutationObserver((_, observer) => {
        if (figure.querySelector('.textpoint') && figure.textContent !== before) {
            observer.disconnect();
            requestAnimationFrame(() => done(performance.now() - released));
        }
    }).observe(figure, {subtree: true, childList: true, characterData: true}));
}"""


def run() -> Iterator[Row]:
    with chromium() as browser:
        with serve() as (url, _):  # the first start may have to compile
            Tab(browser, url).press("Try the demo")
        began = perf_counter()
        with serve() as (url, pid):
            tab = Tab(browser, url)
            tab.page.get_by_role("button", name="Try the demo").wait_for()
            yield Row("From `tsla` to the first screen", f"{perf_counter() - began:.1f} s", "")
            tab.page.wait_for_timeout(4000)
            began = perf_counter()
            tab.page.get_by_role("button", name="Try the demo").click()
            tab.tree_text()
            yield Row(
                "From a click on the demo, 4 s later, to its tree", f"{perf_counter() - began:.1f} s", ""
            )
            tab.settle()

            for reading in ("tidy pattern", "paper's rule"):
                moves = [
                    ("lambda", 0.15 + 0.035 * (7 * k % 10))
                    if k % 2
                    else ("alpha", 0.1 + 0.09 * (3 * k // 2 % 10))
                    for k in range(20)
                ]
                moved, still = _measure(tab, moves)
                measure = f"Slider to tree on the demo ({reading}), against redrawing an unchanged fit"
                yield at_most(
                    f"{measure}: median",
                    f"{median(moved):.0f} ms, {still:.0f} ms",
                    median(moved) / still,
                    1.5,
                )
                yield at_most("The same: worst of 20", f"{max(moved):.0f} ms", max(moved) / still, 2.5)
                tab.switch("Tidy pattern")

            tab.go("Data")
            tab.upload("patients", shared() / "datasets" / "nhds2010.csv.gz")
            tab.choose("Value that marks a case", "dead")
            tab.press("Explore the tree")
            began, server = perf_counter(), psutil.Process(pid)
            while server.cpu_percent(2) > 10:
                pass
            yield Row(
                "Until the path of `nhds2010` at α = 0.5 is ready", f"{perf_counter() - began:.0f} s", ""
            )
            moved, still = _measure(tab, [("lambda", 0.1 + 0.02 * (7 * k % 20)) for k in range(20)])
            measure = "Slider to tree on `nhds2010`, once its path is ready: worst of 20"
            yield at_most(
                measure,
                f"{max(moved):.0f} ms (median {median(moved):.0f}), {still:.0f} ms",
                max(moved) / still,
                3,
            )


def _measure(tab: Tab, moves: list[tuple[str, float]]) -> tuple[list[float], float]:
    """Milliseconds for each move, and the median for switching the mask, which redraws the same fit."""
    moved, still = [], []
    for key, share in moves:
        tab.release_slider(key, share, lambda: tab.page.evaluate(_WATCH))
        moved.append(tab.page.evaluate("window.redrawn"))
        tab.settle()
        tab.page.evaluate(_WATCH)
        tab.page.get_by_text("Mask counts under 11", exact=True).click()
        still.append(tab.page.evaluate("window.redrawn"))
        tab.settle()
    return moved, median(still)
