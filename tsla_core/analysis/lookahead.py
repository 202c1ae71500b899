"""Work in the background for one viewer: first what they wait for, then what they may want next."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from threading import Condition, Event, Lock, Thread
from time import monotonic, sleep
from typing import Any

from tsla_core.halves import second_core
from tsla_core.progress import Cancelled, Progress, end_on

Task = Callable[[Progress], Any]

LEASE = 4.0  # seconds for which work goes on after the last request
_REST = 0.03  # between two tasks that nobody waits for
_turn = Lock()  # the whole server works on one such task at a time, however many people look
_awaited: set[object] = set()  # and begins none while somebody waits for another


@dataclass(eq=False)
class _Run:
    key: Hashable = None
    share: float = 0.0
    phrase: str = ""
    given_up: Event = field(default_factory=Event)


class Lookahead:
    def __init__(self) -> None:
        self.done: dict[Hashable, Any] = {}
        self._changed = Condition()
        self._tasks: dict[Hashable, Task] = {}
        self._urgent: list[Hashable] = []
        self._run: _Run | None = None
        self._until = 0.0

    def ask(self, now: Mapping[Hashable, Task], later: Mapping[Hashable, Task]) -> None:
        """Replaces all earlier requests. A task under way goes on if it is still the one to do.

        A task must not raise, except to pass on its cancellation.
        """
        with self._changed:
            self._tasks, self._until = {**now, **later}, monotonic() + LEASE
            self.done = {key: value for key, value in self.done.items() if key in self._tasks}
            self._urgent = [key for key in now if key not in self.done]
            if self._run and self._run.key not in (None, *(self._urgent or self._tasks)):
                self._run.given_up.set()  # it ends at its next report, and the new task does not wait
                self._run = None
            if self._run is None and len(self.done) < len(self._tasks):
                self._run = _Run()
                Thread(target=self._work, args=(self._run,), daemon=True, name="lookahead").start()

    def pause(self) -> None:
        self.ask({}, {})

    def wait(self, seconds: float) -> bool:
        """Is what is wanted now done by then?"""
        with self._changed:
            return self._changed.wait_for(lambda: not self._urgent, seconds)

    @property
    def progress(self) -> tuple[float, str]:
        run = self._run
        return (run.share, run.phrase) if run else (0.0, "")

    def _work(self, run: _Run) -> None:
        def report(share: float, phrase: str) -> None:
            if run.given_up.is_set() or monotonic() > self._until:
                raise Cancelled
            run.share, run.phrase = share, phrase or run.phrase

        end_on(run.given_up)
        while True:
            with self._changed:
                waiting = [key for key in self._tasks if key not in self.done]
                if self._run is not run:
                    return
                if not waiting or monotonic() > self._until:
                    self._run, self._tasks, self._urgent = None, {}, []
                    return
                key, is_urgent = waiting[0], bool(self._urgent)
                task = self._tasks[key]
                if may_begin := is_urgent or (not _awaited and _turn.acquire(blocking=False)):
                    run.key, run.share, run.phrase = key, 0.0, ""
            if may_begin:
                self._do(run, task, report, is_urgent)
            for _ in range(3):
                sleep(0 if self._urgent else _REST / 3)

    def _do(self, run: _Run, task: Task, report: Progress, is_urgent: bool) -> None:
        if is_urgent:
            _awaited.add(run)
        try:
            with second_core(is_urgent):
                value = task(report)
            with self._changed:
                if run.key in self._tasks:
                    self.done[run.key] = value
                    self._urgent = [key for key in self._urgent if key != run.key]
                    self._changed.notify_all()
        except Cancelled:
            pass
        finally:
            run.key = None
            _awaited.discard(run)
            if not is_urgent:
                _turn.release()
