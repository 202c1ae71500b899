"""The one way in which kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from tsla_core.locations import cache_dir

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}

# Numba notices changes in a kernel's own file only, so the folder is named after all of them.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_FOLDER = cache_dir("kernels-" + hashlib.sha256(_SOURCE).hexdigest()[:16])


def kernel(function: F) -> F:
    """Compile a serial kernel that releases the GIL, and keep it in the user's cache folder, if any."""
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(_FOLDER or "")
    try:
        return cast(F, numba.njit(cache=_FOLDER is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = before
