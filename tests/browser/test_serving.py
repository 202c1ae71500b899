import os
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import psutil

from benchmarks import driver
from tests.helpers import DEMO

ROOT = Path(__file__).parent.parent.parent


def listening(pid):
    return {c.laddr.ip for c in psutil.Process(pid).net_connections() if c.status == psutil.CONN_LISTEN}


def test_tsla_listens_on_loopback_only(server):
    assert listening(server[1]) == {"127.0.0.1"}


def test_streamlit_run_is_as_private_and_a_deep_link_may_come_first(browser, tmp_path):
    command = [
        sys.executable,
        "-m",
        "streamlit",
        "run",
        str(ROOT / "app.py"),
        "--server.headless=true",
        "--server.port",
    ]
    with driver.serve(command, tmp_path) as (url, pid):
        tab = driver.Tab(browser, f"{url}/explore")
        tab.press("Try the demo")
        assert "F60.3" in tab.tree_text() and listening(pid) == {"127.0.0.1"}
        tab.go("Report")
        assert not [request for request in tab.requests if url[4:] not in request]
        tab.context.close()


def test_a_users_data_is_freed_after_the_tab_closes(browser, tmp_path):
    (tmp_path / "watched.py").write_text(
        "import weakref, pathlib\n"
        "from tsla_core.ui import navigation, session\n"
        "navigation.navigate()\n"
        "if session.workspace().files:\n"
        "    weakref.finalize(session.workspace().intake().cohort, pathlib.Path('freed').touch)\n"
    )
    flags = ["--server.headless=true", "--server.address=127.0.0.1", "--browser.gatherUsageStats=false"]
    command = [
        sys.executable,
        "-m",
        "streamlit",
        "run",
        "watched.py",
        *flags,
        "--server.disconnectedSessionTTL=5",
    ]
    with driver.serve([*command, "--server.port"], tmp_path) as (url, _):
        tab = driver.Tab(browser, url)
        tab.press("Try the demo")
        assert tab.tree_text() and not (tmp_path / "freed").exists()
        tab.context.close()
        deadline = time.monotonic() + 60
        while not (tmp_path / "freed").exists() and time.monotonic() < deadline:
            time.sleep(0.2)
        assert (tmp_path / "freed").exists()


def test_a_wheel_serves_the_demo_and_fits_without_writing_to_its_own_folder(browser, tmp_path):
    def run(*command, **options):
        return subprocess.run(
            list(map(str, command)), check=True, capture_output=True, text=True, cwd=tmp_path, **options
        )

    def stamps(folder):
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}

    site, cache = tmp_path / "site", tmp_path / "cache"
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, *tmp_path.glob("*.whl"))
    # -S leaves out the .pth files, through which the checkout itself is installed.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment = {"PYTHONPATH": paths, "TSLA_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    tsla, installed = [sys.executable, "-S", str(site / "bin" / "tsla")], stamps(site)
    with driver.serve([*tsla, "--no-browser", "--port"], tmp_path, environment) as (url, _):
        tab = driver.Tab(browser, url)
        tab.page.get_by_role("button", name="Try the demo").click()
        assert "F60.3" in tab.tree_text()
        deadline = time.monotonic() + 300  # the findings do not wait for the penalised fit's kernels
        while not list(cache.rglob("compiled-penalised")) and time.monotonic() < deadline:
            time.sleep(0.2)
        tab.context.close()
    compiled = stamps(cache)
    assert "356 codes" in run(*tsla, "fit", *DEMO, "--out", "out", env=os.environ | environment).stdout
    kernels = {path: stamp for path, stamp in stamps(cache).items() if path.suffix == ".nbc"}
    assert stamps(site) == installed and kernels and kernels.items() <= compiled.items()
