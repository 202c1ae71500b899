"""The covariates as the unpenalised models take them: numbers as natural cubic splines, or as lines."""

from dataclasses import dataclass, field, replace

import numpy as np

from tsla_core.analysis.result import Curve
from tsla_core.analysis.settings import Settings
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, counted
from tsla_core.families import family_of
from tsla_core.families.design import Dense
from tsla_core.memo import Memo

CODE_COUNT = "number of codes"
FEW_CASES = 10
_CASES_FOR_KNOTS = (30, 100, 300, 1000, 3000)  # for 3, 4, 5, 6 and 7 knots


def as_analysed(cohort: Cohort, settings: Settings) -> Cohort:
    """With the code count and the logarithm, where the settings ask for them. Twice is the same as once."""
    cohort = with_code_count(cohort) if settings.adjust_code_count else cohort
    if not settings.log_outcome or cohort.is_log:
        return cohort
    if family_of(cohort.family).is_ratio:
        raise InputError(f"The log scale is for an outcome that is a measurement, unlike '{cohort.outcome}'.")
    if below := int((cohort.y <= 0).sum()):
        raise InputError(
            f"'{cohort.outcome}' is 0 or less in {counted(below, 'row')}, and those have no logarithm. "
            "Analyse it as it is, or as a count if it is one."
        )
    return replace(cohort, y=np.log(cohort.y), outcome=f"log {cohort.outcome}", is_log=True)


def with_code_count(cohort: Cohort) -> Cohort:
    if CODE_COUNT in cohort.z_names:
        return cohort
    z = np.column_stack([cohort.z, np.diff(cohort.x.indptr)])
    return replace(cohort, z=z, z_names=(*cohort.z_names, CODE_COUNT))


@dataclass(frozen=True)
class Term:
    """A covariate's part of the linear predictor. A line has one coefficient, its slope. A spline has its
    values at the knots after the first, where it is 0."""

    name: str
    knots: tuple[float, ...] = ()
    coefficients: tuple[float, ...] = ()

    def basis(self, values: Floats) -> Floats:
        if not self.knots:
            return values[:, None].astype(float)
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self.knots, np.eye(len(self.knots))[:, 1:], bc_type="natural")
        inside = np.clip(values, self.knots[0], self.knots[-1])
        basis, beyond = spline(inside), np.flatnonzero(values != inside)
        basis[beyond] += (values - inside)[beyond, None] * spline(inside[beyond], 1)
        return basis

    def columns(self, cohort: Cohort) -> Floats:
        cohort = with_code_count(cohort) if self.name == CODE_COUNT else cohort
        if self.name not in cohort.z_names:
            raise InputError(f"The model needs the covariate '{self.name}', which these patients lack.")
        return self.basis(cohort.z[:, cohort.z_names.index(self.name)])


@dataclass(frozen=True, eq=False)
class Adjustment:
    terms: tuple[Term, ...]  # without coefficients
    z: Floats  # rows × the terms' columns, less `centre` and over `spread`; no intercept
    term: Ints  # for each column
    centre: Floats
    spread: Floats
    is_thin: Bools  # a category with few cases or few others, which gets the factors' prior
    _made: Memo = field(default_factory=Memo, init=False, repr=False)

    def dense(self, lead: int) -> Dense:
        """`z` after so many columns of ones."""
        return self._made.get(lead, lambda: Dense(np.column_stack([np.ones((len(self.z), lead)), self.z])))

    def columns(self, cohort: Cohort) -> Floats:
        """`z` for other patients."""
        return (_stacked(self.terms, cohort) - self.centre) / self.spread

    def fitted(self, coefficients: Floats) -> tuple[float, tuple[Term, ...]]:
        """From the coefficients of `z`: what the centring adds to the intercept, and the terms."""
        plain = coefficients / self.spread
        terms = (
            replace(t, coefficients=tuple(plain[self.term == j].tolist())) for j, t in enumerate(self.terms)
        )
        return -float(plain @ self.centre), tuple(terms)

    def curve(
        self, term: int, values: Floats, coefficients: Floats, covariance: Floats, width: float
    ) -> Curve:
        """A spline against the median of its `values`, from its columns' coefficients and covariance."""
        spline = self.terms[term]
        x = np.linspace(spline.knots[0], spline.knots[-1], 81)

        def against_median() -> tuple[float, Floats]:
            median = float(np.median(values))
            return median, (spline.basis(x) - spline.basis(np.array([median]))) / self.spread[
                self.term == term
            ]

        reference, contrast = self._made.get(("curve", term), against_median)
        value = contrast @ coefficients
        half = width * np.sqrt(np.maximum(((contrast @ covariance) * contrast).sum(axis=1), 0))
        return Curve(reference, np.array(spline.knots), x, value, value - half, value + half)


def adjustment_of(cohort: Cohort, splines: bool) -> Adjustment:
    is_case = None if cohort.n_cases is None else cohort.y > 0
    is_binary = family_of(cohort.family).is_binary
    informative = cohort.n if cohort.n_cases is None else cohort.n_cases
    informative = min(informative, cohort.n - informative) if is_binary else informative
    n_knots = 2 + int(np.searchsorted(_CASES_FOR_KNOTS, informative, "right")) if splines else 0
    terms = tuple(Term(name, _knots(cohort.z[:, j], n_knots)) for j, name in enumerate(cohort.z_names))
    z = _stacked(terms, cohort)
    is_category = ((z == 0) | (z == 1)).all(axis=0)
    is_thin = np.zeros(z.shape[1], bool)
    for rows in [] if is_case is None else [is_case, ~is_case] if is_binary else [is_case]:
        inside = rows @ z
        is_thin |= is_category & (np.minimum(inside, rows.sum() - inside) < FEW_CASES)
    centre, spread = z.mean(axis=0), np.where(is_category, 1, z.std(axis=0))
    spread[np.ptp(z, axis=0) == 0] = np.inf
    term = np.repeat(np.arange(len(terms)), [max(len(t.knots) - 1, 1) for t in terms]).astype(int)
    return Adjustment(terms, (z - centre) / spread, term, centre, spread, is_thin)


def _stacked(terms: tuple[Term, ...], cohort: Cohort) -> Floats:
    return np.hstack([np.empty((cohort.n, 0)), *(term.columns(cohort) for term in terms)])


def _knots(values: Floats, count: int) -> tuple[float, ...]:
    """Evenly spaced quantiles from the 1st to the 99th percentile. None for a line."""
    if count < 3:
        return ()
    shares = np.linspace(0.01, 0.99, count)
    knots = np.unique(np.quantile(values, shares, method="nearest"))
    if 1 < len(knots) < count:  # many share a value, as in a count
        distinct = np.unique(values[(knots[0] <= values) & (values <= knots[-1])])
        knots = np.unique(np.quantile(distinct, np.linspace(0, 1, count) ** 1.5, method="nearest"))
    return tuple(knots.tolist()) if len(knots) >= 3 else ()
