"""Compiles the kernels and loads the libraries while the user is still choosing a file.

The dashboard opens on the findings, so pages wait only for those. The penalised fit of a yes/no outcome
follows in the background. Any other family is compiled when it is first used.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from threading import Lock, Thread
from time import monotonic, sleep

from tsla_core.limits import collect_rarely
from tsla_core.locations import kernel_cache, start_module
from tsla_core.progress import Progress

_USUAL_SECONDS = 10
_IMPORTING, _STARTING = Lock(), Lock()


@cache
def start_compiling() -> subprocess.Popen[bytes] | None:
    """In a process of its own, since compiling in this one would hold up the pages."""
    if (marker := _marker("penalised")) is None or marker.exists():
        return None
    return start_module(__name__, "findings", "penalised")


@cache
def share_compiling(may_be_cox: bool) -> None:
    """Before a command's first penalised fit: another core compiles the tree's kernels into the cache.

    It begins with the slowest, the conjugate gradients, of which Cox's loss needs a form of its own.
    """
    stages = ["tree"] if may_be_cox else ["conjugate", "tree"]
    if (marker := _marker(stages[0])) and not marker.exists() and (os.cpu_count() or 1) > 1:
        helper = start_module(__name__, *stages)
        atexit.register(helper.wait)
        atexit.register(helper.terminate)  # runs first


def load_numba() -> None:
    """Numba takes a moment over its first kernel, which a command can spend while it reads the files."""

    def first_kernel() -> None:
        import numpy as np

        from tsla_core.model.kernels.moments import carry

        carry(*np.zeros((2, 0), np.uint32), *np.zeros((2, 0)))

    Thread(target=first_kernel).start()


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
        is_compiled = (marker := _marker("findings")) and marker.exists()
        progress(
            1 - 0.2 ** ((monotonic() - began) / _USUAL_SECONDS),
            "Loading the solver" if is_compiled else phrase,
        )
        thread.join(0.05)


@cache
def _thread() -> Thread:
    def load(stage: str) -> None:
        compiling, marker = start_compiling(), _marker(stage)
        import_libraries()
        while compiling and compiling.poll() is None and not (marker and marker.exists()):
            sleep(0.05)
        _exercise(stage)
        if stage == "findings" and marker:  # without a cache, it would compile here and hold up the pages
            Thread(target=load, args=["penalised"], daemon=True).start()

    thread = Thread(target=load, args=["findings"], daemon=True)
    thread.start()
    return thread


def _marker(stage: str) -> Path | None:
    folder = kernel_cache()
    return folder and folder / f"compiled-{stage}"


def _exercise(stage: str) -> None:
    """Run the stage's kernels once, on a synthetic cohort."""
    import numpy as np

    from tsla_core.analysis.fitting import prepare_study
    from tsla_core.analysis.settings import Settings
    from tsla_core.analysis.simulation.scenarios import SCENARIOS
    from tsla_core.codes.catalogues import catalogue

    for system in ("icd10cm", "icd10", "icd9cm"):
        catalogue(system)
    cohort = SCENARIOS["classification-1"].draw(400, np.random.default_rng(0))
    study = prepare_study(cohort, settings := Settings(auto=stage == "findings"))
    study.model(*study.analyse(settings)).linear(cohort)


def _exercise_conjugate() -> None:
    import numpy as np
    from scipy import sparse

    from tsla_core.model.branches import NO_CORRECTION
    from tsla_core.model.kernels import conjugate, manifold, newton
    from tsla_core.model.kernels.values import Penalty
    from tsla_core.model.matrix import Matrix

    one, table, none = np.ones(1), np.ones((1, 1)), np.zeros(0, np.int64)
    x = Matrix(sparse.csc_array(table), np.arange(1), np.arange(1))
    conjugate.iterate(
        Penalty(np.arange(1), none, np.zeros(0), one, one),
        manifold.Factor(*np.ones((8, 1))),
        NO_CORRECTION,
        one,
        (table, table, one),
        newton.Hessian(x.columns, one, np.zeros(3), one),
        None,
        x.in_full,
        1.0,
        0,
        conjugate.Iteration(np.zeros(1), one, one, one, np.zeros((3, 1)), one, np.zeros(2)),
    )


def _exercise_tree() -> None:
    """The kernels that need only a penalty, the slowest first."""
    import numpy as np

    from tsla_core.model.kernels import dual, manifold, prox
    from tsla_core.model.kernels.values import Penalty

    one = np.ones(1)
    penalty, factor = Penalty(np.arange(2), np.array([-1]), one, one, one), manifold.Factor(*np.ones((8, 1)))
    prox.prox(penalty, one, one, np.ones(1), np.ones(1), 1.0)
    manifold.factor_tree(penalty, one, one, 1.0, 1.0, factor, np.ones(1), np.ones(1))
    dual.are_feasible(penalty, np.ones((1, 1), np.float32), np.arange(1), 1.0)


if __name__ == "__main__":
    collect_rarely()
    for name in sys.argv[1:]:
        {"tree": _exercise_tree, "conjugate": _exercise_conjugate}.get(name, partial(_exercise, name))()
        if done := _marker(name):
            with suppress(OSError):
                done.touch()
