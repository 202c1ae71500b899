"""Checks of size, each made before the thing that it measures is built."""

import mmap
import os
from contextlib import suppress
from pathlib import Path

from tsla_core import limits
from tsla_core.errors import InputError

LESS = "Leave out the columns that you do not need."
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_bytes(size: int, subject: str) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{subject} more than {limits.FILE_BYTES / 1024**3:g} GB, which is the limit. {LESS}"
        )


def check_shape(height: int, width: int, name: str) -> None:
    if width > limits.COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {limits.COLUMNS:,}. "
            "Give the codes as a long table, with a row for each patient and code."
        )
    if height * width > limits.TABLE_CELLS:
        raise InputError(
            f"{name} has {height:,} rows of {width:,} columns, and the limit is {limits.TABLE_CELLS:,} "
            f"cells. {LESS}"
        )


def check_memory(size: int) -> None:
    """Raises MemoryError now, since a library or the system may end the whole process later."""
    if size < 1 << 26:
        return
    caps = []
    with suppress(AttributeError, ValueError, OSError):
        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            caps.append(int(Path(path).read_text()))
    if any(size > cap for cap in caps):
        raise MemoryError
    try:
        mmap.mmap(-1, size).close()  # never written to, so it costs nothing
    except (OSError, OverflowError):
        raise MemoryError from None
