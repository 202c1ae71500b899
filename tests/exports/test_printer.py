import os
import subprocess
import sys

import psutil
import pytest

from tsla_core.cli import main
from tsla_core.exports import printer
from tsla_core.locations import DATA_DIR


def test_the_second_process_serves_one_order_and_ends_with_its_block():
    before = set(psutil.Process().children())
    with printer.standing_by(jobs=2):
        assert printer.ordered(os.getpid)() != os.getpid() == printer.ordered(os.getpid)()
    with printer.standing_by(jobs=2):
        assert set(psutil.Process().children()) - before
    with printer.standing_by(jobs=1):
        assert set(psutil.Process().children()) <= before


def test_what_the_second_process_fails_to_make_is_made_here():
    with printer.standing_by(jobs=2):
        printer._waiting[0].kill()
        assert printer.ordered(os.getpid)() == os.getpid()
    with printer.standing_by(jobs=2), pytest.raises(ValueError, match="no number"):
        printer.ordered(int, "no number")()


def test_the_command_writes_the_same_masked_files_with_a_second_process(tmp_path):
    arguments = ["fit", str(DATA_DIR / "synthetic_patients.csv.gz"), "--codes"]
    arguments += [str(DATA_DIR / "synthetic_codes.csv.gz"), "--outcome", "attempt", "--auto", "--mask"]
    arguments += ["--jobs", "2", "--out"]
    assert main([*arguments, str(tmp_path / "one")]) == 0
    done = subprocess.run(
        [sys.executable, "-m", "tsla_core", *arguments, tmp_path / "two"], capture_output=True
    )
    assert done.returncode == 0 and b"Traceback" not in done.stderr
    names = {path.name for path in (tmp_path / "one").iterdir()}
    assert names == {path.name for path in (tmp_path / "two").iterdir()}
    for name in ("tree.svg", "tree.pdf", "tree.png", "tree.graphml", "features.csv"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
