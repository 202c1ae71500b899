"""Where the two sliders stand, apart from the other settings."""

from dataclasses import replace
from math import log
from typing import Any, NamedTuple

from tsla_core.analysis.settings import ALPHAS, LOWEST_FOR_FINDINGS, NOISE_RATIOS, Settings

_STOP_FIELDS = {"factors": int, "lam": float, "lambda_ratio": float, "noise_ratio": float}


class Position(NamedTuple):
    """As text, which a browser hands back unchanged. `stop` names what sets λ: "noise_ratio=1.0"."""

    alpha: str
    stop: str

    @property
    def key(self) -> str:
        return f"{self.alpha} {self.stop}"


def position_of(settings: Settings) -> Position:
    if settings.factors:
        stop = f"factors={settings.factors}"
    elif settings.lam and not settings.auto:
        stop = f"lam={float(settings.lam)}"
    elif settings.noise_ratio or settings.auto:
        stop = _stop(settings.noise_ratio or 1.0)
    else:
        stop = f"lambda_ratio={float(settings.lambda_ratio)}"
    return Position(str(float(settings.alpha)), stop)


def without_position(settings: Settings) -> Settings:
    """The same for every position."""
    defaults = {name: getattr(Settings, name) for name in ("alpha", *_STOP_FIELDS)}
    return replace(settings, auto=settings.auto or bool(settings.factors), **defaults)


def moved(settings: Settings, position: Position) -> Settings:
    name, _, text = position.stop.partition("=")
    stop: dict[str, Any] = {name: _STOP_FIELDS[name](text)}
    return replace(without_position(settings), alpha=float(position.alpha), **stop)


def stops(settings: Settings) -> dict[str, float]:
    """The λ slider from left to right, with each stop's λ over the noise level's."""
    lowest = 0.0 if settings.needs_fit else LOWEST_FOR_FINDINGS
    return {_stop(ratio): ratio for ratio in NOISE_RATIOS if ratio >= lowest}


def within_reach(settings: Settings, ratio: float = 1.0) -> list[Position]:
    """What a move of one slider leads to, the nearest first. `ratio` places a λ that is between stops."""
    here, ratios = position_of(settings), stops(settings)
    ratio = ratios.get(here.stop, ratio)
    along = sorted(ratios, key=lambda stop: abs(log(ratios[stop] / ratio)))
    middle = min(range(len(ALPHAS)), key=lambda k: abs(ALPHAS[k] - settings.alpha))
    steps = {Position(here.alpha, stop): rank / 2 for rank, stop in enumerate(along)}
    # Another α needs a noise level of its own, so it costs more.
    steps |= {Position(str(alpha), here.stop): 3 * abs(k - middle) for k, alpha in enumerate(ALPHAS)}
    return [position for position in sorted(steps, key=steps.__getitem__) if position != here]


def _stop(ratio: float) -> str:
    return f"noise_ratio={float(ratio)}"
