"""The one way in which kernels are compiled."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core import event

from tsla_core.locations import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it lets a fresh compilation and a cached one round differently, and results must be identical.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Uncollected(event.Listener):
    """Compiling makes millions of objects, and collecting them as it goes costs a twelfth of its time."""

    _paused_for: object = None  # Numba compiles under a lock, one function inside another

    def on_start(self, began: Any) -> None:
        if gc.isenabled() and began.data["dispatcher"].py_func.__module__.startswith("tsla_core."):
            self._paused_for = began.data["dispatcher"]
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Uncollected())


def kernel(function: F, **options: Any) -> F:
    """Compile a serial kernel that releases the GIL, and keep it in the user's cache folder, if any."""
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(kernel_cache() or "")
    try:
        return cast(F, numba.njit(cache=kernel_cache() is not None, **_OPTIONS | options)(function))
    finally:
        config.CACHE_DIR = before


def lean_kernel(function: F) -> F:
    """A kernel that neither makes nor returns arrays. Without reference counts it compiles far sooner."""
    return kernel(function, _nrt=False)


def brief_kernel(function: F) -> F:
    """A lean kernel that keeps the GIL: handing it to another thread would take longer than its work."""
    return kernel(function, _nrt=False, nogil=False)


def inner(function: F) -> F:
    """A lean function for kernels to call. It has no entry from Python, which would take long to compile."""
    register = numba.extending.register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
    return cast(F, register(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels to call, which writes its own instructions."""
    return cast(Callable[..., Any], numba.extending.intrinsic(function))


def is_compiled(function: Callable[..., Any]) -> bool:
    """Has this process run the kernel?"""
    return bool(getattr(function, "overloads", True))
