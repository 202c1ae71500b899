"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def kernel(function: F) -> F:
    """Compile a serial kernel that releases the GIL, and keep it on disk where that is possible.

    Numba caches beside the source or, in a read-only installation, in the user's cache folder. It
    notices changes in a kernel's own file only, so a kernel calls no kernel of another file.
    """
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable: compile in every process
        return cast(F, numba.njit(**_OPTIONS)(function))
