import os
from pathlib import Path

import pytest

import tsla_core
from tsla_core.cli import main
from tsla_core.locations import DATA_DIR


@pytest.fixture(scope="session")
def shared():
    """The folder of reference optima and public data sets, which are not part of the project."""
    folder = os.environ.get("TSLA_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TSLA_SHARED does not name the folder with reference/ and datasets/")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo():
    roles = tsla_core.Roles(outcome="attempt", covariates=("age", "sex"))
    return tsla_core.read(
        DATA_DIR / "synthetic_patients.csv.gz", roles, codes=DATA_DIR / "synthetic_codes.csv.gz"
    )


@pytest.fixture
def tsla(capsys):
    """Runs the command, and gives its standard error if `fails`, or else its output."""

    def run(*arguments, fails=False):
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        assert status == 2 * fails, captured.err
        return captured.err if fails else captured.out

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("TSLA_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def nhds(shared):
    roles = tsla_core.Roles("dc_status", "dead", covariates=("age", "sex"))
    return tsla_core.read(shared / "datasets" / "nhds2010.csv.gz", roles).cohort


@pytest.fixture(scope="session")
def nhamcs(shared):
    roles = tsla_core.Roles("ADMITHOS", "1", covariates=("AGE", "SEX"))
    return tsla_core.read(shared / "datasets" / "nhamcs_ed.csv.gz", roles).cohort
