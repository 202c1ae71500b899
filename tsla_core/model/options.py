"""The choices, other than α and λ, that define a model."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal

from tsla_core.errors import InputError


@dataclass(frozen=True)
class ModelOptions:
    """class_weights: None, "balanced" (cases and controls weigh the same in all), or (w₀, w₁).
    min_prevalence: codes that a smaller share of the patients has are left out.
    group_weights: √(p_g / max p_g) for "relative", √(p_g / (2^k − 1)) for "paper".
    solver: "newton" is exact; "spg" is the paper's smoothing algorithm.
    tol: the duality gap, as a share of the objective, at which a fit has converged.
    """

    class_weights: Literal["balanced"] | tuple[float, float] | None = None
    min_prevalence: float = 0.0
    group_weights: Literal["relative", "paper"] = "relative"
    solver: Literal["newton", "spg"] = "newton"
    tol: float = 1e-6

    def __post_init__(self) -> None:
        weights = self.class_weights
        is_pair = isinstance(weights, tuple) and len(weights) == 2
        if weights not in (None, "balanced") and not (
            is_pair and all(isinstance(w, int | float) and isfinite(w) and w > 0 for w in weights or ())
        ):
            raise InputError(f"Class weights are 'balanced' or two positive numbers, not {weights!r}.")
        if not 0 <= self.min_prevalence < 1:
            raise InputError(
                f"The lowest prevalence is a share from 0 to below 1, not {self.min_prevalence}."
            )
        if self.group_weights not in ("relative", "paper"):
            raise InputError(f"Group weights are 'relative' or 'paper', not {self.group_weights!r}.")
        if self.solver not in ("newton", "spg"):
            raise InputError(f"The solver is 'newton' or 'spg', not {self.solver!r}.")
        if not 0 < self.tol < 1:
            raise InputError(f"The tolerance lies between 0 and 1, not {self.tol}.")
