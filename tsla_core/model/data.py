"""What is fixed for a cohort: the design, the covariates and the loss, in one part of the rows or two."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tsla_core.arrays import Floats
from tsla_core.halves import added, each
from tsla_core.model.kernels.values import Plan
from tsla_core.model.losses import Loss, Slopes
from tsla_core.model.matrix import Matrix


class Part(NamedTuple):
    x: Matrix
    z: Floats
    loss: Loss


class Data:
    def __init__(self, matrices: Sequence[Matrix], z: Floats, loss: Loss) -> None:
        """The matrices hold the rows in turn. `z` is q × n, with orthonormal rows."""
        self.z, self.loss, self.m = z, loss, matrices[0].m
        edges = np.cumsum([0, *(len(x.columns.line) for x in matrices)])
        self._rows = [slice(*ends) for ends in pairwise(edges)]
        self.parts = [
            Part(x, np.ascontiguousarray(z[:, rows]), loss.of_rows(rows) if len(matrices) > 1 else loss)
            for x, rows in zip(matrices, self._rows, strict=True)
        ]
        self.in_full = [x.in_full for x in matrices]

    def plan(self, label: Floats) -> list[Plan]:
        return each(lambda part: part.x.plan(label), self.parts)

    def slopes(self, b: Floats, a: Floats) -> list[Slopes]:
        """Of each part."""
        return each(lambda part: part.loss.at(part.x.predictor(b, a, part.z)), self.parts)

    def predictor(self, b: Floats, a: Floats) -> Floats:
        """X b + a Z"""
        return np.concatenate([part.x.predictor(b, a, part.z) for part in self.parts])

    def transposed_times(self, vector: Floats) -> Floats:
        pairs = zip(self.parts, self._rows, strict=True)
        return added([part.x.transposed_times(vector[rows]) for part, rows in pairs])
