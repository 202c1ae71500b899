"""What the benchmarks share."""

import os
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from tsla_core.api import read
from tsla_core.cohort import Cohort
from tsla_core.intake.roles import Roles


class Row(NamedTuple):
    measure: str
    figures: str
    result: str
    target: str = ""
    is_reached: bool | None = None


def at_most(measure: str, figures: str, ratio: float, limit: float) -> Row:
    return Row(measure, figures, f"{ratio:.2f}×", f"at most {limit:g}×", ratio <= limit)


def faster(measure: str, figures: str, ratio: float, limit: float) -> Row:
    return Row(measure, figures, f"{ratio:,.2f}× faster", f"{limit:g}×", ratio >= limit)


def shared() -> Path:
    if not (folder := os.environ.get("TSLA_SHARED")):
        raise SystemExit("Skipped: TSLA_SHARED does not name the folder with reference/ and datasets/.")
    return Path(folder).resolve()


def cohort(name: str) -> Cohort:
    if name == "f_chapter":
        stem, roles = shared() / "reference" / name, Roles(outcome="y", covariates=("age", "male"))
        return read(
            f"{stem}_patients.csv.gz", roles, codes=f"{stem}_codes.csv.gz", tree=f"{stem}_tree.csv"
        ).cohort
    if name == "nhanes_mortality":
        roles = Roles("died", covariates=("age", "sex"), time="months")
        return read(shared() / "survival" / f"{name}.csv.gz", roles).cohort
    outcome, positive = {"nhds2010": ("dc_status", "dead"), "nhamcs_ed": ("ADMITHOS", "1")}[name]
    return read(
        shared() / "datasets" / f"{name}.csv.gz", Roles(outcome, positive, covariates=("age", "sex"))
    ).cohort


def least_seconds(task: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = perf_counter()
        task()
        times.append(perf_counter() - began)
    return min(times)
