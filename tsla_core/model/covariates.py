"""The unpenalised columns: made orthonormal for the solver, and fitted alone."""

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.model.losses import Loss, Slopes


def whitening(z: Floats, loss: Loss) -> tuple[Floats, list[int]]:
    """T such that [1, z] T is orthonormal in the empty model, and the columns that add nothing."""
    slopes, q = loss.at(np.full(len(z), loss.start())), z.shape[1]
    mean, spread = np.average(z, axis=0, weights=slopes.curvature), z.std(axis=0)
    spread[spread <= 1e-12 * np.abs(mean)] = np.inf
    gram = _information(np.ascontiguousarray(((z - mean) / spread).T), slopes) / slopes.curvature.sum()
    basis, redundant = np.zeros((q, 0)), []
    for j, column in enumerate(np.eye(q)):
        rest = column - basis @ (basis.T @ gram[j])
        if (square := rest @ gram @ rest) > 1e-10:
            basis = np.column_stack([basis, rest / np.sqrt(square)])
        else:
            redundant.append(j)
    basis /= spread[:, None]
    to_units = np.block([[np.ones((1, 1)), -(mean @ basis)[None]], [np.zeros((q, 1)), basis]])
    return to_units[:, 0 if loss.has_intercept else 1 :], redundant


def fit_covariates(z: Floats, loss: Loss) -> tuple[Floats, Floats]:
    """The coefficients of the whitened rows `z` alone and their η, by Newton's method with step halving."""
    a = np.zeros(len(z))
    a[: int(loss.has_intercept)] = loss.start()
    slopes = loss.at(a @ z)
    for _ in range(60 if len(z) else 0):
        gradient = np.einsum("ri,i->r", z, slopes.slope)
        step = np.linalg.lstsq(_information(z, slopes), gradient)[0]
        for _ in range(30):
            if (trial := loss.at((a - step) @ z)).value <= slopes.value * (1 + 1e-13):
                a, slopes = a - step, trial
                break
            step /= 2
        if gradient @ step < 1e-13 or loss.is_quadratic:
            break
    return a, a @ z


def _information(z: Floats, slopes: Slopes) -> Floats:
    return slopes.times(z) @ z.T
