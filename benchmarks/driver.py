"""Serves the dashboard on loopback and drives it in Chromium. The browser tests use this too."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Locator, Page, sync_playwright

PATIENCE_MS = 180_000
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_IDLE = """() => document.querySelector('[data-test-script-state]')?.dataset.testScriptState === 'notRunning'
    && !document.querySelector('[data-stale=true]')"""


def find_chromium() -> str | None:
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return os.environ.get("TSLA_CHROMIUM") or next(filter(None, found), None)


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
        env = {**os.environ, **(environment or {})}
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


class Tab:
    """One user at a laptop."""

    def __init__(self, browser: Browser, url: str, dark: bool = False, height: int = 800) -> None:
        self.context = browser.new_context(
            viewport={"width": 1280, "height": height}, color_scheme="dark" if dark else "light"
        )
        self.page: Page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.requests: list[str] = []
        self.context.on("request", lambda request: self.requests.append(request.url))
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

    def release_slider(
        self, key: str, share: float, before_release: Callable[[], object] = lambda: None
    ) -> None:
        """Drag the "alpha" or "lambda" slider to a share of its length."""
        thumb = self.page.locator(f".st-key-{key}").get_by_test_id("stSliderThumbValue").locator("..")
        thumb.hover()
        track, at = thumb.locator("..").bounding_box(), thumb.bounding_box()
        assert track and at
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + share * track["width"], at["y"] + at["height"] / 2, steps=3)
        before_release()
        self.page.mouse.up()

    def slide(self, key: str, share: float) -> None:
        self.release_slider(key, share)
        self.settle()

    @property
    def labels(self) -> Locator:
        return self.page.locator(".st-key-figure .textpoint text")

    def tree_text(self) -> list[str]:
        self.labels.first.wait_for()
        return self.labels.all_text_contents()

    def point_at(self, code: str, click: bool = False) -> None:
        label = self.labels.get_by_text(code, exact=True).first
        label.scroll_into_view_if_needed()
        box = label.bounding_box()
        assert box
        self.page.mouse.move(box["x"] + 4, box["y"] + box["height"] / 2, steps=3)
        self.page.locator(".hovertext .line").first.filter(has_text=f"{code} ").wait_for()
        if click:
            self.page.mouse.down()
            self.page.mouse.up()
            self.settle()

    def download(self, label: str) -> bytes:
        with self.page.expect_download() as started:
            self.page.locator("[class*='st-key-download']").get_by_role("button", name=label).click()
        return Path(started.value.path()).read_bytes()

    def text(self) -> str:
        return self.page.get_by_test_id("stMain").inner_text()
