"""scikit-learn estimators. X has a 0/1 column for each code, and any covariates. See docs/library.md."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.estimators.base import CHECKS, TreeSource, Tsla
from tsla_core.estimators.targets import read_follow_up, read_weights
from tsla_core.families.metrics import judge_of


class _WithBothSolvers(Tsla):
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
        class_weight: str | Mapping[Any, float] | None = None,
        group_weights: str = "relative",
        reading: str = "threshold",
        solver: str = "newton",
        tol: float = 1e-6,
    ) -> None:
        super().__init__(
            tree,
            alpha=alpha,
            lam=lam,
            lambda_ratio=lambda_ratio,
            codes=codes,
            covariates=covariates,
            min_prevalence=min_prevalence,
            group_weights=group_weights,
            reading=reading,
            tol=tol,
        )
        self.class_weight = class_weight
        self.solver = solver


class TSLAClassifier(ClassifierMixin, _WithBothSolvers):
    """Logistic TSLA."""

    _family = "binomial"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = validate_data(self, X, y, **CHECKS)
        check_classification_targets(y)
        self.classes_, is_case = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise InputError(
                f"Only binary classification is supported, but y has {len(self.classes_)} class(es)."
            )
        weights: Any = self.class_weight
        if isinstance(weights, Mapping):
            try:
                weights = tuple(compute_class_weight(dict(weights), classes=self.classes_, y=y).tolist())
            except ValueError:
                named, found = list(weights), self.classes_.tolist()
                raise InputError(f"class_weight names {named}, but the classes are {found}.") from None
        return self._fit(X, sample_weight, weights, y=is_case.astype(float))

    def decision_function(self, X: Any) -> Floats:
        return self._linear(X)

    def predict_proba(self, X: Any) -> Floats:
        return expit(np.outer(self._linear(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        is_case = self._linear(X) > 0
        return self.classes_[is_case.astype(int)]


class TSLARegressor(RegressorMixin, _WithBothSolvers):
    """Linear TSLA."""

    _family = "gaussian"

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, **CHECKS)
        return self._fit(X, sample_weight, self.class_weight, y=y.astype(float))

    def predict(self, X: Any) -> Floats:
        return self._linear(X)


class TSLAPoisson(RegressorMixin, Tsla):
    """TSLA for counts. `exposure` names X's column with the time at risk, so that every split carries it."""

    _family = "poisson"

    def __init__(
        self,
        tree: TreeSource = "auto",
        *,
        alpha: float = 0.5,
        lam: float | None = None,
        lambda_ratio: float = 0.1,
        codes: Sequence[str] | None = None,
        covariates: Sequence[str | int] = (),
        exposure: str | int | None = None,
        min_prevalence: float = 0.0,
        group_weights: str = "relative",
        reading: str = "threshold",
        tol: float = 1e-6,
    ) -> None:
        super().__init__(
            tree,
            alpha=alpha,
            lam=lam,
            lambda_ratio=lambda_ratio,
            codes=codes,
            covariates=covariates,
            min_prevalence=min_prevalence,
            group_weights=group_weights,
            reading=reading,
            tol=tol,
        )
        self.exposure = exposure

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, **CHECKS)
        if (y < 0).any():
            raise InputError("y has negative values, but it must hold counts.")
        self._exposure = self._find([] if self.exposure is None else [self.exposure], "exposure column")
        return self._fit(X, sample_weight, y=y.astype(float))

    def predict(self, X: Any) -> Floats:
        """The expected count in each row's time at risk."""
        cohort = self._new_cohort(X)
        return self._model.predict(cohort) * (1.0 if cohort.exposure is None else cohort.exposure)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """D², the share of the Poisson deviance that is explained."""
        return float(d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=1))

    def _set_aside(self) -> list[int]:
        return self._exposure

    def _cohort(self, X: Any) -> Cohort:
        if not self._exposure:
            return super()._cohort(X)
        exposure = sparse.csr_array(X[:, self._exposure]).toarray()[:, 0].astype(float)
        if rows := int((exposure <= 0).sum()):
            raise InputError(f"The time at risk must be above 0, but is not in {rows:,} of the rows.")
        return replace(super()._cohort(X), exposure=exposure)


class TSLACox(Tsla):
    """TSLA for the time to an event, with Efron's ties.

    y has a time and an event, as two columns or a structured array. If they are named "time" and "event",
    it may also have "entry" for delayed entry, and "stratum" for separate baseline hazards.
    """

    _family = "cox"

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X = validate_data(self, X, **CHECKS)
        return self._fit(X, sample_weight, **read_follow_up(y, X.shape[0]))

    def predict(self, X: Any) -> Floats:
        """The log of the relative hazard: the higher, the earlier the event."""
        return self._linear(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Harrell's C-index."""
        cohort = self._new_cohort(X)
        judge = judge_of("cox")(replace(cohort, **read_follow_up(y, cohort.n)))
        weight = read_weights(sample_weight, cohort.n)
        c_index = judge.criterion("concordance", self._model.linear(cohort))
        return c_index(judge.weight if weight is None else weight)
