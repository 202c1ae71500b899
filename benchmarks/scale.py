"""`tsla fit` from files to tree, for 100,000 and a million synthetic patients."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import Row, at_most
from tsla_core.codes.catalogues import catalogue
from tsla_core.codes.systems import system

# The fit is started by a small process, since a child's peak memory counts what it inherits.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run() -> Iterator[Row]:
    _, (small_time, small_memory), (time, memory) = map(_fit, (2_000, 100_000, 1_000_000))
    measure = "Ten times the patients (10,000 codes, 10 each), from file to tree"
    yield at_most(f"{measure}: time", f"{time:.0f} s, {small_time:.1f} s", time / small_time, 12)
    yield at_most(
        "The same: peak memory", f"{memory:.2f} GB, {small_memory:.2f} GB", memory / small_memory, 12
    )
    yield Row("Peak memory for a million patients", "", f"{memory:.2f} GB", "under 6 GB", memory < 6)


def write_cohort(folder: Path, n: int) -> None:
    rng, icd = np.random.default_rng(0), system("icd10cm")
    complete = [
        code for code in catalogue("icd10cm").description if "-" not in code and icd.is_complete(code)
    ]
    codes, rate = rng.choice(complete, 10_000, replace=False), 1 / (np.arange(10_000) + 20)
    categories = pd.factorize(np.array([code[:3] for code in codes]))[0]
    effects = np.where(rng.random(categories.max() + 1) < 0.03, rng.normal(0.5, 0.7, categories.max() + 1), 0)
    drawn, age = rng.choice(10_000, (n, 10), p=rate / rate.sum()), rng.integers(18, 95, n)
    y = rng.random(n) < expit(-3 + 0.02 * (age - 55) + effects[categories[drawn]].sum(axis=1))
    ids = pd.Series(np.arange(n)).map("P{:07}".format)
    table = pd.DataFrame({"id": ids, "y": y.astype(int), "age": age, "sex": rng.choice(["f", "m"], n)})
    table.to_csv(folder / "synthetic_patients.csv", index=False)
    pd.DataFrame({"id": ids.repeat(10), "code": codes[drawn.ravel()]}).to_csv(
        folder / "codes.csv", index=False
    )


def _fit(n: int) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        write_cohort(Path(folder), n)
        files = ["synthetic_patients.csv", "--codes", "codes.csv", "--out", "out"]
        command = [
            sys.executable,
            "-m",
            "tsla_core",
            "fit",
            *files,
            "--outcome",
            "y",
            "--covariates",
            "age,sex",
        ]
        began = perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command], cwd=folder)
        return perf_counter() - began, int(peak) * (1 if os.uname().sysname == "Darwin" else 1024) / 1e9
