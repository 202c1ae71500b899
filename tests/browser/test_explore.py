"""The live figure. Most tests share one tab with the demo, and leave it as they found it."""

import io
import re
import sys

import pandas as pd
import pytest

from benchmarks import driver
from tests.helpers import DEMO
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.positions import stops
from tsla_core.analysis.settings import NOISE_RATIOS, Settings
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.report import supplement_page
from tsla_core.figures import wording

NOISE, LAST = 20, len(stops(Settings(auto=True))) - 1
PLANTED = ["F10", "F11", "F14", "F19", "F31", "F41.1", "F60.3"]
# Its analyses at α = 1 report progress until they are cancelled, and say so in a file.
STALLING = """
import pathlib, sys, time
from tsla_core.analysis import fitting, positions
from tsla_core.cli import main
analyse, positions.within_reach = fitting.Study.analyse, lambda *_: []
def stall(study, settings, progress):
    try:
        while settings.alpha == 1:
            progress(0.4, "Searching slowly")
            time.sleep(0.02)
    except BaseException:
        pathlib.Path("cancelled").touch()
        raise
    return analyse(study, settings, progress)
fitting.Study.analyse = stall
sys.exit(main())
"""


@pytest.fixture(scope="module")
def analyse(demo):
    study = prepare_study(demo.cohort, Settings(auto=True))
    return lambda **settings: study.analyse(Settings(**{"auto": True} | settings))[1]


@pytest.fixture(scope="module")
def opened(browser, server):
    tab = driver.Tab(browser, server[0])
    tab.sent = []
    tab.page.on("websocket", lambda socket: socket.on("framesent", lambda frame: tab.sent.append(frame)))
    tab.page.reload()
    tab.press("Try the demo")
    yield tab
    tab.context.close()


@pytest.fixture
def tab(opened, server):
    url, _, log = server
    logged = len(log.read_text())
    yield opened
    own = (url, url.replace("http", "ws"), f"blob:{url}", "data:")
    assert not opened.errors and not [request for request in opened.requests if not request.startswith(own)]
    assert 'File "' not in log.read_text()[logged:], log.read_text()[logged:]


def part(tab, name):
    return tab.page.locator(f".tsla-figure {name}")


def on_map(tab):
    return " ".join(tab.map_labels.all_text_contents())


def values(result):
    return [wording.interval(result.shown(feature.head), result) for feature in result.pattern.features]


def test_the_demo_opens_on_its_findings_with_the_sliders_and_the_map_in_view(tab, analyse):
    result = analyse()
    assert (
        tab.headline == wording.summary(result) and "at the noise level" in part(tab, ".lambda").inner_text()
    )
    assert all(code in on_map(tab) for code in PLANTED) and set(values(result)) <= set(tab.tree_text())
    for name in (".sliders", ".map", ".key"):
        box = part(tab, name).bounding_box()
        assert box["y"] >= 60 and box["y"] + box["height"] <= 768
    assert not driver.overlapping(tab.map_labels)
    assert re.search("on its own.*Merged.*Dropped", part(tab, ".key").inner_text(), re.S)


def test_the_figure_follows_a_held_slider_without_a_word_to_the_server(tab, analyse):
    def place():
        return tab.map_labels.get_by_text("F01-F09", exact=True).bounding_box()

    tab.wait_ahead()
    before, _ = place(), tab.grab("lambda")
    n_sent, headlines = len(tab.sent), set()
    for step in (0, 14, LAST):
        tab.drag("lambda", step)
        result = analyse(noise_ratio=NOISE_RATIOS[step])
        tab.page.get_by_role("status").filter(has_text=wording.summary(result)).wait_for()
        headlines.add(tab.headline)
        assert place() == before
    assert n_sent and len(tab.sent) == n_sent and len(headlines) == 3
    assert "chance alone would give" in part(tab, "div.chance").inner_text()
    assert "Could be chance" in part(tab, ".key").inner_text() and part(tab, ".plot pattern").count()
    assert tab.page.locator(".st-key-follows-export[inert]").count()

    tab.page.mouse.up()
    tab.settle()
    assert set(values(result)) <= set(tab.tree_text())
    tab.open_menu("Pattern")
    table = pd.read_csv(io.BytesIO(tab.download("Download this pattern")))
    assert len(table) == len(result.pattern.features) > len(analyse().pattern.features)
    tab.close_menu()
    tab.slide("lambda", NOISE / LAST)
    tab.grab("alpha")
    tab.drag("alpha", 0)
    tab.page.get_by_role("status").filter(has_text=wording.summary(analyse(alpha=0))).wait_for()
    tab.drag("alpha", 5)
    tab.page.mouse.up()
    tab.settle()


