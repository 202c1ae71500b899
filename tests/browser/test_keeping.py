"""A tab's work outlasts a reload and a dropped connection, and is nobody else's."""

import pytest

from benchmarks import driver
from tests.helpers import patients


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
