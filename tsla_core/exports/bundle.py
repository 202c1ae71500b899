"""What exports are made from. Masking is applied here, once, for all of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import pandas as pd

from tsla_core.analysis.masking import mask_of, masked
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.measuring import Validation
from tsla_core.analysis.validation.pooling import masked_validation
from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.exports.audit import audit_tables
from tsla_core.figures import tables, wording
from tsla_core.figures.view import View
from tsla_core.intake.build import Intake
from tsla_core.memo import Memo

T = TypeVar("T")

UNADJUSTED = (
    "With no covariates, a factor's estimate and interval are close to its crude ones, and may give its "
    "masked counts away. Drop the factors with masked counts, or adjust for a covariate."
)


@dataclass(frozen=True, eq=False)
class Bundle:
    unmasked: Result
    settings: Settings = field(default_factory=Settings)
    view: View = field(default_factory=View)
    intake: Intake | None = None  # absent for a saved analysis that was opened alone
    tuning: Tuning | None = None
    unmasked_validation: Validation | None = None
    _parts: Memo = field(default_factory=Memo, init=False, repr=False)

    @cached_property
    def validation(self) -> Validation | None:
        found = self.unmasked_validation
        return masked_validation(found) if found and self.view.masked else found

    @cached_property
    def result(self) -> Result:
        return masked(self.unmasked) if self.view.masked else self.unmasked

    @property
    def features(self) -> pd.DataFrame:
        return self._parts.get("features", lambda: tables.feature_table(self.result))

    @property
    def nodes(self) -> pd.DataFrame:
        return self._parts.get("nodes", lambda: tables.node_table(self.result))

    def once(self, make: Callable[["Bundle"], T]) -> T:
        """A part that several exports hold."""
        return self._parts.get(make, lambda: make(self))

    @cached_property
    def warnings(self) -> list[str]:
        reading = self.intake.audit.warnings if self.intake else []
        if self.view.masked and reading:  # they quote counts and cells
            reading = [
                "Warnings about the data are left out while counts are masked. Read them without masking."
            ]
        notes = self.result.refit.notes if self.result.refit else ()
        tuning = self.tuning.warnings if self.tuning else ()
        return [*reading, *self.result.warnings, *notes, *tuning, *[UNADJUSTED] * self._hints_at_counts()]

    def _hints_at_counts(self) -> bool:
        features = self.result.pattern.features
        hidden = any(min(feature.n_patients, feature.n_cases or 0) < 0 for feature in features)
        return hidden and not wording.covariate_names(self.result)

    @cached_property
    def audit_tables(self) -> dict[str, pd.DataFrame]:
        if self.intake is None:
            return {}
        return audit_tables(self.intake, mask_of(self.unmasked) if self.view.masked else None)
