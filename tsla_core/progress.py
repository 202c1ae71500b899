"""How long work reports its progress, and how it is cancelled."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and a short phrase. It cancels the work by raising."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""


def silent(share: float, phrase: str) -> None:
    """The progress callback of a caller who is not watching."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for one step that takes the part from `start` to `end` of the whole."""
    return lambda share, phrase: progress(start + share * (end - start), phrase)
