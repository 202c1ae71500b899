import json
import os
import subprocess
import sys

from benchmarks.driver import users_environment

SCRIPT = """
import gc, json, sys
from numba.core.dispatcher import Dispatcher
from tests.model.cohorts import cohort_in
from tsla_core import warmup
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.settings import Settings

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("tsla_core.model.kernels.")]
    kernels = {k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)}
    return {f"{k.__module__.split('.')[-1]}.{k.__name__}": len(k.overloads) for k in kernels if k.overloads}

cohort, stages = cohort_in("poisson", 1), []
for settings in (Settings(auto=True), Settings()):
    prepare_study(cohort, settings).analyse(settings)
    stages.append(loaded())
warmup._exercise_conjugate()
warmup._exercise_tree()
print(json.dumps([*stages, loaded(), gc.isenabled()]))
"""


def test_only_the_kernels_in_use_are_compiled_and_each_for_one_signature():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, check=True)
    findings, penalised, with_helper, collects = json.loads(done.stdout)
    assert {name.split(".")[0] for name in findings} == {"moments"}
    assert "rowwise.poisson" in penalised and not {"rowwise.logistic", "cox.partial_likelihood"} & set(
        penalised
    )
    assert with_helper == penalised and collects
    assert all(count == 1 for name, count in penalised.items() if not name.startswith("moments"))


def test_the_command_limits_the_threads_of_the_linear_algebra_before_it_is_loaded(tmp_path):
    script = """
import sys, tsla_core.cli, tsla_core.ui.server, tsla_core.ui.navigation
assert "numpy" not in sys.modules
assert tsla_core.cli.main(sys.argv[1:]) == 2
import threadpoolctl
pools = threadpoolctl.threadpool_info()
assert "numpy" in sys.modules and all(p["num_threads"] == 1 for p in pools if p["internal_api"] == "openblas")
"""
    command = [
        sys.executable,
        "-c",
        script,
        "fit",
        tmp_path / "absent.csv",
        "--outcome",
        "y",
        "--out",
        tmp_path,
    ]
    done = subprocess.run(command, env=users_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
