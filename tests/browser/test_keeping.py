"""A tab's work outlasts a reload and a dropped connection, and is nobody else's."""

import gzip
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from benchmarks import driver
from tests.helpers import patients
from tsla_core.locations import DATA_DIR


@pytest.fixture
def loaded(visit, tmp_path):
    def load(name="ward.csv", n=400):
        patients(n).to_csv(tmp_path / name, index=False)
        tab = visit("data")
        tab.upload("patients", tmp_path / name)
        tab.page.get_by_text(f"{name}: {n} rows").wait_for()
        return tab

    return load


def reload(tab):
    tab.page.reload()
    tab.page.get_by_test_id("stTopNavLink").first.wait_for()
    tab.settle()


def another_tab(tab, url):
    other = object.__new__(driver.Tab)
    other.context, other.page = tab.context, tab.context.new_page()
    other.page.goto(url)
    other.page.get_by_text("1. Files").wait_for()
    other.settle()
    return other


def test_a_reload_keeps_each_users_own_data_and_a_copied_link_opens_nothing(loaded):
    first, second = loaded("first.csv", 300), loaded("second.csv", 200)
    for tab in (first, second, first):
        reload(tab)
    assert "first.csv: 300 rows" in first.text() and "second.csv" not in first.text()
    assert "second.csv: 200 rows" in second.text() and "first.csv" not in second.text()
    key = first.page.evaluate("sessionStorage.tsla")
    assert len(key) > 40 and key != second.page.evaluate("sessionStorage.tsla")
    assert key not in str([first.page.url, first.requests, first.context.storage_state()])
    assert ".csv:" not in another_tab(first, first.page.url).text()


def test_forgotten_data_does_not_come_back_and_other_users_keep_theirs(loaded):
    first, second = loaded("first.csv"), loaded("second.csv")
    first.page.get_by_role("button", name="Forget my data").click()
    first.press("Forget them now")
    assert "first.csv" not in first.text()
    for tab in (first, second):
        reload(tab)
    assert "first.csv" not in first.text() and "second.csv" in second.text()


def test_a_duplicated_tab_gets_a_copy_of_the_work(loaded):
    tab = loaded()
    with tab.context.expect_page() as opened:
        tab.page.evaluate("window.open(location.href)")  # copies the session storage, as Duplicate does
    opened.value.get_by_text("ward.csv: 400 rows").wait_for()
    opened.value.get_by_role("button", name="Remove", exact=True).click()
    opened.value.get_by_text("ward.csv: 400 rows").wait_for(state="detached")
    reload(tab)
    assert "ward.csv: 400 rows" in tab.text()


def test_a_download_arrives_each_time_it_is_asked_for(visit):
    tab = visit("data")
    tab.page.get_by_role("button", name="Templates").click()
    for _ in range(2):
        with tab.page.expect_download() as started:
            tab.page.locator("[class*='st-key-download'] button").first.click()
        assert started.value.path().read_text(encoding="utf-8").startswith("\ufeff")
        tab.settle()


def test_a_reload_and_a_dropped_connection_return_to_the_same_position(visit):
    tab = visit()
    tab.context.add_init_script(
        "window.WebSocket = class extends WebSocket { constructor(...a) { super(...a); self.line = this; } }"
    )
    tab.press("Try the demo")
    opening = tab.tree_text()
    tab.slide("lambda", 0.1)
    moved = tab.tree_text(), tab.slider("lambda").input_value()
    assert moved[0] != opening
    reload(tab)
    assert (tab.tree_text(), tab.slider("lambda").input_value()) == moved
    with tab.page.expect_websocket():
        tab.page.evaluate("line.close()")
    tab.settle()
    tab.go("Data")
    tab.go("Explore")
    assert (tab.tree_text(), tab.slider("lambda").input_value()) == moved


def test_cross_validation_outlasts_a_change_of_page_and_a_reload_and_can_be_stopped(visit):
    tab = visit()
    tab.press("Try the demo")
    tab.go("Tuning")
    start, cancel = (tab.page.get_by_role("button", name=name) for name in ("Run cross-validation", "Cancel"))
    start.click()
    cancel.click()
    tab.settle()
    assert "Use the best" not in tab.text() and not cancel.count()
    start.click()
    cancel.wait_for()
    tab.page.get_by_test_id("stTopNavLink").filter(has_text="Data").first.click()
    tab.page.get_by_text("1. Files").wait_for()
    reload(tab)
    tab.go("Tuning")
    assert "Use the best" in tab.text()


def test_a_new_file_keeps_the_dated_design_until_the_user_answers(visit):
    tab = visit()
    tab.press("Or a synthetic example with dated records")
    for role in ("patients", "codes"):
        tab.upload(role, DATA_DIR / f"synthetic_dated_{role}.csv.gz")
    assert "The dated design is still on, with T14.91 as the outcome" in tab.text()
    tab.press("Keep the design")
    assert "still on" not in tab.text() and "Date of each code" in tab.text()


def test_a_saved_analysis_stays_in_view_until_its_files_are_complete(visit):
    tab = visit("saved")
    tab.upload("analysis", Path(__file__).parent.parent / "fixtures" / "synthetic_analysis_v1.json")
    saved = tab.tree_text()
    tab.go("Data")
    tab.upload("patients", DATA_DIR / "synthetic_dated_codes.csv.gz")
    tab.go("Explore")
    assert tab.tree_text() == saved and "Your files give no cohort yet" in tab.text()


def test_a_cluster_is_named_at_the_start_and_by_no_visitor(browser):
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = sys.executable, "-m", "tsla_core", "--scheduler", address, "--no-browser", "--port"
        with driver.serve(command) as (url, _):
            tab = driver.Tab(browser, url)
            tab.page.get_by_text(f"data to the cluster at {address}").wait_for()
            tab.press("Try the demo")
            assert tab.tree_text() and cluster.scheduler.n_tasks > 0
            tab.go("Tuning")
            assert address in tab.text() and not tab.page.get_by_role("textbox").count()
            tab.context.close()


def test_reading_a_file_can_be_cancelled_and_resumed(visit, tmp_path):
    (tmp_path / "huge.csv.gz").write_bytes(gzip.compress(b"1,0,I10\n" * 2**22) * 130)
    tab = visit("data")
    tab.page.locator(".st-key-patients input[type=file]").set_input_files(tmp_path / "huge.csv.gz")
    tab.press("Cancel")
    assert "huge.csv.gz was not read" in tab.text()
    tab.press("Resume")
    assert "unpacks to more than 4 GB" in tab.text()
