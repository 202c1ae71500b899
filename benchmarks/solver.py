"""The solver beside Clarabel and adelie. No time includes reading, expanding or compiling."""

import json
import os
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

from benchmarks.common import Row, at_most, cohort, faster, least_seconds, shared
from benchmarks.conic import conic_problem
from tsla_core.arrays import Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.cohort import Cohort
from tsla_core.model.covariates import whitening
from tsla_core.model.options import ModelOptions
from tsla_core.model.problem import Problem, lambda_grid, prepare
from tsla_core.model.rows import merged_rows, solver_for
from tsla_core.model.solver import Fit, ungrouped

_ADELIE = os.environ.get("TSLA_ADELIE_PYTHON", ".venv-adelie/bin/python")


def run() -> Iterator[Row]:
    problem = prepare(cohort("f_chapter"))
    yield _cold_fits(problem)

    peer = _adelie_merging(problem)
    for alpha, limit in ((1.0, 0.8), (0.5, 10), (0.9, 10)):
        own = least_seconds(partial(_path, problem, alpha), 9)
        measure = f"30-value path of `f_chapter` at α = {alpha:g}, against adelie at α = 1"
        yield at_most(measure, f"{1000 * own:.0f} ms, {1000 * peer:.0f} ms", own / peer, limit)
    yield _cox()
    yield from _large()


def _cox() -> Row:
    problem = prepare(cohort("nhanes_mortality"))
    own, peer = least_seconds(partial(_path, problem, 1.0), 5), _adelie_merging(problem)
    measure = "30-value Cox path of `nhanes_mortality` at α = 1, against adelie"
    return at_most(measure, f"{1000 * own:.0f} ms, {1000 * peer:.0f} ms", own / peer, 2)


def _large() -> Iterator[Row]:
    large = cohort("nhds2010")
    x, p = large.x.tocsc().astype(float), len(large.codes)
    lasso, unit = solver_for(x, large, ModelOptions()), ungrouped(np.ones(p), np.zeros(p))
    fits = [lasso.fit(unit, 0.0, lam, 1e-8, None) for lam in lambda_grid(lasso.lambda_max(unit))]
    peer, problem = _adelie(large, x, np.arange(p), np.ones(p), fits), prepare(large)
    own = least_seconds(partial(_path, problem, 0.5), 9)  # as many runs as adelie has
    measure = "30-value path of `nhds2010` at α = 0.5, against adelie's lasso on the plain codes"
    yield at_most(measure, f"{own:.2f} s, {peer:.2f} s", own / peer, 3)
    for ratio in (0.1, 0.03):
        merging, mixed = (
            least_seconds(partial(_certified, problem, alpha, ratio * problem.lambda_max(alpha)), 9)
            for alpha in (1.0, 0.5)
        )
        measure = f"One fit of `nhds2010` at α = 1, against α = 0.5, each at {ratio:g} of its largest λ"
        yield at_most(measure, f"{merging:.2f} s, {mixed:.2f} s", merging / mixed, 2)


def _cold_fits(problem: Problem) -> Row:
    own, peer, design = [], [], problem.design
    for fit in json.loads((shared() / "reference" / "expected.json").read_text())["f_chapter"]["fits"]:
        alpha, lam = fit["alpha"], fit["lambda"]
        conic = conic_problem(problem.cohort, design.x, design.parent, alpha, lam)
        for objective in (
            conic.solve(solver="CLARABEL", tol_gap_rel=1e-6, tol_gap_abs=1e-7),
            problem.fit(alpha, lam).objective,
        ):
            if objective > fit["objective"] * (1 + 1e-6):
                raise SystemExit(f"{objective} misses the reference optimum at α = {alpha}, λ = {lam}.")
        own.append(least_seconds(partial(problem.fit, alpha, lam), 5))
        peer.append(conic.solver_stats.solve_time or 0.0)
    ratio = median(theirs / ours for ours, theirs in zip(own, peer, strict=True))
    figures = f"{1000 * median(own):.1f} ms, {median(peer):.1f} s"
    return faster("One cold fit of `f_chapter` (median), against Clarabel", figures, ratio, 500)


def _certified(problem: Problem, alpha: float, lam: float) -> None:
    if not problem.fit(alpha, lam).converged:
        raise SystemExit(f"The fit at α = {alpha}, λ = {lam} did not converge.")


def _path(problem: Problem, alpha: float) -> list[Fit]:
    fits = list(problem.path(alpha, lambda_grid(problem.solver.lambda_max(problem.unit_penalty(alpha)))))
    if not all(fit.converged for fit in fits):
        raise SystemExit(f"A fit on the path at α = {alpha} did not converge.")
    return fits


def _adelie_merging(problem: Problem) -> float:
    """At α = 1, TSLA is a group lasso in γ."""
    design = problem.design
    in_gamma = design.x @ lineage(design.parent, np.arange(len(design.parent))).astype(float)
    starts = design.group_start[:-1]
    return _adelie(problem.cohort, in_gamma, starts, problem.group_weights, _path(problem, 1.0))


def _adelie(patients: Cohort, x: sparse.sparray, starts: Ints, penalty: Floats, fits: list[Fit]) -> float:
    """adelie gets the same merged rows and whitened covariates, and the settings that suit it best."""
    rows, loss = merged_rows(patients, ModelOptions())
    to_units = whitening(patients.z[rows], loss)[0][:, loss.has_intercept :]
    q, z = to_units.shape[1], to_units[0] + patients.z[rows] @ to_units[1:]
    x = sparse.hstack([sparse.csc_array(z), sparse.csr_array(x)[rows]], format="csc")
    x.eliminate_zeros()
    x.sort_indices()
    with TemporaryDirectory() as folder:
        np.savez(
            path := Path(folder) / "problem.npz",
            data=x.data,
            indices=x.indices.astype(np.int32),
            indptr=x.indptr.astype(np.int32),
            shape=x.shape,
            y=loss.y,
            weight=loss.weight,
            time=[] if patients.time is None else patients.time[rows],
            starts=np.concatenate([np.arange(q), q + starts]),
            penalty=np.concatenate([np.zeros(q), penalty]),
            lambdas=[fit.lam for fit in fits],
            optima=[fit.objective for fit in fits],
        )
        command = [_ADELIE, "-P", str(Path(__file__).with_name("adelie_peer.py")), str(path)]
        return float(
            subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout.split()[-1]
        )
