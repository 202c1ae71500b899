"""The settings of one analysis, and the positions of the two sliders."""

from dataclasses import dataclass, field
from math import isfinite

from tsla_core.analysis.result import Reading
from tsla_core.errors import InputError
from tsla_core.model.options import ModelOptions
from tsla_core.typed import check_fields

ALPHAS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 1.0)
RATIOS = tuple(10 ** (-step / 20) for step in range(61))
"""λ as a share of the λ at which the first effect enters: twenty steps to a factor of ten."""


@dataclass(frozen=True)
class Settings:
    """lam: λ itself; if None, it is `lambda_ratio` × the largest useful λ.
    reading: "threshold" is the paper's rule, "exact" opens every non-zero group, "tidy" searches by BIC.
    confirmed: half of the patients choose the pattern, and the others estimate it.
    seed: decides folds, halves and resamples.
    """

    alpha: float = 0.5
    lam: float | None = None
    lambda_ratio: float = 0.1
    reading: Reading = "threshold"
    confirmed: bool = False
    seed: int = 0
    options: ModelOptions = field(default_factory=ModelOptions)

    def __post_init__(self) -> None:
        check_fields(self)
        if not 0 <= self.alpha <= 1:
            raise InputError(f"α lies from 0 to 1, not at {self.alpha}.")
        for name, value in (("λ", self.lam), ("The λ ratio", self.lambda_ratio)):
            if value is not None and not (isfinite(value) and value > 0):
                raise InputError(f"{name} is a number above 0, not {value}.")
        if self.seed < 0:
            raise InputError(f"The seed is a whole number from 0 up, not {self.seed}.")
