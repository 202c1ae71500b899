"""`tsla fit --auto` from CSV to findings, for a national year of synthetic stays and for a tenth of it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from scipy.special import expit

from benchmarks.common import Row, at_most
from benchmarks.driver import users_environment
from tsla_core.codes.catalogues import catalogue
from tsla_core.codes.systems import system

STAYS, CODES_EACH, CODES = 7_000_000, 12, 20_000
LAYOUTS = {"a column for each code's place": False, "a second file with a row for each code": True}
_PLANTED = 40  # categories with an effect
_BATCH = 250_000
# The fit is started by a small process, since a child's peak memory counts what it inherits.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run() -> Iterator[Row]:
    _fit(2_000, False)  # compiles
    for layout, is_long in LAYOUTS.items():
        (small_time, small_memory, _), (time, memory, found) = (
            _fit(n, is_long) for n in (STAYS // 10, STAYS)
        )
        measure = f"{STAYS:,} synthetic stays with {CODES_EACH} codes each, as {layout}"
        figures = f"{time:.0f} s, {small_time:.1f} s; {found} findings for {_PLANTED} planted"
        yield at_most(f"{measure}: CSV to findings, against a tenth", figures, time / small_time, 12)
        figures = f"{memory:.1f} GB, {small_memory:.1f} GB"
        yield Row("The same: peak memory", figures, f"{memory:.1f} GB", "under 16 GB", memory < 16)


def write_cohort(folder: Path, n: int, is_long: bool) -> list[str]:
    """Gives the files as `tsla fit` takes them. Codes have no dots, as in the national sample."""
    rng, icd = np.random.default_rng(0), system("icd10cm")
    complete = [
        code for code in catalogue("icd10cm").description if "-" not in code and icd.is_complete(code)
    ]
    codes = [code.replace(".", "") for code in rng.choice(complete, CODES, replace=False)]
    rate, texts = 1 / (np.arange(CODES) + 20), pa.array(codes)
    categories = pd.factorize(np.array([code[:3] for code in codes]))[0]
    effects = np.zeros(categories.max() + 1)
    effects[rng.choice(600, _PLANTED, replace=False)] = rng.choice([-0.5, 0.5, 0.8, 1.2], _PLANTED)
    writers: dict[str, csv.CSVWriter] = {}
    with ExitStack() as stack:
        for start in range(0, n, _BATCH):
            ids = 10_000_000 + np.arange(start, min(start + _BATCH, n))
            drawn, age = (
                rng.choice(CODES, (len(ids), CODES_EACH), p=rate / rate.sum()),
                rng.integers(18, 91, len(ids)),
            )
            kinds = np.sort(categories[drawn])
            risk = (effects[kinds] * (np.diff(kinds, prepend=-1) > 0)).sum(
                axis=1
            )  # each category counts once
            died = rng.random(len(ids)) < expit(-4.2 + 0.02 * (age - 55) + risk)
            stays = {
                "id": ids,
                "died": died.astype(int),
                "age": age,
                "female": rng.integers(2, size=len(ids)),
            }
            tables = {"synthetic_stays.csv": stays}
            if is_long:
                tables["synthetic_codes.csv"] = {
                    "id": ids.repeat(CODES_EACH),
                    "dx": texts.take(drawn.ravel()),
                }
            else:
                stays |= {f"dx{place + 1}": texts.take(column) for place, column in enumerate(drawn.T)}
            for name, columns in tables.items():
                table, plain = pa.table(columns), csv.WriteOptions(quoting_style="none")
                if name not in writers:
                    writer = csv.CSVWriter(folder / name, table.schema, write_options=plain)
                    writers[name] = stack.enter_context(writer)
                writers[name].write(table)
    return ["synthetic_stays.csv", *["--codes", "synthetic_codes.csv"] * is_long]


def _fit(n: int, is_long: bool) -> tuple[float, float, int]:
    """Seconds, gigabytes and the number of findings."""
    with TemporaryDirectory() as folder:
        files = write_cohort(Path(folder), n, is_long)
        flags = ["--outcome", "died", "--covariates", "age,female", "--auto", "--out", "out"]
        command = [sys.executable, "-m", "tsla_core", "fit", *files, *flags]
        began = perf_counter()
        peak = subprocess.check_output(
            [sys.executable, "-c", _LAUNCHER, *command], cwd=folder, env=users_environment()
        )
        seconds, unit = perf_counter() - began, 1 if os.uname().sysname == "Darwin" else 1024
        return seconds, int(peak) * unit / 1e9, len(pd.read_csv(Path(folder, "out", "features.csv")))