def test_a_click_zooms_to_a_factor_with_its_members_and_the_breadcrumb_leads_back(tab, demo):
    tab.point_on_map("F11")
    assert "Opioid" in tab.tip and "Merged: any of 21 codes" in tab.tip
    assert part(tab, ".row.pointed").get_attribute("data-code") == "F11"
    tab.point_on_map("F11", click=True)
    assert "F11.9" in on_map(tab) and "F11.9" in tab.tree_text() and "F31" not in tab.tree_text()
    rows = part(tab, ".members tbody tr").all_inner_texts()
    has = demo.cohort.x[:, [demo.cohort.codes.index("F11.10")]].toarray().ravel()
    (row,) = [row for row in rows if row.startswith("F11.10 ")]
    assert len(rows) == 22 and re.search(rf"\s{has.sum()}\s+{demo.cohort.y[has].sum():.0f}\s+[\d.]+ \(", row)

    tab.switch("Mask counts under 11")
    counts = part(tab, ".members td").all_inner_texts()
    assert "<11" in counts and not [count for count in counts if count.isdigit() and 0 < int(count) < 11]
    tab.point_on_map("F11.24")
    assert "Patients: <11" in tab.tip
    tab.switch("Mask counts under 11")
    tab.press("Whole tree")
    assert "F31" in tab.tree_text() and not part(tab, ".detail").is_visible()


def test_search_marks_the_map_and_the_keyboard_reaches_everything(tab):
    tab.type("Search", "gambling")
    assert "F63.0" in on_map(tab) and "dropped" in on_map(tab) and "F63.0" in tab.tree_text()
    tab.type("Search", "")
    tab.page.keyboard.press("Tab")
    for key in ("ArrowDown", "ArrowRight"):
        tab.page.keyboard.press(key)
    assert tab.tip.startswith("F10-F19")
    tab.page.keyboard.press("Enter")
    tab.settle()
    assert part(tab, ".crumbs b").inner_text() == "F10-F19" and "F31" not in tab.tree_text()
    tab.page.keyboard.press("Escape")
    tab.settle()
    tab.slider("lambda").press("ArrowLeft")
    tab.settle()
    assert "λ at 1.12 × the noise level" in " ".join(tab.tree_text())
    tab.slider("lambda").press("ArrowRight")
    tab.settle()


def test_the_axis_stays_in_view_on_a_long_list(tab):
    tab.switch("Dropped codes")
    tab.point_at("F60.3")
    tab.page.mouse.wheel(0, 200)
    tab.settle()
    head, body = (tab.page.locator(f".tsla-figure.rows .{name}") for name in ("head", "body"))
    assert body.bounding_box()["y"] < 0 < head.bounding_box()["y"] < 70
    assert {"Odds ratio", "1"} <= set(head.locator("text").all_text_contents())
    tab.switch("Dropped codes")


def test_every_edit_refits_and_can_be_undone(tab):
    def edit(code, action):
        tab.point_on_map(code, click=True)
        tab.press(action)
        tab.press("Whole tree")
        return int(re.search(r"became (\d+)", tab.headline)[1])

    start = tab.headline
    n = int(re.search(r"became (\d+)", start)[1])
    assert edit("F11", "Drop") == n - 1 and "The fit is worse" in part(tab, ".edits").inner_text()
    assert edit("F60", "Merge") == n - 1 and "F60 †" in on_map(tab)
    assert edit("F63.0", "Keep") == n
    assert edit("F14", "Split") > n and "F14.1 †" in tab.tree_text()
    tab.press("Undo")
    assert "F14" in tab.tree_text() and f"became {n} " in tab.headline
    tab.point_on_map("F10", click=True)
    tab.press("Rename")
    tab.type("New name", "<b>Drink</b>")
    assert "<b>Drink</b>" in on_map(tab) and "<b>Drink</b>" in part(tab, ".detail").inner_text()
    tab.press("Whole tree")
    tab.press("Undo all")
    assert tab.headline == start and not part(tab, ".edits").is_visible()


