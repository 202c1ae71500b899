"""How long work reports its progress, and how it is cancelled."""

from collections.abc import Callable
from threading import Event, local

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and a short phrase. It cancels the work by raising."""

_thread = local()


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""


def silent(share: float, phrase: str) -> None:
    """The progress callback of a caller who is not watching. It still ends a thread that was given up."""
    if (stop := getattr(_thread, "stop", None)) and stop.is_set():
        raise Cancelled


def end_on(stop: Event) -> None:
    """From now on, this thread's work ends at its next report once `stop` is set, watched or not."""
    _thread.stop = stop


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for one step that takes the part from `start` to `end` of the whole."""
    return lambda share, phrase: progress(start + share * (end - start), phrase)
