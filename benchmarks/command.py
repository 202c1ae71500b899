"""The whole of `tsla fit`, from its start to its last export, against release 1.0.0 from git's history."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from compileall import compile_dir
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.common import Row, at_most, faster, shared
from benchmarks.driver import users_environment

RELEASE = "d990115"

_PROJECT = Path(__file__).resolve().parent.parent
_OUTCOMES = {"nhamcs_ed": ("ADMITHOS", "1"), "nhds2010": ("dc_status", "dead")}


class Installation:
    """One version of the project, with a cache folder of its own that starts empty."""

    def __init__(self, source: Path, scratch: Path) -> None:
        compile_dir(source / "tsla_core", quiet=1)  # as pip does
        self._scratch = scratch
        own = {"PYTHONPATH": str(source), "TSLA_CACHE": str(scratch / "cache")}
        self._environment = users_environment() | own

    def seconds(self, *arguments: str | Path) -> float:
        command = [sys.executable, "-P", "-m", "tsla_core", "fit", *arguments, "--out", self._scratch / "out"]
        began = perf_counter()
        done = subprocess.run(command, env=self._environment, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(f"`tsla fit` failed: {done.stderr}")
        return perf_counter() - began

    def compiling(self, *flags: str) -> float:
        """What the first run on a small file takes longer than the second."""
        stem = shared() / "reference" / "r_classification"
        arguments = f"{stem}.csv", "--code-columns", "x*", "--tree", f"{stem}_tree.csv", "--outcome", "y"
        return self.seconds(*arguments, *flags) - self.seconds(*arguments, *flags)

    def fit(self, name: str, *flags: str) -> float:
        outcome, positive = _OUTCOMES[name]
        roles = "--outcome", outcome, "--positive", positive, "--covariates", "age,sex"
        return self.seconds(shared() / "datasets" / f"{name}.csv.gz", *roles, *flags)


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        old, new = Installation(_released(folder), folder / "old"), Installation(_PROJECT, folder / "new")
        before = old.compiling()
        for label, own in (
            ("`tsla fit`", new.compiling()),
            ("`tsla fit --auto`", Installation(_PROJECT, folder / "auto").compiling("--auto")),
        ):
            measure = f"Compiling in the first {label}, against `tsla fit` in 1.0.0"
            yield at_most(measure, f"{own:.1f} s, {before:.1f} s", own / before, 0.5)

        for data in _OUTCOMES:  # fills the cache of code sets
            old.fit(data, "--lambda-ratio", "0.9")
        for data, flags, old_flags, turns, limit in (
            ("nhamcs_ed", "--cv", "--cv", 5, 5),
            ("nhds2010", "--auto", "--cv --tidy", 1, 20),
        ):
            # In turns, since the machine's speed drifts.
            times = [(new.fit(data, flags), old.fit(data, *old_flags.split())) for _ in range(turns)]
            own, before = map(median, zip(*times, strict=True))
            measure = f"The whole of `tsla fit {flags}` on `{data}`, against `{old_flags}` in 1.0.0"
            yield faster(measure, f"{own:.1f} s, {before:.0f} s", before / own, limit)


def _released(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=_PROJECT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(
            f"Skipped: release 1.0.0 is commit {RELEASE}, which needs a full clone of the project."
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    return folder / "release"
