"""Labels that hang beneath the map, for factors whose blocks are too narrow to hold one."""

from collections.abc import Iterable
from dataclasses import dataclass

_GAP, _FIRST = 6.0, 14


@dataclass(frozen=True)
class Flag:
    """A stem at `x` that ends in a label from `left` to `right`."""

    key: int
    x: float
    left: float
    right: float

    def covers(self, x: float) -> bool:
        return self.left - _GAP * (self.left < self.x) <= x <= self.right + _GAP * (self.right > self.x)

    def touches(self, other: "Flag") -> bool:
        return self.left - _GAP < other.right and other.left - _GAP < self.right


def hang(wanted: Iterable[tuple[int, float, float]], width: float, n_tiers: int) -> dict[Flag, int]:
    """Adds each (key, x, length) in turn, if all still fit. Gives each flag's line, from 0 at the top."""
    tiers: dict[Flag, int] = {}
    sides: dict[int, list[Flag]] = {}
    for key, x, length in wanted:
        lefts = [left for left in (x, x - length) if 0 <= left <= width - length]
        sides[key] = [Flag(key, x, left, left + length) for left in lefts]
        choices = [[*tiers, flag] for flag in sides[key]]
        if choices and len(tiers) < _FIRST:  # for the strongest, the others may turn away from a point
            flags = choices[0]
            choices += [[sides[flag.key][-1 if flag.x < pivot.x else 0] for flag in flags] for pivot in flags]
        if options := [stacked for flags in choices if (stacked := _stack(flags, n_tiers))]:
            tiers = min(options, key=lambda option: sum(option.values()))
    return tiers


def _stack(waiting: list[Flag], n_tiers: int) -> dict[Flag, int] | None:
    """Line by line. A label must wait until every stem that it would cross has ended."""
    tiers: dict[Flag, int] = {}
    for tier in range(n_tiers):
        line: list[Flag] = []
        for flag in waiting:
            crosses = any(other is not flag and flag.covers(other.x) for other in waiting)
            if not crosses and not any(map(flag.touches, line)):
                line.append(flag)
        tiers |= dict.fromkeys(line, tier)
        if not (waiting := [flag for flag in waiting if flag not in tiers]):
            return tiers
    return None
