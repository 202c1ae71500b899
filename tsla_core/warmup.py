"""Compiles the kernels and loads the libraries while the user is still choosing a file."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from threading import Lock, Thread
from time import monotonic

from tsla_core.locations import kernel_cache
from tsla_core.progress import Progress

_USUAL_SECONDS = 25
_IMPORTING, _STARTING = Lock(), Lock()


@cache
def start_compiling() -> subprocess.Popen[bytes] | None:
    """In a process of its own, since compiling in this one would hold up the pages."""
    if (marker := _marker()) is None or marker.exists():
        return None
    paths = os.pathsep.join([str(Path(__file__).parent.parent), *filter(None, sys.path)])
    return subprocess.Popen([sys.executable, "-P", "-m", __name__], env=os.environ | {"PYTHONPATH": paths})


def import_libraries() -> None:
    """Pages wait here: Plotly fails if it meets a pandas that another thread is still importing."""
    with _IMPORTING:
        import_module("tsla_core.api")


def start() -> Thread:
    with _STARTING:
        return _thread()


def wait(progress: Progress) -> None:
    thread, began = start(), monotonic()
    phrase = "Compiling the solver. This happens once after installation."
    while thread.is_alive():
        is_compiled = (marker := _marker()) and marker.exists()
        progress(
            1 - 0.2 ** ((monotonic() - began) / _USUAL_SECONDS),
            "Loading the solver" if is_compiled else phrase,
        )
        thread.join(0.05)


@cache
def _thread() -> Thread:
    def load() -> None:
        compiling = start_compiling()
        import_libraries()
        if compiling:
            compiling.wait()
        _exercise()

    thread = Thread(target=load, daemon=True)
    thread.start()
    return thread


def _marker() -> Path | None:
    folder = kernel_cache()
    return folder and folder / "compiled"


def _exercise() -> None:
    """Run every kernel once, on a synthetic cohort."""
    import numpy as np

    from tsla_core.analysis.fitting import prepare_study
    from tsla_core.analysis.settings import Settings
    from tsla_core.analysis.simulation.scenarios import SCENARIOS
    from tsla_core.codes.catalogues import catalogue
    from tsla_core.model.predict import predictor_of

    for system in ("icd10cm", "icd10", "icd9cm"):
        catalogue(system)
    cohort = SCENARIOS["classification-1"].draw(200, np.random.default_rng(0))
    study = prepare_study(cohort, Settings())
    predictor_of(study.problem, study.analyse(Settings())[0]).linear(cohort)


if __name__ == "__main__":
    _exercise()
    if done := _marker():
        with suppress(OSError):
            done.touch()
