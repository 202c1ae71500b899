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

from benchmarks.common import Row, at_most, cohort, least_seconds, shared
from benchmarks.conic import conic_problem
from tsla_core.arrays import Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.model.kernels.values import Data
from tsla_core.model.problem import Problem, lambda_grid, prepare
from tsla_core.model.solver import Fit, Solver, ungrouped

_ADELIE = os.environ.get("TSLA_ADELIE_PYTHON", ".venv-adelie/bin/python")


def run() -> Iterator[Row]:
    problem = prepare(cohort("f_chapter"))
    yield _cold_fits(problem)

    data, design = problem.solver.data, problem.design
    x = sparse.csc_array((data.values, data.indices, data.indptr), shape=(len(data.y), len(design.parent)))
    in_gamma = x @ lineage(design.parent, np.arange(len(design.parent))).astype(float)
    peer = _adelie(data, in_gamma, design.group_start[:-1], problem.group_weights, _path(problem, 1.0))
    for alpha, limit in ((1.0, 1.5), (0.5, 10), (0.9, 10)):
        own = least_seconds(partial(_path, problem, alpha), 5)
        measure = f"30-value path of `f_chapter` at α = {alpha:g}, against adelie at α = 1"
        yield at_most(measure, f"{1000 * own:.0f} ms, {1000 * peer:.0f} ms", own / peer, limit)

    large = cohort("nhds2010")
    x, p = large.x.tocsc().astype(float), len(large.codes)
    lasso, unit = (
        Solver(x, large.z, large.y, np.full(large.n, 1 / large.n), True),
        ungrouped(np.ones(p), np.zeros(p)),
    )
    fits = [lasso.fit(unit, 0.0, lam, 1e-8, None) for lam in lambda_grid(lasso.lambda_max(unit))]
    peer = _adelie(lasso.data, x, np.arange(p), np.ones(p), fits)
    own = least_seconds(partial(_path, prepare(large), 0.5), 3)
    measure = "30-value path of `nhds2010` at α = 0.5, against adelie's lasso on the plain codes"
    yield at_most(measure, f"{own:.2f} s, {peer:.2f} s", own / peer, 10)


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
    return Row(
        "One cold fit of `f_chapter` (median), against Clarabel",
        figures,
        f"{ratio:,.0f}× faster",
        "500×",
        ratio >= 500,
    )


def _path(problem: Problem, alpha: float) -> list[Fit]:
    fits = list(problem.path(alpha, lambda_grid(problem.solver.lambda_max(problem.unit_penalty(alpha)))))
    if not all(fit.converged for fit in fits):
        raise SystemExit(f"A fit on the path at α = {alpha} did not converge.")
    return fits


def _adelie(data: Data, x: sparse.sparray, starts: Ints, penalty: Floats, fits: list[Fit]) -> float:
    """adelie gets the same merged rows and whitened covariates, and the settings that suit it best."""
    q = len(data.z) - 1
    x = sparse.hstack([sparse.csc_array(data.z[1:].T), x], format="csc")
    x.eliminate_zeros()
    x.sort_indices()
    with TemporaryDirectory() as folder:
        np.savez(
            path := Path(folder) / "problem.npz",
            data=x.data,
            indices=x.indices.astype(np.int32),
            indptr=x.indptr.astype(np.int32),
            shape=x.shape,
            y=data.y,
            weight=data.weight,
            starts=np.concatenate([np.arange(q), q + starts]),
            penalty=np.concatenate([np.zeros(q), penalty]),
            lambdas=[fit.lam for fit in fits],
            optima=[fit.objective for fit in fits],
        )
        command = [_ADELIE, "-P", str(Path(__file__).with_name("adelie_peer.py")), str(path)]
        return float(
            subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout.split()[-1]
        )
