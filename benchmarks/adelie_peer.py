"""Runs in adelie's own environment: prints its least time for a path that is within 1e-6 of the optima."""

import sys
from itertools import product
from time import perf_counter
from typing import Any

import adelie
import numpy as np
from scipy import sparse


def main(path: str) -> None:
    given = np.load(path)
    x = sparse.csc_matrix((given["data"], given["indices"], given["indptr"]), shape=tuple(given["shape"]))
    y, weight, starts, penalty, lambdas = (
        given[name] for name in ("y", "weight", "starts", "penalty", "lambdas")
    )

    time = given["time"]

    def family() -> Any:
        if len(time):
            return adelie.glm.cox(np.full(len(y), -1.0), time, y, weights=weight, tie_method="efron")
        return adelie.glm.binomial(y, weights=weight)

    def loss(eta: Any) -> float:
        if not len(time):
            return float(weight @ (np.logaddexp(0, eta) - y * eta))
        # adelie's totals at risk carry the weights. Ours are over an event's weight, which is 1/n.
        return float(family().loss(np.ascontiguousarray(eta)) - (weight * y) @ np.log(weight))

    def run(matrix: Any, rule: str, tol: float) -> tuple[float, float]:
        glm, began = family(), perf_counter()
        options = {
            "lmda_path": lambdas,
            "tol": tol,
            "irls_tol": tol,
            "screen_rule": rule,
            "intercept": not len(time),
            "early_exit": False,
            "progress_bar": False,
        }
        state = adelie.grpnet(matrix, glm, groups=starts, penalty=penalty, n_threads=1, **options)
        seconds, gamma = perf_counter() - began, state.betas.toarray().T
        if gamma.shape[1] < len(lambdas):
            return seconds, np.inf
        eta = x @ gamma + state.intercepts
        objective = np.array([loss(column) for column in eta.T])
        objective += lambdas * (penalty @ np.sqrt(np.add.reduceat(gamma**2, starts)))
        return seconds, float(np.abs(objective / given["optima"] - 1).max())

    least = np.inf
    matrices = [adelie.matrix.sparse(x)] + ([x.toarray(order="F")] if x.shape[0] * x.shape[1] < 5e7 else [])
    for rule, matrix in product(("strong", "pivot"), matrices):
        for tol in 10.0 ** np.arange(-3, -13, -1):
            seconds, error = run(matrix, rule, tol)
            if seconds > 2 * least:  # a tighter tolerance will be no quicker
                break
            if error <= 1e-6:
                least = min(least, seconds, *(run(matrix, rule, tol)[0] for _ in range(8)))
                break
    if least == np.inf:
        raise SystemExit("adelie did not come within 1e-6 of the optima.")
    print(least)


if __name__ == "__main__":
    main(sys.argv[1])
