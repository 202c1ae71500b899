"""Everything that a figure, a table or a saved analysis shows about one fit. No patient rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from tsla_core.arrays import Floats
from tsla_core.cohort import FamilyName
from tsla_core.families import family_of
from tsla_core.families.base import Family, Method
from tsla_core.model.pattern import Pattern
from tsla_core.typed import check_fields

Reading = Literal["threshold", "exact", "tidy"]
"""How a penalised fit is read: by the paper's threshold, from every non-zero group, or tidied by BIC."""

Origin = Literal["threshold", "exact", "tidy", "findings", "pattern"]
"""A pattern comes from a reading of the penalised fit, the search for findings, or the user's table."""

Errors = Literal["model", "robust", "patients", "clusters", "survey"]
"""Where the standard errors come from: the model, or a sandwich over rows, patients, clusters or a design."""


@dataclass(frozen=True)
class Factor:
    """A row of a pattern's table. `codes` are codes, branches or ranges; those after the word
    "except" are left out."""

    name: str
    codes: tuple[str, ...]

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Estimate:
    """The log of a ratio, or a difference in means, with its 95% interval on the same scale."""

    value: float
    low: float
    high: float
    error: float | None = None  # the standard error


@dataclass(frozen=True)
class Finding:
    """What the search of the whole tree says of one factor."""

    strength: float  # 1 at the noise level; the factor stays up to a `Noise.ratio` of √strength
    p_adjusted: float  # the share of null cohorts with a stronger effect; never below 1 / (n_draws + 1)
    low: float | None  # the 95% interval that allows for the selection, on the scale of `Estimate`
    high: float | None

    @property
    def by_chance(self) -> bool:
        """Could chance explain it, or at least that it differs from the factor around it?"""
        return self.strength < 1

    @property
    def is_like_its_branch(self) -> bool:
        """Its effect is clear, but chance could explain that it differs from the factor around it."""
        return self.by_chance and self.p_adjusted <= 0.05


@dataclass(frozen=True)
class Noise:
    """Where a result stands against the noise level: the λ at which 95% of null cohorts show nothing."""

    ratio: float  # λ over the noise level's λ; below 1, chance adds factors
    n_draws: int
    by_chance: float | None = None  # the mean number of factors that a null cohort shows here


@dataclass(frozen=True, eq=False)
class Curve:
    """A numeric covariate's spline: its effect, on the scale of `Estimate`, against that at `reference`."""

    reference: float
    knots: Floats
    x: Floats
    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Advice:
    """A problem that one setting would mend: `setting` is a field of Settings, to be made True."""

    text: str
    setting: str
    label: str  # for the button

    @property
    def with_flag(self) -> str:
        return f"{self.text} To do so, use --{self.setting.replace('_', '-')}."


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
    errors: Errors = "model"
    curves: Mapping[str, Curve] = field(default_factory=dict)  # these covariates are not in `covariates`
    deviance: float | None = None  # −2 × the log-likelihood, up to a constant of the cohort


@dataclass(frozen=True, eq=False)
class Stability:
    """For each node of the pattern's tree, the share of resamples in which it had each status."""

    n_resamples: int
    selected: Floats
    aggregated: Floats
    dropped: Floats  # the rest is split, or absent from the resample


@dataclass(frozen=True, eq=False)
class Result:
    pattern: Pattern  # its features' effects are the penalised ones if `is_penalised`, or else the refitted
    reading: Origin
    family: FamilyName
    outcome: str
    n_patients: int
    n_cases: int | None
    alpha: float
    lam: float | None  # these three are None where no penalised model is fitted
    lambda_max: float | None
    objective: float | None
    converged: bool
    covariate_effects: Mapping[str, float] = field(default_factory=dict)  # like the features' effects
    refit: Refit | None = None
    stability: Stability | None = None
    matched: bool = False
    synthetic: bool = False
    warnings: tuple[str, ...] = ()
    noise: Noise | None = None
    findings: Mapping[int, Finding] = field(default_factory=dict)  # by head; an edited factor has none
    cautions: tuple[str, ...] = ()  # what every figure must say: biases, and a λ below the noise level
    advice: tuple[Advice, ...] = ()
    n_people: int | None = None  # where some have several rows; `n_patients` then counts stays
    weighted: bool = False  # estimates are weighted, and counts are not
    edits: tuple[str, ...] = ()  # each edit by hand, in words
    edit_deviance: float | None = None  # what the edits add to the deviance; above 0, the fit is worse
    factors: tuple[Factor, ...] = ()  # the user's own pattern, as it was written

    @property
    def kind(self) -> Family:
        return family_of(self.family)

    @property
    def lambda_ratio(self) -> float | None:
        return self.lam / self.lambda_max if self.lam and self.lambda_max else None

    @property
    def is_penalised(self) -> bool:
        """Are the features' effects those of the penalised fit?"""
        return self.reading in ("threshold", "exact") and not self.edits

    def shown(self, head: int) -> Estimate | None:
        """A feature's refitted value, with the interval that belongs in a figure."""
        estimate, finding = self.refit.features.get(head) if self.refit else None, self.findings.get(head)
        if estimate and finding and finding.low is not None and finding.high is not None:
            return replace(estimate, low=finding.low, high=finding.high)
        return estimate
