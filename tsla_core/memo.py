"""Slow results, each made once however many threads ask for it."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

from tsla_core.progress import Progress, silent

T = TypeVar("T")


class Memo:
    """Keeps the `most` that were last made. Work that is cancelled leaves nothing behind."""

    def __init__(self, most: int = 1000) -> None:
        self._most, self._guard = most, Lock()
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, Lock] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Memo, (self._most,)

    def get(self, key: Hashable, make: Callable[[], T], progress: Progress = silent) -> T:
        """While another thread makes the value, `progress` is called, so that the wait can be cancelled."""
        with self._guard:
            lock = self._locks.setdefault(key, Lock())
        while not lock.acquire(timeout=0.05):
            progress(0.0, "Finishing an earlier step")
        try:
            if (value := self._values.get(key, self)) is self:
                value = make()
                with self._guard:
                    self._values[key] = value
                    while len(self._values) > self._most:
                        del self._values[next(iter(self._values))]
            return value
        finally:
            lock.release()
