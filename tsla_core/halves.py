"""One pass over many rows, on two cores.

The size of the data alone decides whether a pass is cut in two, so a second core never changes a number.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import local
from typing import Any, TypeVar

T = TypeVar("T")

_LEAST_WORK = 100_000
_thread = local()


@contextmanager
def second_core(is_allowed: bool = True) -> Iterator[None]:
    """Gives this thread a helper. It is for work that somebody waits for, and that keeps one core busy."""
    before = getattr(_thread, "helper", None)
    with ThreadPoolExecutor(1, "half") as helper:
        _thread.helper = helper if is_allowed else None
        try:
            yield
        finally:
            _thread.helper = before


def each(task: Callable[..., T], *arguments: Sequence[Any]) -> list[T]:
    """Like `map`, over one part or two."""
    calls, helper = list(zip(*arguments, strict=True)), getattr(_thread, "helper", None)
    if len(calls) != 2 or helper is None:
        return [task(*call) for call in calls]
    second = helper.submit(task, *calls[1])
    # On a busy machine the helper may not have begun, and is then not waited for.
    return [task(*calls[0]), task(*calls[1]) if second.cancel() else second.result()]


def added(parts: Sequence[Any]) -> Any:
    """The sum of what the parts gave. An array is added in place."""
    total = parts[0]
    for part in parts[1:]:
        total += part
    return total


def halves_of(n: int, work: int) -> list[slice]:
    """Of n rows, if a pass over them touches enough numbers. Else all of them."""
    return [slice(0, n // 2), slice(n // 2, n)] if work >= _LEAST_WORK else [slice(0, n)]
