"""From a move of a slider to the painted figure, in Chromium."""

import sys
from collections.abc import Iterator
from statistics import median
from time import perf_counter

from benchmarks.common import Row, at_most, shared
from benchmarks.driver import Tab, chromium, serve

# A server that computes nothing ahead, so that no new position is ready.
UNPREPARED = (
    sys.executable,
    "-c",
    "from tsla_core.cli import limit_threads, main; limit_threads(); "  # as `main` does, before NumPy loads
    "import sys, tsla_core.analysis.positions as p; p.within_reach = lambda *_: []; sys.exit(main())",
    "--no-browser",
    "--port",
)
_PAINTED = "const painted = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));"
_WATCH_MOVE = f"""() => {{
    {_PAINTED}
    const root = document.querySelector('.tsla-figure.whole');
    window.moved = new Promise(done => addEventListener('input', async () => {{
        const began = performance.now();
        do await painted(); while (root.classList.contains('waiting'));
        const ms = performance.now() - began, {{data, layout}} = root.querySelector('.plot');
        (window.figures ??= []).push(JSON.stringify({{data, layout, config: {{staticPlot: true}}}}));
        done(ms);
    }}, {{once: true, capture: true}}));
}}"""
_BARE = f"""async () => {{
    {_PAINTED}
    const plot = document.body.appendChild(document.createElement('div')), times = [];
    plot.style = 'position: fixed; top: 260px; left: 60px; z-index: 99';
    await Plotly.react(plot, JSON.parse(figures.at(-1)));
    for (const figure of figures.splice(0).map(text => JSON.parse(text))) {{
        await new Promise(done => setTimeout(done, 100));
        await new Promise(requestAnimationFrame);  // where the browser also hands over a pointer's move
        const began = performance.now();
        Plotly.react(plot, figure);
        await new Promise(done => setTimeout(done));
        times.push(performance.now() - began);
    }}
    Plotly.purge(plot);
    plot.remove();
    return times;
}}"""
_WATCH_RERUN = f"""() => {{
    {_PAINTED}
    const app = document.querySelector('[data-test-script-state]');
    let began;
    addEventListener('keydown', () => began = performance.now(), {{once: true, capture: true}});
    window.rerun = new Promise(done => new MutationObserver(async (_, observer) => {{
        if (app.dataset.testScriptState !== 'notRunning') return;
        observer.disconnect();
        await painted();
        done(performance.now() - began);
    }}).observe(app, {{attributeFilter: ['data-test-script-state']}}));
}}"""


def run() -> Iterator[Row]:
    with chromium() as browser:
        with serve() as (url, _):  # the first start may have to compile
            tab = Tab(browser, url)
            tab.press("Try the demo")
            tab.switch("Penalised fit")
            tab.context.close()
        began = perf_counter()
        with serve() as (url, _):
            tab = Tab(browser, url)
            tab.page.get_by_role("button", name="Try the demo").wait_for()
            yield Row("From `tsla` to the first screen", f"{perf_counter() - began:.1f} s", "")
            tab.page.wait_for_timeout(4000)
            began = perf_counter()
            tab.page.get_by_role("button", name="Try the demo").click()
            tab.tree_text()
            yield Row(
                "From a click on the demo, 4 s later, to its map", f"{perf_counter() - began:.1f} s", ""
            )
            yield from _ready(tab, "the demo")
            _open(tab, "nhamcs_ed")
            yield from _ready(tab, "`nhamcs_ed`")
            tab.context.close()
        with serve(UNPREPARED) as (url, _):
            for name in ("nhamcs_ed", "nhds2010"):
                tab = Tab(browser, url)
                _open(tab, name)
                yield from _unready(tab, f"`{name}`, findings")
                tab.switch("Penalised fit")
                yield from _unready(tab, f"`{name}`, penalised fit")
                tab.context.close()


def _open(tab: Tab, name: str) -> None:
    tab.settle()
    tab.go("Data")
    tab.upload("patients", shared() / "datasets" / f"{name}.csv.gz")
    tab.press("Explore the tree")


def time_move(tab: Tab, slider: str, step: int) -> float:
    """Milliseconds until the new position is painted. The slider must be held."""
    tab.page.evaluate(_WATCH_MOVE)
    tab.drag(slider, step)
    return float(tab.page.evaluate("window.moved"))


def time_rerun(tab: Tab) -> float:
    """Milliseconds for a rerun of the page that changes nothing."""
    tab.page.evaluate("document.activeElement.blur()")
    tab.page.evaluate(_WATCH_RERUN)
    tab.page.keyboard.press("r")
    taken = float(tab.page.evaluate("window.rerun"))
    tab.settle()
    return taken


def _ready(tab: Tab, name: str) -> Iterator[Row]:
    """Along both sliders with the button down, and then the same figures by Plotly alone."""
    began = perf_counter()
    tab.wait_ahead()
    yield Row(f"Until both sliders' positions are ready on {name}", f"{perf_counter() - began:.0f} s", "")
    moved = []
    for slider, steps in (("lambda", [*range(25, 5, -1), 20]), ("alpha", range(16, -1, -1))):
        tab.grab(slider)
        for step in steps:
            tab.page.wait_for_timeout(100)
            moved.append(time_move(tab, slider, step))
        tab.page.mouse.up()
        tab.settle()
    bare = median(tab.page.evaluate(_BARE))
    measure = f"A ready position on {name}: from the move to the painted frame, against `Plotly.react` alone"
    yield at_most(measure, f"{median(moved):.0f} ms, {bare:.0f} ms", median(moved) / bare, 2)


def _unready(tab: Tab, name: str) -> Iterator[Row]:
    """Jumps over the whole of each slider, with both its ends."""
    last, moved = int(tab.slider("lambda").get_attribute("max") or 0), []
    moves = [("lambda", round(share * last)) for share in (0.6, 0, 1, 0.3, 0.72, 0.15, 0.9, 0.45)]
    moves += [("lambda", 21), *(("alpha", step) for step in (10, 0, 16, 2, 13, 7))]
    for slider, step in moves:
        tab.grab(slider)
        moved.append(time_move(tab, slider, step))
        tab.page.mouse.up()
        tab.settle()
    tab.slide("alpha", 5 / 16)
    rerun = median(time_rerun(tab) for _ in range(7))
    measure = f"A position that is not ready ({name}), against a rerun that changes nothing: median"
    yield at_most(measure, f"{median(moved):.0f} ms, {rerun:.0f} ms", median(moved) / rerun, 3)
    yield at_most(f"The same: worst of {len(moved)}", f"{max(moved):.0f} ms", max(moved) / rerun, 10)
