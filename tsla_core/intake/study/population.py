"""The people from whom matched sets were drawn, so that each fold can draw its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.study.matching import Pool, draw_controls


@dataclass(frozen=True, eq=False)
class Draw:
    """What a sample of controls was drawn from, and by which rules."""

    pool: Pool
    cases: Ints  # units
    index: Floats
    design: StudyDesign

    def among(self, people: Bools) -> "Draw":
        inside = people[self.pool.records.person]
        pool, kept = replace(self.pool, usable=self.pool.usable & inside), inside[self.cases]
        return Draw(pool, self.cases[kept], self.index[kept], self.design)


@dataclass(frozen=True, eq=False)
class AtRisk:
    """A `cohort.Population`."""

    draw: Draw
    units: Cohort  # a row for each unit with all but its codes and outcome, and a column for every code
    in_play: Bools  # by code

    @property
    def is_case(self) -> Bools:
        person = self.draw.pool.records.person
        return np.bincount(person[self.draw.cases], minlength=person.max() + 1) > 0

    @property
    def cluster(self) -> Ints | None:
        """Each person's first cluster."""
        if self.units.cluster is None:
            return None
        return self.units.cluster[np.unique(self.draw.pool.records.person, return_index=True)[1]]

    def sample(self, like: Cohort, parts: Sequence[Bools], seed: int) -> list[Cohort]:
        """Matched sets within each part of the people. All have the columns of `like`, then any others."""
        records, design = self.draw.pool.records, self.draw.design
        draws = [self.draw.among(people) for people in parts]
        seeds = np.random.default_rng([seed, design.seed]).integers(2**62, size=len(parts)).tolist()
        drawn = [
            draw_controls(d.pool, d.cases, d.index, design, s) for d, s in zip(draws, seeds, strict=True)
        ]
        windows = [records.window(records.person[sets.unit], sets.index, design) for sets in drawn]

        place = {code: j for j, code in enumerate(self.units.codes)}
        known = np.array([place[code] for code in like.codes], np.int64)
        seen = sum(np.bincount(x.indices, minlength=len(place)) for x in windows)
        columns = np.concatenate([known, np.setdiff1d(np.flatnonzero(self.in_play & (seen > 0)), known)])
        return [
            replace(
                self.units.take(sets.unit),
                x=x[:, columns].sorted_indices(),
                codes=tuple(self.units.codes[j] for j in columns),
                y=sets.y,
                matched_set=sets.number + part * len(self.draw.cases),
                cautions=like.cautions,
                population=replace(self, draw=draw),
            )
            for part, (draw, sets, x) in enumerate(zip(draws, drawn, windows, strict=True))
        ]
