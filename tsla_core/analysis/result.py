"""Everything that a figure, a table or a saved analysis shows about one fit. No patient rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from tsla_core.arrays import Floats
from tsla_core.intake.cohort import Family
from tsla_core.model.pattern import Pattern

Reading = Literal["threshold", "exact", "tidy"]
"""How the pattern was read: by the paper's threshold, from every non-zero group, or tidied by BIC."""

Method = Literal["firth", "least squares", "conditional logistic"]


@dataclass(frozen=True)
class Estimate:
    """A log odds ratio or a difference in means, with its 95% interval on the same scale."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Refit:
    """The features and covariates fitted again without the penalty."""

    method: Method
    features: Mapping[int, Estimate]  # by head; one that cannot be estimated is absent, and `notes` says why
    crude: Mapping[int, Estimate]  # by head: each feature alone, without covariates
    covariates: Mapping[str, Estimate]
    n_patients: int  # those who gave the estimates
    confirmed: bool = False  # other patients chose the pattern
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Stability:
    """For each node of the pattern's tree, the share of resamples in which it had each status."""

    n_resamples: int
    selected: Floats
    aggregated: Floats
    dropped: Floats  # the rest is split, or absent from the resample


@dataclass(frozen=True, eq=False)
class Result:
    pattern: Pattern  # its features' effects are the penalised ones
    reading: Reading
    family: Family
    outcome: str
    n_patients: int
    n_cases: int | None
    alpha: float
    lam: float
    lambda_max: float
    objective: float
    converged: bool
    covariate_effects: Mapping[str, float] = field(default_factory=dict)  # from the penalised fit
    refit: Refit | None = None
    stability: Stability | None = None
    matched: bool = False
    synthetic: bool = False
    warnings: tuple[str, ...] = ()
