"""Serves the dashboard on loopback and drives it in Chromium. The browser tests use this too."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

from playwright.sync_api import Browser, Locator, Page, sync_playwright

PATIENCE_MS = 180_000
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_IDLE = """() => document.querySelector('[data-test-script-state]')?.dataset.testScriptState === 'notRunning'
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')
    && !document.querySelector('[data-busy=true], .st-key-live:not(:has([data-busy]))')"""
_NODE_AT = """code => {
    const {icicle, root} = document.querySelector('.tsla-figure.whole').figure.map;
    const box = icicle.box(icicle.tree.index.get(code)), page = root.getBoundingClientRect();
    return [page.left + (box.left + box.right) / 2, page.top + (box.top + box.bottom) / 2];
}"""


def find_chromium() -> str | None:
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return os.environ.get("TSLA_CHROMIUM") or next(filter(None, found), None)


def users_environment() -> dict[str, str]:
    """Without the limits on threads that the benchmarks set for themselves, and that no user sets."""
    return {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}


@contextmanager
def serve(
    command: Sequence[str] = (sys.executable, "-m", "tsla_core", "--no-browser", "--port"),
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    log: Path | None = None,
) -> Iterator[tuple[str, int]]:
    """The server's address and process id. The port is added to the command."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with open(log or os.devnull, "wb") as output:
        env = {**users_environment(), **(environment or {})}
        server = subprocess.Popen([*command, str(port)], cwd=folder, env=env, stdout=output, stderr=output)
        try:
            deadline = time.monotonic() + 120
            while server.poll() is None and time.monotonic() < deadline:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            else:
                raise RuntimeError("The dashboard did not start.")
            yield f"http://127.0.0.1:{port}", server.pid
        finally:
            server.kill()
            server.wait()


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


def overlapping(labels: Locator) -> list[tuple[str, str]]:
    """The pairs of these texts that are drawn over each other."""
    boxes = labels.evaluate_all("all => all.map(one => [one.textContent, one.getBoundingClientRect()])")
    return [
        (first, second)
        for (first, a), (second, b) in combinations(boxes, 2)
        if a["left"] < b["right"] and b["left"] < a["right"]
        if a["top"] + 2 < b["bottom"] and b["top"] + 2 < a["bottom"]
    ]


class Tab:
    """One user at a laptop."""

    def __init__(self, browser: Browser, url: str, dark: bool = False, height: int = 768) -> None:
        self.context = browser.new_context(
            viewport={"width": 1366, "height": height}, color_scheme="dark" if dark else "light"
        )
        self.page: Page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.requests: list[str] = []
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.errors: list[str] = []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        self.page.on("websocket", lambda websocket: self.requests.append(websocket.url))
        self.page.goto(url)

    def settle(self) -> None:
        """Wait until the page has been at rest for a moment."""
        calm = 0
        while calm < 4:
            self.page.wait_for_timeout(100)
            calm = calm + 1 if self.page.evaluate(_IDLE) else 0
            self.page.wait_for_function(_IDLE)

    def press(self, name: str) -> None:
        self.page.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def go(self, title: str) -> None:
        self.page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click()
        self.settle()

    def switch(self, label: str) -> None:
        self.page.get_by_text(label, exact=True).click()
        self.settle()

    def upload(self, key: str, path: Path) -> None:
        field = self.page.locator(f".st-key-{key} input[type=file]").element_handle()
        field.set_input_files(path)
        self.page.wait_for_function("field => !field.isConnected", arg=field)  # the page has taken the file
        self.settle()

    def choose(self, label: str, option: str) -> None:
        box = self.page.get_by_role("combobox", name=label).first
        box.click()
        box.fill(option)
        self.page.get_by_role("option").filter(has_text=option).first.click()
        self.settle()

    def type(self, label: str, text: str) -> None:
        box = self.page.get_by_label(label, exact=True).and_(self.page.locator("input"))
        box.fill(text)
        box.press("Enter")
        self.settle()

    def slider(self, name: str) -> Locator:
        """The name is alpha or lambda."""
        return self.page.locator(f".tsla-figure input[name={name}]")

    def drag(self, name: str, step: int) -> None:
        """Moves the pointer to a slider's stop. It drags only while the button is down."""
        slider = self.slider(name)
        slider.scroll_into_view_if_needed()
        box, last = slider.bounding_box(), int(slider.get_attribute("max") or 1)
        assert box
        self.page.mouse.move(box["x"] + 9 + (box["width"] - 18) * step / last, box["y"] + box["height"] / 2)

    def grab(self, name: str) -> None:
        self.drag(name, int(self.slider(name).input_value()))
        self.page.mouse.down()

    def slide(self, name: str, share: float) -> None:
        """Drags a slider to a share of its length."""
        self.grab(name)
        self.drag(name, round(share * int(self.slider(name).get_attribute("max") or 1)))
        self.page.mouse.up()
        self.settle()

    def wait_ahead(self) -> None:
        """Until every position that one slider reaches is in the browser."""
        while not self.page.locator(".tsla-figure[data-ahead='0']").count():
            self.page.keyboard.press("Shift")  # the work stops when nobody stirs
            self.page.wait_for_timeout(500)
        self.settle()

    @property
    def headline(self) -> str:
        return self.page.locator(".tsla-figure .headline").inner_text()

    @property
    def labels(self) -> Locator:
        """The texts of the rows."""
        return self.page.locator(".tsla-figure.rows text")

    @property
    def map_labels(self) -> Locator:
        return self.page.locator(".tsla-figure .map .textpoint text")

    @property
    def tip(self) -> str:
        return self.page.locator(".tsla-tip").inner_text()

    def tree_text(self) -> list[str]:
        self.page.locator(".tsla-figure.rows:not(.waiting) text").first.wait_for()
        return self.labels.all_text_contents()

    def point_at(self, code: str, click: bool = False) -> None:
        """At a row."""
        row = self.page.locator(f".tsla-figure .row[data-code={json.dumps(code, ensure_ascii=False)}]")
        row.hover()
        if click:
            row.click()
            self.settle()

    def point_on_map(self, code: str, click: bool = False) -> None:
        self.page.locator(".tsla-figure .map").scroll_into_view_if_needed()
        self.page.mouse.move(*self.page.evaluate(_NODE_AT, code))
        if click:
            self.page.mouse.down()
            self.page.mouse.up()
            self.settle()

    def open_menu(self, label: str) -> None:
        self.page.get_by_test_id("stPopoverButton").filter(has_text=label).click()
        self.page.get_by_test_id("stPopoverBody").wait_for()
        self.settle()

    def close_menu(self) -> None:
        self.page.mouse.click(4, 300)
        self.page.get_by_test_id("stPopoverBody").wait_for(state="hidden")
        self.settle()

    def download(self, label: str) -> bytes:
        with self.page.expect_download() as started:
            self.page.locator("[class*='st-key-download']").get_by_role("button", name=label).click()
        return Path(started.value.path()).read_bytes()

    def text(self) -> str:
        return self.page.get_by_test_id("stMain").inner_text()
