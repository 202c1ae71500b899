"""Compiles the kernels and reads the code sets while the user is still choosing a file."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Thread
from time import monotonic

from tsla_core.locations import kernel_cache
from tsla_core.progress import Progress

_USUAL_SECONDS = 25


@cache
def start() -> Thread:
    thread = Thread(target=_prepare, daemon=True)
    thread.start()
    return thread


def wait(progress: Progress) -> None:
    thread, began = start(), monotonic()
    while thread.is_alive():
        phrase = (
            "Loading the solver"
            if _is_compiled()
            else "Compiling the solver. This happens once after installation."
        )
        progress(1 - 0.2 ** ((monotonic() - began) / _USUAL_SECONDS), phrase)
        thread.join(0.1)


def exercise() -> None:
    """Run every kernel once, on a made-up cohort."""
    import numpy as np

    from tsla_core.analysis.fitting import prepare_study
    from tsla_core.analysis.settings import Settings
    from tsla_core.analysis.simulation.scenarios import SCENARIOS
    from tsla_core.codes.catalogues import catalogue
    from tsla_core.model.predict import predictor_of

    cohort = SCENARIOS["classification-1"].draw(200, np.random.default_rng(0))
    study = prepare_study(cohort, Settings())
    predictor_of(study.problem, study.analyse(Settings())[0]).linear(cohort)
    for system in ("icd10cm", "icd10", "icd9cm"):
        catalogue(system)


def _marker() -> Path | None:
    folder = kernel_cache()
    return folder and folder / "compiled"


def _is_compiled() -> bool:
    marker = _marker()
    return marker is not None and marker.exists()


def _prepare() -> None:
    if (marker := _marker()) and not marker.exists():
        # In a process of its own, since compiling here would hold up the pages.
        paths = os.pathsep.join([str(Path(__file__).parent.parent), *sys.path])
        done = subprocess.run(
            [sys.executable, "-m", __name__], env=os.environ | {"PYTHONPATH": paths}, check=False
        )
        if done.returncode == 0:
            with suppress(OSError):
                marker.touch()
    exercise()


if __name__ == "__main__":
    exercise()
