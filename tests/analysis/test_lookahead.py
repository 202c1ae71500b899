from threading import Event
from time import sleep

import pytest

from tsla_core.analysis import lookahead
from tsla_core.analysis.lookahead import Lookahead


class Slow:
    """A task that reports until it is let finish."""

    def __init__(self):
        self.began, self.may_finish, self.ended, self.n_starts = Event(), Event(), Event(), 0

    def __call__(self, progress):
        self.n_starts += 1
        try:
            while True:
                progress(0.25, "Searching")
                self.began.set()
                if self.may_finish.wait(0.005):
                    return "found"
        finally:
            self.ended.set()


@pytest.fixture
def viewers(monkeypatch):
    monkeypatch.setattr(lookahead, "LEASE", 600)
    pair = Lookahead(), Lookahead()
    yield pair
    for viewer in pair:
        viewer.pause()


def test_a_new_position_does_not_wait_for_the_old_one_and_cancels_it(viewers):
    work, old, stuck = viewers[0], Slow(), Event()
    work.ask({"old": lambda progress: (old.began.set(), stuck.wait(60), old(progress))}, {})
    assert old.began.wait(60)
    work.ask({"new": lambda _: 1}, {})
    work.wait(60)
    assert work.done == {"new": 1} and not old.n_starts
    stuck.set()
    assert old.ended.wait(60) and work.done == {"new": 1}


def test_work_ahead_goes_on_when_the_viewer_arrives_there(viewers):
    work, task = viewers[0], Slow()
    work.ask({}, {"next": task})
    assert task.began.wait(60)
    work.ask({"next": task}, {"other": Slow()})
    assert work.progress == (0.25, "Searching")
    task.may_finish.set()
    work.wait(60)
    assert work.done == {"next": "found"} and task.n_starts == 1


def test_work_stops_when_nobody_asks_any_more(viewers, monkeypatch):
    work, task, later = viewers[0], Slow(), Slow()
    work.ask({}, {"next": task, "later": later})
    assert task.began.wait(60)
    monkeypatch.setattr(lookahead, "LEASE", 0)
    work.ask({}, {"next": task, "later": later})
    assert task.ended.wait(60)
    sleep(0.2)
    assert not work.done and not later.n_starts


def test_viewers_take_turns_at_looking_ahead_but_never_at_what_they_wait_for(viewers):
    (first, second), tasks = viewers, (Slow(), Slow())
    first.ask({}, {"next": tasks[0]})
    assert tasks[0].began.wait(60)
    second.ask({"here": lambda _: 1}, {"next": tasks[1]})
    second.wait(60)
    assert second.done == {"here": 1} and not tasks[1].began.wait(0.2)
    tasks[0].may_finish.set()
    assert tasks[1].began.wait(60)
