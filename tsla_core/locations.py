"""Where the package, the dashboard's files and the per-user cache lie."""

import hashlib
import os
import subprocess
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).resolve().parent

APP_DIR = _PACKAGE / "_app" if (_PACKAGE / "_app" / "app.py").is_file() else _PACKAGE.parent
"""Holds app.py, pages/ and data/: inside the package when installed, beside it in a checkout."""

DATA_DIR = APP_DIR / "data"


def start_module(name: str, *arguments: str, **pipes: Any) -> subprocess.Popen[bytes]:
    """A process that runs a module of this very installation."""
    paths = os.pathsep.join([str(_PACKAGE.parent), *filter(None, sys.path)])
    command = [sys.executable, "-P", "-m", name, *arguments]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": paths}, **pipes)


def cache_dir(name: str) -> Path | None:
    """A writable folder for compiled kernels or parsed code sets, or None. Never for patient data."""
    folder = Path(os.environ.get("TSLA_CACHE") or user_cache_path("tsla-explorer", appauthor=False)) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


@cache
def kernel_cache() -> Path | None:
    """Numba notices changes in a kernel's own file only, so the folder is named after all of them."""
    sources = [path.read_bytes() for path in sorted((_PACKAGE / "model" / "kernels").glob("*.py"))]
    installation = f"{_PACKAGE} {sys.version} {version('numba')}".encode()
    return cache_dir("kernels-" + hashlib.sha256(b"".join([installation, *sources])).hexdigest()[:16])
