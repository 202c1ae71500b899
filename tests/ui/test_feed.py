import json

import pytest

from tests.helpers import patients
from tsla_core.analysis.fitting import Study
from tsla_core.errors import InputError
from tsla_core.figures.scene import LIGHT
from tsla_core.ui import feed
from tsla_core.ui.workspace import Upload, Workspace

HERE = "0.5 noise_ratio=1.0"


@pytest.fixture
def ws(monkeypatch):
    monkeypatch.setattr(feed, "_GLANCE", 600)
    monkeypatch.setattr(feed, "within_reach", lambda *_: [])
    workspace = Workspace()
    workspace.add_file("patients", Upload("p.csv", patients().to_csv(index=False).encode()))
    workspace.bundle()
    return workspace


def ask(ws, earlier=None, **request):
    """As a browser that holds what the earlier reply brought."""
    if earlier:
        request |= earlier["tokens"] | {"frames": list(earlier["frames"])}
    return ws.state(feed.Feed).reply(ws, ws.evidence().explorer, LIGHT, request)


def change(ws, n, **changes):
    ws.state(feed.Feed).apply(ws, {"id": "tab", "n": n, "changes": changes})


def test_the_browser_gets_only_what_it_lacks(ws):
    first = ask(ws)
    assert list(first["frames"]) == [HERE] and "F31" in first["tree"]["code"]
    assert json.dumps(first, allow_nan=False)
    again = ask(ws, first)
    assert not again["frames"] and "tree" not in again and again["tokens"] == first["tokens"]


def test_a_zoom_keeps_the_numbers_an_edit_does_not_and_masking_replaces_the_tree(ws):
    first = ask(ws)

    def renewed():
        return [name for name, token in ask(ws, first)["tokens"].items() if token != first["tokens"][name]]

    change(ws, 1, focus="F31")
    assert renewed() == ["rows"]
    change(ws, 2, edits=[["drop", "F31", ""]])
    assert renewed() == ["numbers", "rows"]
    ws.change("masked", True)
    assert renewed() == ["tree", "numbers", "rows"] and "tree" in ask(ws, first)


def test_a_request_that_comes_twice_does_not_undo_a_later_setting(ws):
    change(ws, 1, alpha="0.9")
    assert ws.settings.alpha == 0.9
    ws.change("alpha", 0.2)
    change(ws, 1, alpha="0.9")
    assert ws.settings.alpha == 0.2


def test_a_position_that_fails_says_why_and_has_no_numbers(ws, monkeypatch):
    def refuse(*_):
        raise InputError("Too many factors.")

    first = ask(ws)
    monkeypatch.setattr(Study, "analyse", refuse)
    change(ws, 1, alpha="1.0")
    assert ask(ws, first)["frames"] == {"1.0 noise_ratio=1.0": {"error": "Too many factors."}}
