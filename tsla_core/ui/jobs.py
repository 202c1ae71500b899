"""Long work in a thread of its own, so that the page can show its progress and cancel it at any moment."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from threading import Event, Thread
from time import monotonic
from typing import Generic, TypeVar

from tsla_core.halves import second_core
from tsla_core.progress import Cancelled, Progress, end_on

T = TypeVar("T")


def give_way() -> None:
    """Lowers the priority of this thread and of those that it starts. Only Linux has one for each thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(10)


class Job(Generic[T]):
    """Starts at once. The task must not draw anything, since it runs apart from the page.

    A job that `gives_way` lets other users' pages have the processor first.
    """

    def __init__(
        self, task: Callable[[Progress], T], phrase: str = "Working", gives_way: bool = False
    ) -> None:
        self.share, self.phrase, self._began = 0.0, phrase, monotonic()
        self._cancelled, self._ended = Event(), Event()
        self._value: T
        self._error: BaseException | None = None
        Thread(target=self._run, args=(task, gives_way), daemon=True).start()

    def _run(self, task: Callable[[Progress], T], gives_way: bool) -> None:
        try:
            end_on(self._cancelled)
            if gives_way:
                give_way()
            with second_core(not gives_way):
                self._value = task(self._report)
        except BaseException as error:
            self._error = error
        finally:
            self._ended.set()

    def _report(self, share: float, phrase: str) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self.share, self.phrase = min(max(share, 0.0), 1.0), phrase or self.phrase

    @property
    def status(self) -> str:
        """The seconds show that a step without reports of its own is still under way."""
        seconds = int(monotonic() - self._began)
        return f"{self.phrase} ({seconds} s)" if seconds >= 3 else self.phrase

    def wait(self, seconds: float) -> bool:
        """Has it ended?"""
        return self._ended.wait(seconds)

    def cancel(self) -> None:
        """The task ends at its next report."""
        self._cancelled.set()

    def result(self) -> T:
        self._ended.wait()
        if self._error is None:
            return self._value
        try:
            raise self._error
        finally:
            self._error = None  # its traceback holds this job, and with it the data, in a cycle
