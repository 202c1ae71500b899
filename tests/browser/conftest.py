import pytest

from benchmarks import driver


@pytest.fixture(scope="package")
def browser():
    if not driver.find_chromium():
        pytest.skip("Chromium is not on the PATH, and TSLA_CHROMIUM does not name it")
    with driver.chromium() as running:
        yield running


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with driver.serve(log=log) as (url, pid):
        yield url, pid, log


@pytest.fixture
def visit(browser, server):
    """Opens tabs. Afterwards none may have shown a failure or asked another host for anything."""
    (url, _, log), tabs = server, []
    logged = len(log.read_text())

    def open_tab(page="", **options):
        tabs.append(driver.Tab(browser, f"{url}/{page}", **options))
        tabs[-1].settle()
        return tabs[-1]

    yield open_tab
    own = (url, url.replace("http", "ws"), f"blob:{url}", "data:", "file:")
    for tab in tabs:
        outside, failures = (
            [r for r in tab.requests if not r.startswith(own)],
            tab.page.get_by_test_id("stException").count(),
        )
        tab.context.close()
        assert not outside and not failures and not tab.errors
    assert 'File "' not in log.read_text()[logged:], log.read_text()[logged:]
