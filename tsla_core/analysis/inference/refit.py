"""Odds ratios with intervals: the pattern's features and the covariates, fitted without the penalty."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit, ndtri, stdtrit

from tsla_core.analysis.result import Estimate, Method, Refit
from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import some
from tsla_core.families import regression
from tsla_core.families.regression import Regressors
from tsla_core.model.pattern import Pattern
from tsla_core.progress import Progress, silent

MOST_FEATURES = 1500
NEARLY_EVERYONE = 0.95
_Z = float(ndtri(0.975))
_UNBOUNDED = 30.0  # a standard error of the log odds ratio that only an infinite estimate has


def refit(pattern: Pattern, cohort: Cohort, confirmed: bool = False, progress: Progress = silent) -> Refit:
    """`cohort` holds any rows of the cohort on whose columns the pattern's tree was grown."""
    sets = None if cohort.matched_set is None else pd.factorize(cohort.matched_set)[0]
    method: Method = (
        "least squares"
        if cohort.family == "gaussian"
        else "firth"
        if sets is None
        else "conditional logistic"
    )
    x, features, notes = pattern.columns(cohort.x), pattern.features, []
    sizes = np.diff(x.indptr)
    crude = {f.head: e for f, e in zip(features, _crude(x, cohort, sets), strict=True) if e}
    if cohort.person is not None and sets is None:
        notes.append(
            "Some patients have several rows. The intervals take the rows as independent, so they are too "
            "narrow."
        )
    if len(features) > min(MOST_FEATURES, cohort.n - len(cohort.z_names) - 2):
        notes.append(
            f"The factors ({len(features):,}) and covariates are too many to refit. Move λ towards the "
            "strongest effects, or use the tidy pattern."
        )
        return Refit(method, {}, crude, {}, cohort.n, confirmed, tuple(notes))

    order = np.argsort(sizes, kind="stable").tolist()  # of two that cannot both stay, the broader one goes
    if features and features[0].head == 0 and sizes[0] >= NEARLY_EVERYONE * cohort.n:
        order.remove(0)
        notes.append(
            f"Nearly everyone has a code in '{features[0].name}', so the refit takes it as the baseline."
        )
    z, spread = regression.standardise(cohort.z)
    lead = int(sets is None)  # matched sets have no intercept
    z = np.column_stack([np.ones((cohort.n, lead)), z])
    names = ["the baseline"] * lead + [*cohort.z_names] + [features[j].name for j in order]
    full = Regressors(z, x[:, order])
    gram = (
        full.gram(np.ones(cohort.n)) if sets is None else full.within_sets(sets, 1 / np.bincount(sets)[sets])
    )
    aliased = regression.aliases(gram)
    hidden = _explain_aliases(aliased, names, full.q, lead, notes)
    kept = np.array([j for j in range(full.size) if j not in aliased], int)
    if not len(kept):
        return Refit(method, {}, crude, {}, cohort.n, confirmed, tuple(notes))
    design = (
        Regressors(z[:, kept[kept < full.q]], full.x[:, kept[kept >= full.q] - full.q]) if aliased else full
    )

    width = _Z
    if method == "least squares":
        fitted, width = (
            regression.least_squares(design, cohort.y),
            float(stdtrit(cohort.n - design.size, 0.975)),
        )
    elif sets is not None:
        fitted = regression.conditional_logistic(design, cohort.y, sets, progress)
    else:
        start = np.zeros(design.size)
        start[0] = logit((cohort.y.sum() + 0.5) / (cohort.n + 1))
        fitted = regression.firth(design, cohort.y, start, progress)
    if not fitted.converged:
        notes.append(
            "The refit did not converge, so it gives no estimates. Move λ towards the strongest effects, "
            "or use the tidy pattern."
        )
        return Refit(method, {}, crude, {}, cohort.n, confirmed, tuple(notes))

    by_head, by_name, unbounded = {}, {}, []
    for j, value, error in zip(
        kept.tolist(), fitted.coefficients, np.sqrt(np.diag(fitted.covariance)), strict=True
    ):
        if sets is not None and error > _UNBOUNDED:
            unbounded.append(names[j])
        elif j >= full.q and j not in hidden:
            by_head[features[order[j - full.q]].head] = _estimate(value, width * error)
        elif j >= lead and j not in hidden:
            by_name[names[j]] = _estimate(value / spread[j - lead], width * error / spread[j - lead])
    if unbounded:
        notes.append(
            f"No finite estimate for {some(unbounded)}: within the matched sets only cases have it, or only "
            "controls."
        )
    return Refit(method, by_head, crude, by_name, cohort.n, confirmed, tuple(notes))


