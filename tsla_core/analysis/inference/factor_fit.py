"""A pattern's features and the covariates, fitted together without the penalty."""

from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.inference.adjustment import Adjustment
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import some
from tsla_core.families import likelihood_of, regression
from tsla_core.families.base import Likelihood
from tsla_core.families.design import Dense, Regressors, Rows
from tsla_core.families.regression import Fitted
from tsla_core.model.pattern import Pattern
from tsla_core.progress import Progress, silent

MOST_FEATURES = 1500
NEARLY_EVERYONE = 0.95


class NoRefit(Exception):
    """The message is the note for the user."""


@dataclass(frozen=True, eq=False)
class FactorFit:
    """The design holds the intercept if there is one, then `covariates`, then `heads`."""

    likelihood: Likelihood
    adjustment: Adjustment
    design: Regressors
    fitted: Fitted
    covariates: Ints  # the columns of `adjustment.z` that do not follow from others
    heads: tuple[int, ...]
    has_prior: Bools
    is_hidden: Bools  # carries the effect of a column that was left out, as well as its own
    notes: tuple[str, ...]

    @property
    def lead(self) -> int:
        return int(self.likelihood.has_intercept)


def with_intercept(likelihood: Likelihood, adjustment: Adjustment) -> tuple[Dense, Bools]:
    """The dense part of a design, and which of its columns have the prior."""
    lead = int(likelihood.has_intercept)
    return adjustment.dense(lead), np.concatenate([np.zeros(lead, bool), adjustment.is_thin])


def aliased_columns(likelihood: Likelihood, design: Regressors) -> dict[int, list[int]]:
    """Each column that follows from earlier ones, with those from which it follows."""
    columns, ones = np.arange(design.size), np.ones(len(design.z))
    if design.size >= regression.WIDE and likelihood.sets is None:
        design = design.keeping(columns := _suspects(design))
    gram = design.gram(ones) if likelihood.sets is None else design.within_sets(likelihood.sets, ones)
    gram[np.diag(gram) < 1e-12 * len(ones)] = 0
    return {int(columns[j]): columns[mix].tolist() for j, mix in regression.aliases(gram).items()}


def _suspects(design: Regressors) -> Ints:
    """The covariates, and the features that may take part in a sum of columns that is zero.

    If the patients without features tell the covariates apart, those take no part. Nor then does a feature
    that is some patient's only one, not counting those already cleared.
    """
    row, column, n = design.rows.row, design.rows.indices, len(design.z)
    plain, is_suspect = design.z[np.diff(design.rows.indptr) == 0], np.ones(design.rows.width, bool)
    is_sound = (np.linalg.eigvalsh(plain.T @ plain) > 1e-5 * n).all()
    while is_sound and len(alone := column[(np.bincount(row) == 1)[row]]):
        is_suspect[alone] = False
        left = np.flatnonzero(is_suspect[column])
        row, column = row[left], column[left]
    return np.flatnonzero(np.append(np.ones(design.q, bool), is_suspect))


def fit_factors(
    pattern: Pattern,
    cohort: Cohort,
    adjustment: Adjustment,
    progress: Progress = silent,
    *,
    prior: bool = True,
    near: Floats | None = None,
    rows: Rows | None = None,
) -> FactorFit:
    """`cohort` holds any rows with the tree's columns. The fit starts from the pattern's effects.

    `near` is the dense coefficients of a search's fit of these very columns, which are thus sound.
    `rows` is `pattern.rows` of the cohort, for a caller who has them.
    """
    likelihood, features, notes = likelihood_of(cohort), pattern.features, []
    z, has_prior = with_intercept(likelihood, adjustment)
    if len(features) > min(MOST_FEATURES, cohort.n - len(has_prior) - 1):
        raise NoRefit(
            f"The factors ({len(features):,}) and covariates are too many to refit. Move λ towards the "
            "strongest effects, or use the findings."
        )
    rows = rows or pattern.rows(cohort.x)
    sizes = np.bincount(rows.indices, minlength=len(features))
    order = np.argsort(sizes, kind="stable").tolist()  # of two that cannot both stay, the broader one goes
    if features and features[0].head == 0 and sizes[0] >= NEARLY_EVERYONE * cohort.n:
        order.remove(0)
        notes.append(
            f"Nearly everyone has a code in '{features[0].name}', so the refit takes it as the baseline."
        )
    place = np.full(len(features), -1)
    place[order] = np.arange(len(order))
    full, lead = Regressors(z, rows.merged(place, len(order))), int(likelihood.has_intercept)
    names = ["the baseline"] * lead + [adjustment.terms[j].name for j in adjustment.term]
    names += [features[j].name for j in order]
    near = near if near is not None and len(near) == full.q else None
    aliased = aliased_columns(likelihood, full) if near is None else {}
    where = "within the matched sets" if cohort.matched_set is not None else "among these patients"
    hidden = _explain_aliases(aliased, names, full.q, lead, where, notes)
    kept = np.array([j for j in range(full.size) if j not in aliased], int)
    design = full.keeping(kept) if aliased else full

    has_prior = np.concatenate([has_prior, np.ones(len(order), bool)])[kept] & (
        prior and likelihood.has_prior
    )
    start = np.zeros(full.size)
    start[full.q :] = np.nan_to_num([features[j].effect for j in order])
    start[:lead] = likelihood.start() - start[full.q :] @ sizes[order] / cohort.n
    if near is not None:
        start[: full.q] = near
    fitted = regression.maximise(likelihood, design, has_prior, start[kept], progress=progress)
    if not fitted.converged:
        raise NoRefit(
            "The refit did not converge, so it gives no estimates. Move λ towards the strongest effects, "
            "or use the findings."
        )
    covariates = kept[(lead <= kept) & (kept < full.q)] - lead
    heads = tuple(features[order[j - full.q]].head for j in kept[kept >= full.q].tolist())
    is_hidden = np.isin(kept, list(hidden))
    return FactorFit(
        likelihood, adjustment, design, fitted, covariates, heads, has_prior, is_hidden, tuple(notes)
    )


def _explain_aliases(
    aliased: dict[int, list[int]], names: list[str], q: int, lead: int, where: str, notes: list[str]
) -> set[int]:
    """The columns that stay in the fit but would carry another's effect as well as their own."""
    hidden, constant, baseline = set[int](), [], []
    for column, sources in aliased.items():
        others = [j for j in sources if j >= lead]
        if not others:
            constant.append(column)
        elif column >= q and len(others) < len(sources) and min(others) >= q:
            baseline.append(column)
        elif any(names[j] != names[column] for j in others):  # or else its spline only has a knot to spare
            hidden |= {column, *others}

    def listed(columns: list[int], most: int = 5) -> str:
        return some(dict.fromkeys(names[j] for j in columns), most)

    if constant:
        notes.append(f"No estimate for {listed(constant)}: it does not vary {where}.")
    if baseline:
        notes.append(
            f"Every patient has just one of several factors, so {listed(baseline)} is their reference."
        )
    if hidden:
        notes.append(
            f"No estimate for {listed(sorted(hidden), 8)}: the same patients have them, "
            "so their effects cannot be told apart."
        )
    return hidden
