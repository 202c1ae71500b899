"""One round of the search: many moves, made one after another in a quadratic model of the likelihood.

The model is the information matrix of a short list of nodes, swept on those that are factors (Goodnight
1979). Sweeping a node again takes it out, so any move costs one small solve to judge and a rank-one update
for each node to make. The quadratic is poor for rare codes, so a move is first checked on its own patients.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from tsla_core.analysis.findings.ground import Model, Start, best_apart
from tsla_core.analysis.findings.vantage import Vantage
from tsla_core.arrays import Floats, Ints
from tsla_core.families import regression
from tsla_core.families.prior import log_prior, prior_curvature, prior_slope
from tsla_core.progress import Progress, silent

_LEAST_GAIN = 0.05
_LARGEST_EFFECT = 12.0


@dataclass(frozen=True)
class Move:
    out: tuple[int, ...]
    into: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Rules:
    price: Floats  # for each node; infinite for one that may not enter
    most: int
    is_nested: bool = True  # may a factor lie inside another?
    doubts: dict[Move, float] = field(default_factory=dict)  # by how much the quadratic has flattered a move


class Round:
    """Places in the matrix are the covariates, the model's heads, and then the other listed nodes."""

    def __init__(self, vantage: Vantage, rules: Rules) -> None:
        ground, model, score = vantage.ground, vantage.model, vantage.score
        self.ground, self.rules, self.local, q = ground, rules, model.fitted.local, ground.q
        self.curvature, self.enclosing = vantage.curvature, vantage.enclosing
        likelihood, n_in, others = ground.likelihood, q + len(model.heads), vantage.shortlist(rules.price)
        listed = np.concatenate([model.heads, others])
        self.node = np.concatenate([np.full(q, -1), listed])
        self.place = np.full(len(ground.tree), -1)
        self.place[listed] = np.arange(q, len(self.node))
        self.price = np.concatenate([np.full(q, np.inf), rules.price[listed]])
        self.before = np.concatenate([model.fitted.coefficients, np.zeros(len(others))])

        has_prior = np.concatenate([ground.null.has_prior, np.full(len(listed), likelihood.has_prior)])
        matrix = vantage.information(listed)
        matrix[np.diag_indices(len(matrix))] += has_prior * prior_curvature(self.before) + 1e-10 * np.diag(
            matrix
        )
        self.floor = 1e-7 * np.diag(matrix)
        gradient = np.concatenate([vantage.dense_score, score[listed]])
        gradient += has_prior * prior_slope(self.before)
        inverse = regression.inverse_from(regression.cholesky(matrix[:n_in, :n_in]))
        mix = matrix[n_in:, :n_in] @ inverse
        matrix[n_in:, n_in:] -= mix @ matrix[:n_in, n_in:]
        matrix[:n_in, :n_in], matrix[n_in:, :n_in], matrix[:n_in, n_in:] = -inverse, mix, mix.T
        self.matrix = matrix.T  # symmetric, and in the order that BLAS updates in place
        self.b = np.concatenate(
            [self.before[:n_in] + inverse @ gradient[:n_in], gradient[n_in:] - mix @ gradient[:n_in]]
        )
        squares = np.maximum(score[others] ** 2 / (vantage.variance[others] + likelihood.has_prior / 4), 1e-9)
        self.bend = np.concatenate([np.ones(q), vantage.bends, vantage.alone[others] / squares])
        self.is_in = np.arange(len(self.node)) < n_in
        self.is_free = self.node >= 0  # a node moves once in a round
        self.entering: dict[int, float] = {}  # a new factor's checked effect, by place
        self.tried: set[Move] = set()
        self.promised = 0.0  # the fall in cost, by the best of the moves that were made

        above = ground.lineage[listed]
        low, high = q + np.repeat(np.arange(len(listed)), np.diff(above.indptr)), self.place[above.indices]
        is_pair = (high >= 0) & (self.is_in[low] != self.is_in[high])
        self.pair_head, self.pair_other = np.minimum(low, high)[is_pair], np.maximum(low, high)[is_pair]

    def statistics(self) -> Floats:
        """By place: the deviance that a factor saves, or that another node would."""
        diagonal = np.abs(np.diag(self.matrix))
        return self.bend * self.b**2 / np.where(self.is_in | (diagonal > self.floor), diagonal, np.inf)

    def next_best(self) -> float:
        return float((self.statistics() / self.price)[~self.is_in].max(initial=0))

    def play(self, limit: int | None = None, progress: Progress = silent) -> list[Move]:
        """Make the moves that seem to pay, the best first. Weak ones wait until the strong are refitted."""
        made, enough = list[Move](), -_LEAST_GAIN
        while len(made) != limit:
            progress(0, "")
            for promise, move in self._proposals(enough):
                if move not in self.tried and self._pays(move, promise):
                    break
                self.tried.add(move)
            else:
                break
            if not made and promise < -20 * float(np.min(self.price[[*move.out, *move.into]])):
                enough = promise / 12
            made.append(self._named(move))
            self.promised = max(self.promised, -promise)
            self._make(move)
        return made

    def refitted(self, progress: Progress) -> Model:
        """The true fit of the factors as they now stand."""
        b = self.b.copy()
        if self.ground.likelihood.has_prior:
            b = self.before + np.clip(b - self.before, -2, 2)
            b[list(self.entering)] = list(self.entering.values())
        kept = np.flatnonzero(self.is_in)
        start = Start(self.node[kept[self.ground.q :]], b[kept])
        # A large new effect changes its patients' curvature, and the quadratic is then no guide.
        guess = (
            -self.matrix[np.ix_(kept, kept)] if np.abs(b - self.before)[kept].max(initial=0) < 0.7 else None
        )
        return self.ground.fit(start, self.ground.design(start.heads), progress, guess, is_rough=True)

    def _proposals(self, enough: float) -> Iterator[tuple[float, Move]]:
        """Moves by place, with the change in deviance and prices that they promise."""
        diagonal, b, price = np.diag(self.matrix), self.b, self.price
        room = self.rules.most - int(self.is_in.sum()) + self.ground.q
        can_enter = self.is_free & ~self.is_in & (diagonal > self.floor)
        plain = b**2 / np.where(can_enter | self.is_in, np.abs(diagonal), np.inf)
        statistic = self.bend * plain
        drop = np.where(self.is_free & self.is_in, statistic - price, np.inf)
        is_live = self.is_free[self.pair_head] & can_enter[self.pair_other]
        head, other = self.pair_head[is_live], self.pair_other[is_live]
        link = self.matrix[head, other]
        loss = (b[head] - link * b[other] / diagonal[other]) ** 2 / (
            link**2 / diagonal[other] - diagonal[head]
        )
        saved = np.bincount(other, np.minimum(loss - price[head], 0), len(b))
        is_related = np.bincount(other, minlength=len(b)) > 0
        add = np.where(can_enter & (self.rules.is_nested | ~is_related), price - statistic, np.inf)
        replaces = saved < 0 if self.rules.is_nested else is_related
        swap = np.where(
            replaces, price - np.minimum(plain, np.maximum(statistic, plain.clip(max=price))) + saved, np.inf
        )
        changes = np.concatenate([drop, add if room > 0 else np.full(len(b), np.inf), swap])
        order = np.flatnonzero(changes < enough)
        for choice in order[np.argsort(changes[order], kind="stable")].tolist():
            kind, at = divmod(choice, len(b))
            if kind == 2:
                yield float(changes[choice]), self._replacement(at, head[other == at])
            else:
                yield float(changes[choice]), Move((), (at,)) if kind else Move((at,), ())
        if room <= 0 and (exchange := add.min(initial=np.inf) + drop.min(initial=np.inf)) < enough:
            yield float(exchange), Move((int(drop.argmin()),), (int(add.argmin()),))
        yield from self._splits(head, other, plain - price, room, enough)

    def _replacement(self, at: int, heads: Ints) -> Move:
        """The node enters, and the factors above and below it leave one by one while that pays."""
        if len(heads) == 1 or not self.rules.is_nested:
            return Move(tuple(heads.tolist()), (at,))
        places = np.append(heads, at)
        block, b = self.matrix[np.ix_(places, places)], self.b[places]
        leaving, is_left, last = list[int](), np.ones(len(heads), bool), len(heads)
        while is_left.any():
            column = block[last] / block[last, last]
            b, block = b - column * b[last], block - np.outer(column, block[last])
            variance = np.where(is_left, -np.diag(block)[:-1], 1)
            change = np.where(is_left, b[:-1] ** 2 / variance - self.price[heads], np.inf)
            last = int(change.argmin())
            if change[last] >= 0 and leaving:
                break
            leaving.append(int(heads[last]))
            is_left[last] = False
        return Move(tuple(sorted(leaving)), (at,))

    def _splits(
        self, head: Ints, other: Ints, drop: Floats, room: int, enough: float
    ) -> Iterator[tuple[float, Move]]:
        """A factor leaves, and the best nodes inside it enter."""
        tree, is_inside = self.ground.tree, self.enclosing[self.node[other]] == self.node[head]
        head, other = head[is_inside], other[is_inside]
        if not len(head):
            return
        link, variance = self.matrix[head, other], -self.matrix[head, head]
        gain = np.zeros(len(tree))
        gains = (self.b[other] + link * self.b[head] / variance) ** 2 / (
            self.matrix[other, other] + link**2 / variance
        )
        gain[self.node[other]] = gains - self.price[other]
        gain[self.node[(self.node >= 0) & (self.is_in | ~self.is_free)]] = -np.inf
        best = best_apart(tree, gain)[0]
        inside = np.bincount(tree.parent[1:], best[1:], len(tree))
        heads = np.unique(head)
        for at in heads[drop[heads] - inside[self.node[heads]] < enough].tolist():
            into, waiting = [], list(tree.children(self.node[at]))
            while waiting:
                if best[node := waiting.pop()] > max(gain[node], 0):
                    waiting.extend(tree.children(node))
                elif gain[node] > 0:
                    into.append(int(self.place[node]))
            if 1 < len(into) <= room + 1:
                yield float(drop[at] - inside[self.node[at]]), Move((at,), tuple(sorted(into)))

    def _pays(self, move: Move, promise: float) -> bool:
        doubt = self.rules.doubts.get(self._named(move), 0.0)
        if not move.into or doubt == np.inf:
            return doubt < np.inf
        out, into = np.array(move.out, int), np.array(move.into)
        places = np.concatenate([out, into])
        inverse, singular = linalg.lapack.dgesv(self.matrix[places[:, None], places], np.eye(len(places)))[2:]
        if singular:
            return False
        solved = inverse @ self.b[places]
        change = float(self.price[into].sum() - self.price[out].sum() - self.b[places] @ solved)
        effects = solved[len(out) :]
        if not self.ground.likelihood.has_prior:
            return change < -_LEAST_GAIN
        if not move.out and promise < -3 * self.price[into[0]]:
            self.entering[move.into[0]] = float(np.sign(effects[0]) * np.log1p(abs(effects[0])))
            return True
        if move.out and change + doubt > -_LEAST_GAIN:
            return False
        gain = float(effects @ np.linalg.solve(inverse[len(out) :, len(out) :], effects))
        checked, share = self._checked(out, into, effects, gain, -_LEAST_GAIN - change)
        if change + checked > -_LEAST_GAIN:
            self.rules.doubts[self._named(move)] = checked
            return False
        self.entering |= zip(move.into, (share * effects).tolist(), strict=True)
        return True

    def _checked(
        self, out: Ints, into: Ints, effects: Floats, gain: float, enough: float
    ) -> tuple[float, float]:
        """What the true likelihood and prior add to the quadratic's change, at the best share of effects."""
        ground, leaving = self.ground, self.before[out]
        nodes = self.node[[*out, *into]].tolist()
        columns = [ground.rows_of(node).astype(np.intp) for node in nodes]
        is_inside = all(min(nodes) in ground.above(node) for node in nodes)
        rows = columns[nodes.index(min(nodes))] if is_inside else np.unique(np.concatenate(columns))
        shifts = np.zeros((2, len(rows)))
        for shift, part, values in zip(
            shifts, (columns[: len(out)], columns[len(out) :]), (-leaving, effects), strict=True
        ):
            for column, value in zip(part, values, strict=True):
                if column is rows:
                    shift += value
                else:
                    shift[np.searchsorted(rows, column)] += value
        curvature, loss_of_shift = self.curvature[rows], ground.likelihood.shifting(self.local, rows)
        fixed = float(
            (
                2 * log_prior(leaving)
                - 2 * prior_slope(leaving) * leaving
                - prior_curvature(leaving) * leaving**2
            ).sum()
        )

        def added(share: float) -> float:
            shift, new = shifts[0] + share * shifts[1], share * effects
            beyond = 2 * loss_of_shift(shift).sum() - curvature @ shift**2
            return float(beyond + fixed - (2 * log_prior(new) + new**2 / 4).sum() + (1 - share) ** 2 * gain)

        # Parabolas through three shares, each about the best so far.
        largest = _LARGEST_EFFECT / max(float(np.abs(effects).max()), 1e-9)
        share, step = min(1.0, largest / 2), min(1.0, largest / 2) / 5
        best = added(share)
        for _ in range(4):
            hope = 2.5 * best**2 / max(gain, 1e-9)  # what another share could save, were the excess cubic
            if len(rows) > 300 and (best < enough or hope < (best - enough) / 2):
                break
            down, up = added(share - step), added(share + step)
            bow = down + up - 2 * best
            jump = np.clip((down - up) / (2 * bow) if bow > 0 else np.sign(down - up) * 3, -3, 3)
            trial = float(np.clip(share + jump * step, share / 3, largest))
            before = best
            best, share = min((best, share), (down, share - step), (up, share + step), (added(trial), trial))
            step = share / 8
            if before - best < max(0.1, (best - enough) / 3):
                break
        return best, share

    def _make(self, move: Move) -> None:
        for at in (*move.into, *move.out) if self.ground.likelihood.has_prior else (*move.out, *move.into):
            column, pivot, value = self.matrix[:, at].copy(), self.matrix[at, at], self.b[at]
            self.matrix = linalg.blas.dger(-1 / pivot, column, column, a=self.matrix, overwrite_a=True)
            self.matrix[:, at] = self.matrix[at] = column / abs(pivot)
            self.matrix[at, at] = -1 / pivot
            self.b -= column * value / pivot
            self.b[at], self.is_in[at], self.is_free[at] = value / abs(pivot), not self.is_in[at], False
        if not self.rules.is_nested:
            lineage, nodes = self.ground.lineage, self.node[list(move.into)]
            is_related = lineage[:, nodes].sum(axis=1) + lineage[nodes].sum(axis=0) > 0
            self.is_free &= ~is_related[self.node]

    def _named(self, move: Move) -> Move:
        """By node."""
        return Move(*(tuple(sorted(self.node[list(places)].tolist())) for places in (move.out, move.into)))