def _estimate(value: float, half_width: float) -> Estimate:
    return Estimate(float(value), float(value - half_width), float(value + half_width))


def _explain_aliases(
    aliased: dict[int, list[int]], names: list[str], q: int, lead: int, notes: list[str]
) -> set[int]:
    """The columns that stay in the fit but would carry another's effect as well as their own."""
    hidden, constant, baseline = set[int](), [], []
    for column, sources in aliased.items():
        others = [j for j in sources if j >= lead]
        if not others:
            constant.append(column)
        elif column >= q and len(others) < len(sources) and min(others) >= q:
            baseline.append(column)
        else:
            hidden |= {column, *others}
    if constant:
        where = "among these patients" if lead else "within the matched sets"
        notes.append(f"No estimate for {some(names[j] for j in constant)}: it does not vary {where}.")
    if baseline:
        notes.append(
            f"Every patient has just one of several factors, so {some(names[j] for j in baseline)} is "
            "their reference."
        )
    if hidden:
        notes.append(
            f"No estimate for {some((names[j] for j in sorted(hidden)), 8)}: the same patients have them, "
            "so their effects cannot be told apart."
        )
    return hidden


def _crude(x: sparse.csc_array, cohort: Cohort, sets: Ints | None) -> list[Estimate | None]:
    """Each feature alone. For one 0/1 feature, Firth's estimate adds ½ to each cell of the 2 × 2 table."""
    if sets is not None:
        return _crude_matched(x, cohort.y, sets)
    y, n = cohort.y, cohort.n
    exposed, total = np.diff(x.indptr).astype(float), x.T @ y
    with np.errstate(divide="ignore", invalid="ignore"):
        if cohort.family == "binomial":
            inside, outside = (total + 0.5) / (exposed + 1), (y.sum() - total + 0.5) / (n - exposed + 1)
            value = logit(inside) - logit(outside)
            half = _Z * np.sqrt(
                1 / (exposed * inside * (1 - inside)) + 1 / ((n - exposed) * outside * (1 - outside))
            )
        else:
            value, inverse_size = (
                total / exposed - (y.sum() - total) / (n - exposed),
                n / (exposed * (n - exposed)),
            )
            residual = np.maximum(n * y.var() - value**2 / inverse_size, 0)
            half = stdtrit(n - 2, 0.975) * np.sqrt(residual / (n - 2) * inverse_size)
    return [_estimate(v, h) if np.isfinite(h) else None for v, h in zip(value, half, strict=True)]


def _crude_matched(x: sparse.csc_array, y: Floats, sets: Ints) -> list[Estimate | None]:
    """Conditional logistic regression on one feature, for all features at once, by bisection."""
    counts = (sparse.csr_array((np.ones(len(y)), (sets, np.arange(len(y))))) @ x).tocoo()
    exposed, unexposed, observed = counts.data, np.bincount(sets)[counts.row] - counts.data, x.T @ y
    low, high = np.full(x.shape[1], -20.0), np.full(x.shape[1], 20.0)
    for _ in range(45):
        value = (low + high) / 2
        odds = exposed * np.exp(value)[counts.col]
        share = odds / (odds + unexposed)
        too_high = np.bincount(counts.col, share, len(value)) > observed
        low, high = np.where(too_high, low, value), np.where(too_high, value, high)
    information = np.bincount(counts.col, share * (1 - share), len(value))
    return [
        _estimate(v, _Z / np.sqrt(i)) if i > _UNBOUNDED**-2 else None
        for v, i in zip(value, information, strict=True)
    ]
