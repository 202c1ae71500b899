"""Prediction for new patients, whose codes may never have been seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tsla_core.arrays import Floats, Ints
from tsla_core.codes.hierarchy import lineage
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.errors import InputError
from tsla_core.families import family_of
from tsla_core.model.kernels.subsets import products
from tsla_core.model.problem import Problem
from tsla_core.model.solver import Fit
from tsla_core.model.tree import OWN_LEAF


@dataclass(frozen=True)
class Predictor:
    """η = intercept + covariates + Σ coefficient × the product of the named nodes' indicators.

    The coefficients are the signed γ, so a new code gets the b of its nearest known ancestor. Where
    `known_codes` is given (nothing merges, or rare codes were screened out), other codes count for nothing.
    """

    family: FamilyName
    intercept: float
    covariates: Mapping[str, float]
    terms: tuple[tuple[str, ...], ...]
    coefficients: tuple[float, ...]
    known_codes: tuple[str, ...] | None = None

    def linear(self, cohort: Cohort) -> Floats:
        if missing := [name for name in self.covariates if name not in cohort.z_names]:
            raise InputError(f"The model needs the covariate '{missing[0]}', which these patients lack.")
        effects = np.array([self.covariates.get(name, 0.0) for name in cohort.z_names])
        columns = _term_columns(cohort, self.terms, self.known_codes)
        return self.intercept + cohort.z @ effects + columns @ np.array(self.coefficients)

    def predict(self, cohort: Cohort) -> Floats:
        """The probability of being a case, the expected outcome, the relative hazard or the rate."""
        return family_of(self.family).mean(self.linear(cohort))


def predictor_of(problem: Problem, fit: Fit) -> Predictor:
    gamma = problem.design.gamma(fit.b)
    terms, signs = _terms(problem, used := np.flatnonzero(gamma))
    covariates = dict(zip(problem.cohort.z_names, fit.covariate_effects.tolist(), strict=True))
    values, known = tuple((gamma[used] * signs).tolist()), _known_codes(problem, fit.alpha)
    return Predictor(problem.cohort.family, fit.intercept, covariates, terms, values, known)


class Scorer:
    """Other patients with the problem's covariates, expanded once for all of its fits."""

    def __init__(self, problem: Problem, cohort: Cohort) -> None:
        self.cohort, self._problem = cohort, problem
        self._terms, self._signs = _terms(problem, np.arange(len(problem.design.members)))
        self._columns: dict[bool, sparse.csc_array] = {}

    def linear(self, fits: Sequence[Fit]) -> Floats:
        """Patients × fits, for fits at one α."""
        problem, merges = self._problem, fits[0].alpha > 0
        if merges not in self._columns:
            self._columns[merges] = _term_columns(
                self.cohort, self._terms, _known_codes(problem, fits[0].alpha)
            )
        gamma = problem.design.gamma(np.column_stack([fit.b for fit in fits]))
        return self._columns[merges] @ (gamma * self._signs[:, None]) + covariate_part(fits, self.cohort)


def covariate_part(fits: Sequence[Fit], cohort: Cohort) -> Floats:
    effects = np.column_stack([fit.covariate_effects for fit in fits])
    return np.array([fit.intercept for fit in fits]) + cohort.z @ effects


def _terms(problem: Problem, nodes: Ints) -> tuple[tuple[tuple[str, ...], ...], Floats]:
    """For these nodes of the design, the codes whose indicators they multiply, and their signs."""
    code, members = problem.tree.code, problem.design.members
    terms = tuple(tuple([code[node] for node in members[j]]) for j in nodes.tolist())
    return terms, np.array([1.0 if len(term) % 2 else -1.0 for term in terms])


def _known_codes(problem: Problem, alpha: float) -> tuple[str, ...] | None:
    if alpha > 0 and problem.options.min_prevalence == 0:
        return None
    return tuple(problem.cohort.codes[j] for j in problem.tree.column[problem.tree.is_leaf].tolist())


def _term_columns(
    cohort: Cohort, terms: Sequence[tuple[str, ...]], known_codes: Sequence[str] | None
) -> sparse.csc_array:
    hierarchy, nodes = cohort.hierarchy, cohort.code_nodes
    if known_codes is not None:
        known = set(known_codes)
        nodes = np.where([code in known for code in cohort.codes], nodes, -1)
    # Columns: each node's branch, then each node's own code, then one for names that nobody here has.
    size = len(hierarchy)
    own = lineage(np.full(size + 1, -1), nodes)
    reach = sparse.hstack([lineage(hierarchy.parent, nodes), own], format="csc")

    def column(name: str) -> int:
        if name not in hierarchy.index and name.endswith(OWN_LEAF):
            return size + hierarchy.index.get(name.removesuffix(OWN_LEAF), size)
        return hierarchy.index.get(name, 2 * size)

    named = np.array([column(name) for term in terms for name in term], np.int64)
    needed, members = np.unique(named, return_inverse=True)
    indicators = (cohort.x @ reach[:, needed]).tocsc()
    start = np.cumsum([0, *map(len, terms)])
    indptr, rows = products(
        indicators.indptr.astype(np.int64), indicators.indices.astype(np.int32), start, members
    )
    return sparse.csc_array((np.ones(len(rows), np.float32), rows, indptr), shape=(cohort.n, len(terms)))
