"""A local search for the set of nodes with the least deviance plus prices."""

from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.findings.ground import Ground, Model, Start
from tsla_core.analysis.findings.moves import Round, Rules
from tsla_core.arrays import Floats
from tsla_core.progress import Progress, silent

_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Found:
    start: Start  # whole branches, whose effects add where they are nested
    statistics: Floats  # for each head, the deviance that it saves
    next_best: float  # of the nodes left out, the largest statistic over its price


def search(ground: Ground, start: Start, rules: Rules, progress: Progress = silent) -> Found:
    """Each round's moves stand only if a true refit confirms them together. Or else fewer are tried."""
    is_allowed = np.isfinite(rules.price[start.heads])
    start = Start(
        start.heads[is_allowed], start.coefficients[np.concatenate([np.ones(ground.q, bool), is_allowed])]
    )
    model, limit = ground.fit(start), None

    def cost(model: Model) -> float:
        return float(rules.price[model.heads].sum()) - 2 * model.fitted.value

    for turn in range(_MOST_ROUNDS + 1):

        def report(_: float = 0, __: str = "", turn: int = turn, count: int = len(model.heads)) -> None:
            progress(turn / (turn + 4), f"Searching the tree: {count} factors so far")

        report()
        current = Round(ground, model, rules)
        if turn == _MOST_ROUNDS or not (moves := current.play(limit, report)):
            break
        trial = ground.fit(current.start(), progress=report)
        if cost(trial) < cost(model):
            model, limit = trial, None
        elif len(moves) == 1:
            rules.doubts[moves[0]] = np.inf
        else:
            limit = len(moves) // 2
    statistics, is_in = current.statistics()[ground.q :], current.is_in[ground.q :]
    outside = (statistics / current.price[ground.q :])[~is_in]
    return Found(model.start, statistics[is_in], float(outside.max(initial=0)))
