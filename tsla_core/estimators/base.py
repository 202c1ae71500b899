"""What the estimators share: from X to a cohort, and from a fit to their attributes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.settings import Settings
from tsla_core.arrays import Floats
from tsla_core.codes import reading
from tsla_core.codes.custom import read_tree
from tsla_core.codes.hierarchy import lineage
from tsla_core.codes.systems import NAMES
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.errors import InputError, some
from tsla_core.estimators.targets import read_weights
from tsla_core.figures.tables import feature_table, node_table
from tsla_core.intake.files.reading import read_table
from tsla_core.intake.table import Table
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import predictor_of

TreeSource: TypeAlias = str | Path | pd.DataFrame | Mapping[str, str]

CHECKS: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": "numeric"}


class Tsla(TransformerMixin, BaseEstimator):
    _family: FamilyName

    def __init__(
        self,
        tree: TreeSource = "auto",
        *,
        alpha: float = 0.5,
        lam: float | None = None,
        lambda_ratio: float = 0.1,
        codes: Sequence[str] | None = None,
        covariates: Sequence[str | int] = (),
        min_prevalence: float = 0.0,
        group_weights: str = "relative",
        reading: str = "threshold",
        tol: float = 1e-6,
    ) -> None:
        self.tree = tree
        self.alpha = alpha
        self.lam = lam
        self.lambda_ratio = lambda_ratio
        self.codes = codes
        self.covariates = covariates
        self.min_prevalence = min_prevalence
        self.group_weights = group_weights
        self.reading = reading
        self.tol = tol

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _fit(self, X: Any, sample_weight: Any, class_weights: Any = None, **outcome: Any) -> Self:
        """`outcome` has the cohort's y, and any other of its fields that describe the outcome."""
        given: dict[str, Any] = {"solver": "newton"} | self.get_params()
        options = ModelOptions(
            class_weights, *(given[name] for name in ("min_prevalence", "group_weights", "solver", "tol"))
        )
        settings = Settings(self.alpha, self.lam, self.lambda_ratio, given["reading"], options=options)
        self._read_columns()
        cohort = replace(self._cohort(X), **outcome)
        if (weight := read_weights(sample_weight, cohort.n)) is not None:
            cohort = replace(cohort, weight=weight if np.ptp(weight[weight > 0]) else None)
            cohort = cohort.take(np.flatnonzero(weight))
        study = prepare_study(cohort, settings)
        fit, self.result_ = study.analyse(settings)
        assert fit is not None
        if not fit.converged:
            warnings.warn(self.result_.warnings[-1], ConvergenceWarning, stacklevel=3)
        self._model = predictor_of(study.problem, fit)
        tree, b = study.problem.tree, fit.b[study.problem.design.native]
        by_code = np.zeros(len(self._codes))
        by_code[tree.column[tree.is_leaf]] = b[tree.is_leaf]
        self.coef_ = self._picker @ by_code
        self.coef_[self._covariates] = fit.covariate_effects
        self.intercept_, self.lambda_, self.objective_ = fit.intercept, fit.lam, fit.objective
        self.converged_, self.n_iter_ = fit.converged, fit.steps
        self.features_, self.nodes_ = feature_table(self.result_), node_table(self.result_)
        return self

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)]))

    def _find(self, columns: Sequence[str | int], role: str) -> list[int]:
        names = self._names()
        if unknown := [c for c in columns if c not in names and c not in range(len(names))]:
            raise InputError(f"X has no {role} {some(map(str, unknown))}.")
        return [names.index(c) if isinstance(c, str) else int(c) for c in columns]

    def _set_aside(self) -> list[int]:
        """The columns that are neither codes nor covariates."""
        return []

    def _read_columns(self) -> None:
        names, self._covariates = self._names(), self._find(self.covariates, "covariate")
        self._z_names = tuple(names[j] for j in self._covariates)
        places = sorted(set(range(len(names))) - {*self._covariates, *self._set_aside()})
        written = [names[j] for j in places] if self.codes is None else list(self.codes)
        if len(written) != len(places):
            raise InputError(f"X has {len(places)} code columns, but `codes` names {len(written)}.")
        cells = [reading.Cells("the column names", dict.fromkeys(written, 1))]
        if isinstance(self.tree, str) and self.tree in ("auto", *NAMES):
            read = reading.read_standard(cells, self.tree, False, False)
        else:
            read = reading.read_custom(cells, read_tree(_tree_columns(self.tree), written), None)
        if odd := [name for name in written if len(read.codes[0][name]) != 1]:
            raise InputError(
                f"These columns are not named after one code: {some(odd)}. List covariates in `covariates`."
            )
        for warning in read.warnings:
            warnings.warn(warning, stacklevel=4)
        column, codes = pd.factorize(np.array([read.codes[0][name][0] for name in written], object))
        target = np.full(len(names), -1)
        target[places] = column
        self._picker = lineage(np.full(len(codes), -1), target)
        self._codes, self._hierarchy, self._places = tuple(codes), read.hierarchy, places

    def _cohort(self, X: Any) -> Cohort:
        X = sparse.csr_array(X)
        values = X[:, self._places].data
        if (values < 0).any() or (values % 1 != 0).any():
            raise InputError(
                "Code columns hold 0/1 or counts. Do not scale them, and list covariates in `covariates`."
            )
        z = X[:, self._covariates].toarray().astype(float)
        y = np.full(len(z), np.nan)
        return Cohort((X > 0) @ self._picker, self._codes, self._hierarchy, y, self._family, z, self._z_names)

    def _new_cohort(self, X: Any) -> Cohort:
        check_is_fitted(self, "result_")
        return self._cohort(validate_data(self, X, reset=False, **CHECKS))

    def _linear(self, X: Any) -> Floats:
        cohort = self._new_cohort(X)
        return self._model.linear(cohort)

    def transform(self, X: Any) -> Any:
        """Patients × the pattern's features: 1 where a patient has any of a feature's codes.

        It is sparse, unless `set_output` or scikit-learn's configuration asks for a data frame.
        """
        cohort = self._new_cohort(X)
        columns = self.result_.pattern.columns(cohort.x).tocsr().astype(np.float64)
        chosen = getattr(self, "_sklearn_output_config", {}).get(
            "transform", get_config()["transform_output"]
        )
        return columns if chosen == "default" else columns.toarray()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self, "result_")
        if input_features is not None:
            if hasattr(self, "feature_names_in_") and list(input_features) != self._names():
                raise InputError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise InputError(
                    f"input_features should have length equal to {self.n_features_in_}, as X had."
                )
        return np.array([feature.name for feature in self.result_.pattern.features], object)


def _tree_columns(tree: TreeSource) -> dict[str, list[str]]:
    if isinstance(tree, Mapping):
        tree = pd.DataFrame({"code": list(tree), "parent": list(tree.values())})
    table = read_table(tree) if isinstance(tree, str | Path) else Table("the tree", tree.rename(columns=str))
    return table.all_cells()
