"""A local search for the set of nodes with the least deviance plus prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.findings.ground import Ground, Model, Start
from tsla_core.analysis.findings.moves import Round, Rules
from tsla_core.analysis.findings.vantage import Vantage
from tsla_core.arrays import Floats
from tsla_core.progress import Progress, silent

_MOST_ROUNDS = 80
_SLIGHT = 0.03  # of the lowest price, for each factor: a round that changes the cost by less is the last


@dataclass(frozen=True, eq=False)
class Found:
    start: Start  # whole branches, whose effects add where they are nested
    statistics: Floats  # for each head, the deviance that it saves
    next_best: float  # of the nodes left out, the largest statistic over its price


def vantage_at(
    ground: Ground, start: Start, progress: Progress, expected_prices: Sequence[Floats] = ()
) -> Vantage:
    model = ground.fit(start, ground.design(start.heads), _within(progress, 0, start), is_rough=True)
    return Vantage(ground, model, expected_prices)


def search(ground: Ground, start: Start, rules: Rules, progress: Progress = silent) -> Found:
    """Nodes of the start that the rules forbid are left out."""
    is_allowed = np.isfinite(rules.price[start.heads])
    start = Start(start.heads[is_allowed], start.coefficients[np.append(np.ones(ground.q, bool), is_allowed)])
    return search_from(vantage_at(ground, start, progress), rules, progress)


def search_from(vantage: Vantage, rules: Rules, progress: Progress) -> Found:
    """Each round's moves stand only if a true refit confirms them together. Or else fewer are tried."""
    ground, model, limit = vantage.ground, vantage.model, None

    def cost(model: Model) -> float:
        return float(rules.price[model.heads].sum()) - 2 * model.fitted.value

    for turn in range(_MOST_ROUNDS):
        vantage = vantage if vantage.model is model else Vantage(ground, model)
        report, current = _within(progress, turn, model.start), Round(vantage, rules)
        if not (moves := current.play(limit, report)):
            return Found(model.start, current.statistics()[current.is_in][ground.q :], current.next_best())
        trial = current.refitted(report)
        fall, was_whole = cost(model) - cost(trial), limit is None
        if fall > 0:
            model, limit = trial, None
        elif len(moves) == 1:
            rules.doubts[moves[0]], limit = np.inf, None
        else:
            limit = len(moves) // 2
        # A move that promised much and gave little may have stood in the way of others.
        if was_whole and max(abs(fall), current.promised) < _SLIGHT * len(model.heads) * current.price.min():
            break
    model = ground.fit(model.start, model.design, report)
    walds = model.effects**2 / np.diag(model.fitted.covariance)[ground.q :]
    return Found(model.start, ground.bends(model) * walds, current.next_best())


def _within(progress: Progress, turn: int, start: Start) -> Progress:
    """The steps within a round can cancel, but all report the same."""
    return lambda *_: progress(turn / (turn + 4), f"Searching the tree: {len(start.heads)} factors so far")
