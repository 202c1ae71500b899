"""The settings of one analysis, and the positions of the two sliders."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Literal

from tsla_core.analysis.result import Factor, Origin, Reading
from tsla_core.errors import InputError
from tsla_core.model.options import ModelOptions
from tsla_core.typed import check_fields

ALPHAS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 1.0)
RATIOS = tuple(10 ** (-step / 20) for step in range(61))
"""λ as a share of the λ at which the first effect enters: twenty steps to a factor of ten."""

NOISE_RATIOS = tuple(10 ** (-step / 20) for step in range(-20, 21))
"""The λ slider: λ over the noise level's λ. The findings end at LOWEST_FOR_FINDINGS."""
LOWEST_FOR_FINDINGS = 0.56


@dataclass(frozen=True)
class Edit:
    """A change by hand to the node with this code.

    merge: its whole branch becomes one factor. split: each of its children becomes one.
    drop: its branch is in no factor. keep: it is a factor, less the narrower ones inside it.
    rename: the factor that it heads is called `name`.
    """

    action: Literal["merge", "split", "drop", "keep", "rename"]
    code: str
    name: str = ""

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Settings:
    """lam: λ itself; if None, it is `lambda_ratio` × the largest useful λ.
    reading: "threshold" is the paper's rule, "exact" opens every non-zero group, "tidy" searches by BIC.
    confirmed: half of the patients choose the pattern, and the others estimate it.
    seed: decides folds, halves, resamples and the noise level's draws.
    auto: the findings, in place of the penalised fit.
    noise_ratio: λ over the noise level's λ; it takes the place of `lambda_ratio`. For findings, None is 1.
    factors: the best findings with at most so many factors, whatever the noise level.
    pattern: the user's own factors, in place of any search.
    edits: changes by hand, made in this order to whatever pattern the other settings give.
    linear_covariates: findings and the user's factors adjust for numbers by lines, not splines.
    adjust_code_count: each patient's number of codes is a covariate.
    log_outcome: a number is analysed as its logarithm.
    """

    alpha: float = 0.5
    lam: float | None = None
    lambda_ratio: float = 0.1
    reading: Reading = "threshold"
    confirmed: bool = False
    seed: int = 0
    options: ModelOptions = field(default_factory=ModelOptions)
    auto: bool = False
    noise_ratio: float | None = None
    factors: int | None = None
    pattern: tuple[Factor, ...] = ()
    edits: tuple[Edit, ...] = ()
    linear_covariates: bool = False
    adjust_code_count: bool = False
    log_outcome: bool = False

    @property
    def origin(self) -> Origin:
        return "pattern" if self.pattern else "findings" if self.auto or self.factors else self.reading

    @property
    def needs_fit(self) -> bool:
        """Does the pattern come from the penalised fit?"""
        return self.origin == self.reading

    def __post_init__(self) -> None:
        check_fields(self)
        if not 0 <= self.alpha <= 1:
            raise InputError(f"α lies from 0 to 1, not at {self.alpha}.")
        ratios = ("The λ ratio", self.lambda_ratio), ("The noise ratio", self.noise_ratio)
        for name, value in (("λ", self.lam), *ratios):
            if value is not None and not (isfinite(value) and value > 0):
                raise InputError(f"{name} is a number above 0, not {value}.")
        if self.origin == "findings" and not self.factors and (self.noise_ratio or 1) < LOWEST_FOR_FINDINGS:
            raise InputError(
                f"For findings the noise ratio is {LOWEST_FOR_FINDINGS} or more, not {self.noise_ratio:g}: "
                "below that nearly all new factors are chance. Ask for a number of factors instead."
            )
        if self.factors is not None and self.factors < 1:
            raise InputError(f"The number of factors is 1 or more, not {self.factors}.")
        if self.seed < 0:
            raise InputError(f"The seed is a whole number from 0 up, not {self.seed}.")
