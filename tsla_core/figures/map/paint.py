"""What one result adds to the map: which factor owns each node, and each factor's colour and label."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import copysign, log

import numpy as np

from tsla_core.analysis.result import Result
from tsla_core.arrays import Ints
from tsla_core.figures import wording
from tsla_core.figures.map.geometry import brief
from tsla_core.figures.scene import LIGHT, Theme, colour
from tsla_core.figures.view import ranked
from tsla_core.model.pattern import Pattern

_FULL_RATIO, _PALEST, _STEPS, _TINT = 10.0, 0.4, 6, 0.42
KEY = {
    "single": "A code on its own",
    "merged": "Merged codes",
    "dropped": "Dropped",
    "chance": "Could be chance",
}


@dataclass(frozen=True)
class Paint:
    """A factor as the map shows it."""

    head: int
    name: str
    text: str
    value: str
    n_codes: int
    fill: str
    ink: str  # for text on the fill
    tint: str  # for the codes merged into it
    by_chance: bool


def owners(pattern: Pattern) -> Ints:
    """For each node the head of its factor, or −1 if it is dropped or split."""
    return np.where(np.isin(pattern.head, list(pattern.feature_at)), pattern.head, -1)


def greys(theme: Theme) -> tuple[str, str]:
    """For a dropped branch, and for a branch that leads to a factor."""
    return blend(theme.paper, theme.faint, 0.27), blend(theme.paper, theme.faint, 0.55)


@cache
def blend(start: str, end: str, share: float) -> str:
    pairs = zip(bytes.fromhex(start[1:]), bytes.fromhex(end[1:]), strict=True)
    return "#" + bytes(round(a + share * (b - a)) for a, b in pairs).hex()


def full_effect(result: Result) -> float:
    """The effect with the deepest colour. For ratios it is fixed, so a colour means the same everywhere."""
    if result.kind.is_ratio:
        return log(_FULL_RATIO)
    return (
        max((abs(wording.value_of(result, feature)) for feature in result.pattern.features), default=0.0)
        or 1.0
    )


def shade(result: Result, grey: bool = False) -> Callable[[float], str]:
    """From an effect to its colour. Even the weakest differs from the pale grey that means dropped."""
    full, shades = full_effect(result), _GREYS if grey else _SHADES
    return lambda effect: shades[int(copysign(1 + round(min(abs(effect) / full, 1) * _STEPS), effect))]


def scale(result: Result, grey: bool = False) -> tuple[str, list[str], str]:
    """The key's colours, between the values at its two ends."""
    full = full_effect(result)
    low, high = (wording.number(result.kind.on_scale(end)) for end in (-full, full))
    if result.kind.is_ratio:
        low, high = f"≤ {1 / _FULL_RATIO:g}", f"≥ {_FULL_RATIO:g}"
    return low, [(_GREYS if grey else _SHADES)[step] for step in sorted(_SHADES)], high


def paints(result: Result, theme: Theme = LIGHT, grey: bool = False) -> list[Paint]:
    """Those with the strongest evidence come first, and have the first claim to a label."""
    tree, fill_of, found = result.pattern.tree, shade(result, grey), []
    for feature in ranked(result):
        head, value = feature.head, wording.value_of(result, feature)
        by_chance = wording.by_chance(result, head)
        fill = blend(theme.paper, fill_of(value), 0.45) if by_chance else fill_of(value)
        is_rest = not feature.named and feature.name != tree.code[head]
        name = feature.name if feature.named else tree.code[head] + " (rest)" * is_rest
        found.append(
            Paint(
                head=head,
                name=name + f" {wording.EDITED}" * wording.is_edited(result, feature),
                text="" if feature.named else brief(feature.description),
                value=wording.number(result.kind.on_scale(value)) if result.shown(head) else "no estimate",
                n_codes=len(feature.codes),
                fill=fill,
                ink=ink_on(fill),
                tint=fill if grey or by_chance else blend(theme.paper, fill, _TINT),
                by_chance=by_chance,
            )
        )
    return found


@cache
def ink_on(fill: str) -> str:
    red, green, blue = bytes.fromhex(fill[1:])
    return "#ffffff" if 0.299 * red + 0.587 * green + 0.114 * blue < 135 else "#14181f"


_SHADES = {
    sign * (1 + step): colour(sign * (_PALEST + (1 - _PALEST) * step / _STEPS))
    for sign in (-1, 1)
    for step in range(_STEPS + 1)
}
_GREYS = {step: blend("#9a9a9a", "#202020", (abs(step) - 1) / _STEPS) for step in _SHADES}
