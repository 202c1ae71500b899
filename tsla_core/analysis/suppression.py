"""Which counts of a tree to hide, so that none can be worked out from the others.

The reader is granted more than anyone knows: how many patients siblings share, so that each count is the
sum of its children's less a known number. What can then be learnt is the total of each *pool*: the hidden
leaves beneath one shown node, with no other shown node between. So a pool grows until its total is not
small, and until each of its counts could be another. Patients and cases are treated in turn, each as if
all of the other were known. That protects the non-cases too.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tsla_core.arrays import Bools, Ints

SMALLEST_SHOWN = 11
SMALL, HIDDEN = -1, -2  # in place of a count under 11; in place of one that would give such a count away

_ANY = 1 << 40


def is_small(counts: Ints) -> Bools:
    return (counts > 0) & (counts < SMALLEST_SHOWN)


@dataclass(frozen=True, eq=False)
class Marks:
    """One kind of count for each node, with SMALL and HIDDEN in place of some."""

    counts: Ints
    pool: Ints  # for a hidden leaf, the number of its pool; otherwise −1

    def allows(self, leaves: Iterable[int]) -> bool:
        """May a count of these leaves be shown? Only if it splits no pool, and so tells nothing new."""
        inside = self.pool[list(leaves)]
        pools, sizes = np.unique(inside[inside >= 0], return_counts=True)
        return all(np.count_nonzero(self.pool == p) == n for p, n in zip(pools, sizes, strict=True))


def suppress(parent: Ints, patients: Ints, cases: Ints | None) -> tuple[Marks, Marks | None]:
    """The marks of the patients and of the cases. `parent` is breadth first, with −1 for node 0.

    Node 0 is the whole cohort, whose size is always shown.
    """
    few = is_small(patients)
    few[0] = False
    least = np.maximum(np.where(few, 1, SMALLEST_SHOWN), 0 if cases is None else cases)
    most = np.where(few, SMALLEST_SHOWN - 1, _ANY)
    first = _Layer(parent, [patients], least, most, few, few).close()
    if cases is None:
        return first, None
    under = few | is_small(cases)
    least = np.where(few, 0, np.where(under, 1, SMALLEST_SHOWN))
    # A hidden count of one patient could be two, since it is not fixed and cannot be less.
    most = np.minimum(np.maximum(patients, 2), np.where(under, SMALLEST_SHOWN - 1, _ANY))
    wanted = under | is_small(patients - cases)
    return first, _Layer(parent, [cases, patients - cases], least, most, under, wanted).close()


class _Layer:
    """`kinds[0]` is published, and the other kinds follow from it. `least` and `most` are what a reader
    knows of a count if it is hidden."""

    def __init__(
        self, parent: Ints, kinds: list[Ints], least: Ints, most: Ints, under: Bools, hidden: Bools
    ) -> None:
        self.parent, self.kinds, self.value, self.hidden = parent, kinds, kinds[0], hidden.copy()
        self.first_child = np.searchsorted(parent, np.arange(len(parent) + 1))
        self.is_leaf = np.diff(self.first_child) == 0
        edges = [1]
        while edges[-1] < len(parent):
            edges.append(int(self.first_child[edges[-1]]))
        self.levels = [np.arange(start, end) for start, end in pairwise(edges)]
        self.room = np.maximum([most - self.value, self.value - least], 0)  # upwards and downwards
        # "<11" itself gives a 10 away that cannot be less, such as that of ten codes with a patient each.
        told = under & (self.value == SMALLEST_SHOWN - 1) & ~self._freedom(hidden)[0]
        self.under = under & ~told
        self.room[0, told] = kinds[1][told] if len(kinds) > 1 else _ANY
        # Hiding a zero would pass it off as a count, and hiding a fixed count gains nothing.
        self.is_spare = (self.value > 0) & self.room.any(axis=0)
        self.is_spare[0] = False

    def close(self) -> Marks:
        can_be_freed = self._freedom(self.hidden | self.is_spare)[1] & (self.value > 0)
        while True:
            pool, (inside, free) = self._pools(), self._freedom(self.hidden)
            stuck = np.flatnonzero(self.hidden & ~free & can_be_freed)[::-1]
            faults = [*zip(pool[stuck].tolist(), stuck.tolist(), strict=True)]
            chosen: dict[int, int] = {}  # one for each pool; its deepest node is the first to be helped
            for top, node in faults + [(top, -1) for top in self._thin().tolist()]:
                if top >= 0 and top not in chosen and (spare := self._spare(top, node, inside)):
                    chosen[top] = spare
            if not chosen:
                break
            self.hidden[list(chosen.values())] = True
        hidden = self.hidden & (free | (self.value > 0))  # a zero that anyone could infer is shown
        counts = np.where(hidden, np.where(self.under, SMALL, HIDDEN), self.value)
        return Marks(counts, np.where(hidden & self.is_leaf, pool + 1, -1))

    def _pools(self) -> Ints:
        """For each node, its nearest shown ancestor, or −1."""
        pool = np.full(len(self.parent), -1)
        for level in self.levels:
            above = self.parent[level]
            pool[level] = np.where(self.hidden[above], pool[above], above)
        return pool

    def _thin(self) -> Ints:
        """The shown nodes whose pool may hold just a few. Patients overlap, so this takes a lower bound."""
        bounds = []
        for kind in self.kinds:
            shown, least = np.zeros(len(kind), int), np.zeros(len(kind), int)
            for level in reversed(self.levels):
                hidden, above = self.hidden[level], self.parent[level]
                np.add.at(shown, above, np.where(hidden, shown[level], kind[level]))
                np.maximum.at(least, above, hidden * np.maximum(least[level], kind[level] - shown[level]))
            bounds.append(np.where(least > 0, np.maximum(least, kind - shown), 0))
        return np.flatnonzero(is_small(np.array(bounds)).any(axis=0) & (bounds[0] > 0) & ~self.hidden)

    def _freedom(self, hidden: Bools) -> tuple[Bools, Bools]:
        """Could each hidden count be another, given the counts beneath it; and given all?

        The constraints form a tree, so one pass up and one down give the exact ranges.
        """
        room, children = self.room * hidden, np.zeros_like(self.room)
        for level in reversed(self.levels):
            inner = level[~self.is_leaf[level]]
            room[:, inner] = np.minimum(room[:, inner], children[:, inner])
            for side in (0, 1):
                np.add.at(children[side], self.parent[level], room[side, level])
        own, outer = self.room * hidden, self.room * hidden
        room[:, 0] = np.minimum(room[:, 0], children[:, 0])
        for level in self.levels:
            above = self.parent[level]
            siblings = (children[:, above] - room[:, level])[::-1]
            outer[:, level] = np.minimum(own[:, level], outer[:, above] + siblings)
        return np.asarray(room.any(axis=0)), np.asarray(np.minimum(room, outer).any(axis=0))

    def _spare(self, top: int, stuck: int, inside: Bools) -> int:
        """The next node to hide for the pool under `top`; 0 if there is none.

        It is the smallest of those that lie nearest to the stuck node, or else the top.
        """
        is_within = stuck >= 0 and not inside[stuck]
        border = self._border(stuck if is_within else top, -1) if is_within or stuck < 0 else []
        while not (border or is_within) and stuck > top:
            above = int(self.parent[stuck])
            border, stuck = self._border(above, stuck), above
        return min(border, key=lambda node: (self.value[node], node), default=0 if is_within else top)

    def _border(self, top: int, without: int) -> list[int]:
        found, stack = [], [top]
        while stack:
            node = stack.pop()
            for child in range(self.first_child[node], self.first_child[node + 1]):
                if self.hidden[child]:
                    stack += [child] * (child != without)
                elif self.is_spare[child]:
                    found.append(child)
        return found
