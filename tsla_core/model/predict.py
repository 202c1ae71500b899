"""Prediction for new patients, whose codes may never have been seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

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
        names, start = [name for term in self.terms for name in term], np.cumsum([0, *map(len, self.terms)])
        columns = _term_columns(cohort, _places(cohort, names), start, self.known_codes)
        return self.intercept + cohort.z @ effects + columns @ np.array(self.coefficients)

    def predict(self, cohort: Cohort) -> Floats:
        """The probability of being a case, the expected outcome, the relative hazard or the rate."""
        return family_of(self.family).mean(self.linear(cohort))


def predictor_of(problem: Problem, fit: Fit) -> Predictor:
    design = problem.design
    used = np.flatnonzero(gamma := design.gamma(fit.b))
    members = design.members[used]
    names = [problem.tree.code[node] for node in members.indices.tolist()]
    terms = tuple(tuple(names[first:last]) for first, last in pairwise(members.indptr.tolist()))
    covariates = dict(zip(problem.cohort.z_names, fit.covariate_effects.tolist(), strict=True))
    values, known = tuple((gamma * design.signs)[used].tolist()), _known_codes(problem, fit.alpha)
    return Predictor(problem.cohort.family, fit.intercept, covariates, terms, values, known)


class Scorer:
    """Other patients with the problem's covariates, expanded once for all of its fits."""

    def __init__(self, problem: Problem, cohort: Cohort) -> None:
        self.cohort, self._problem = cohort, problem
        self._places = _places(cohort, problem.tree.code)[problem.design.members.indices]
        self._columns: dict[bool, sparse.csc_array] = {}

    def linear(self, fits: Sequence[Fit]) -> Floats:
        """Patients × fits, for fits at one α."""
        design, merges = self._problem.design, fits[0].alpha > 0
        if merges not in self._columns:
            start, known = design.members.indptr, _known_codes(self._problem, fits[0].alpha)
            self._columns[merges] = _term_columns(self.cohort, self._places, start, known)
        gamma = design.gamma(np.column_stack([fit.b for fit in fits]))
        return self._columns[merges] @ (gamma * design.signs[:, None]) + covariate_part(fits, self.cohort)


def covariate_part(fits: Sequence[Fit], cohort: Cohort) -> Floats:
    effects = np.column_stack([fit.covariate_effects for fit in fits])
    return np.array([fit.intercept for fit in fits]) + cohort.z @ effects


def _known_codes(problem: Problem, alpha: float) -> tuple[str, ...] | None:
    if alpha > 0 and problem.options.min_prevalence == 0:
        return None
    return tuple(problem.cohort.codes[j] for j in problem.tree.column[problem.tree.is_leaf].tolist())


def _places(cohort: Cohort, names: Sequence[str]) -> Ints:
    """In this order: each node's branch, each node's own code, and one for names that nobody here has."""
    index, size = cohort.hierarchy.index, len(cohort.hierarchy)

    def other(name: str) -> int:
        return size + (index.get(name.removesuffix(OWN_LEAF), size) if name.endswith(OWN_LEAF) else size)

    return np.array([index[name] if name in index else other(name) for name in names], np.int64)


def _term_columns(
    cohort: Cohort, places: Ints, start: Ints, known_codes: Sequence[str] | None
) -> sparse.csc_array:
    """Term j is the product of the indicators at places[start_j : start_j+1]."""
    hierarchy, nodes = cohort.hierarchy, cohort.code_nodes
    if known_codes is not None:
        known = set(known_codes)
        nodes = np.where([code in known for code in cohort.codes], nodes, -1)
    own = lineage(np.full(len(hierarchy) + 1, -1), nodes)
    reach = sparse.hstack([lineage(hierarchy.parent, nodes), own], format="csc")
    needed, members = np.unique(places, return_inverse=True)
    indicators = (cohort.x @ reach[:, needed]).tocsc()
    indptr, rows = products(
        indicators.indptr.astype(np.int64),
        indicators.indices.astype(np.int32),
        start.astype(np.int64),
        members,
    )
    return sparse.csc_array((np.ones(len(rows), np.float32), rows, indptr), shape=(cohort.n, len(start) - 1))