def test_a_pattern_is_applied_from_a_table_as_on_the_command_line(tab, tsla, tmp_path):
    start = tab.headline
    (tmp_path / "bad.csv").write_text("name,what\nA,F10\n")
    (tmp_path / "mine.csv").write_text("factor,codes\nDrugs,F11 F14\nMood,F30-F39\n")
    tab.open_menu("Pattern")
    tab.upload("pattern", tmp_path / "bad.csv")
    assert "factor" in tab.page.get_by_role("alert").inner_text() and tab.headline == start
    tab.upload("pattern", tmp_path / "mine.csv")
    tab.close_menu()
    tsla("fit", *DEMO, "--covariates", "age,sex", "--pattern", tmp_path / "mine.csv", "--out", tmp_path)
    for name, ratio in pd.read_csv(tmp_path / "features.csv")[["feature", "refitted"]].to_numpy():
        assert re.search(rf"{name}\s+{ratio:.2f}", on_map(tab))
    assert "2 factors" in tab.headline and not tab.slider("lambda").is_visible()
    tab.press("Back to the search")
    assert tab.headline == start


def test_the_best_factors_and_the_penalised_fit_use_the_same_sliders(tab, analyse):
    tab.type("The best K factors", "3")
    assert tab.headline == wording.summary(analyse(factors=3)) and "the best 3" in tab.text()
    tab.slide("lambda", NOISE / LAST)
    assert tab.headline == wording.summary(analyse())
    assert not tab.page.get_by_label("The best K factors").input_value()
    tab.switch("Penalised fit")
    assert tab.headline == wording.summary(analyse(auto=False, noise_ratio=1.0))
    assert tab.slider("lambda").input_value() == str(NOISE) and "Penalised" in tab.tree_text()
    tab.open_menu("Model options")
    tab.type("Exact λ", "-1")
    assert "above 0" in tab.page.get_by_role("alert").inner_text()
    tab.type("Exact λ", "0.00123")
    tab.close_menu()
    assert "λ = 0.00123" in " ".join(tab.tree_text()) and int(tab.slider("lambda").input_value()) > NOISE
    tab.switch("Findings")
    tab.switch("Covariates")
    tab.page.locator(".st-key-follows-rows .js-plotly-plot").first.wait_for()
    assert tab.headline == wording.summary(analyse())


def test_a_slow_position_shows_progress_and_no_old_number_and_is_cancelled(browser, tmp_path):
    with driver.serve((sys.executable, "-c", STALLING, "--no-browser", "--port"), tmp_path) as (url, _):
        tab = driver.Tab(browser, url)
        tab.press("Try the demo")
        start = tab.headline
        for leave in (lambda: tab.press("Cancel"), lambda: tab.slide("alpha", 5 / 16)):
            tab.slider("alpha").press("End")
            tab.page.get_by_text("Searching slowly").wait_for()
            assert tab.headline == "Computing this position…" and not tab.map_labels.first.is_visible()
            assert (
                tab.page.locator(".rows.waiting").count()
                and tab.page.locator(".st-key-follows-rows[inert]").count()
            )
            leave()
            assert tab.headline == start and tab.slider("alpha").input_value() == "5"
            (tmp_path / "cancelled").unlink()
        tab.context.close()


def test_the_file_for_a_supplement_has_a_working_slider_offline(visit, analyse, tmp_path):
    results = [analyse(noise_ratio=ratio) for ratio in (3, 1, 0.6)]
    (tmp_path / "map.html").write_text(supplement_page(Bundle(results[1]), results, 1), encoding="utf-8")
    tab = visit()
    tab.context.set_offline(True)
    tab.page.goto((tmp_path / "map.html").as_uri())
    assert tab.headline == wording.summary(results[1])
    tab.slider("lambda").press("ArrowRight")
    assert tab.headline == wording.summary(results[2]) and set(values(results[1])) - set(tab.tree_text())
    tab.point_on_map("F31")
    tab.page.mouse.down()
    tab.page.mouse.up()
    assert "F31.1" in on_map(tab) and "Bipolar" in part(tab, ".detail").inner_text() and not tab.errors
