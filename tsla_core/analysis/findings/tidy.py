"""The tidy pattern: the set of whole branches that a local search finds best by BIC.

The search starts from the fit's features, and never enters a branch that the fit dropped. A move drops a
feature, or makes a node a feature in place of those above or below it, or splits one among its children.
A quadratic model of the likelihood ranks all moves at once; each is kept only if a true refit confirms it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, xlogy

from tsla_core.analysis.inference.refit import NEARLY_EVERYONE
from tsla_core.arrays import Floats
from tsla_core.codes.hierarchy import lineage
from tsla_core.cohort import Cohort
from tsla_core.families import regression
from tsla_core.families.regression import Regressors
from tsla_core.model.pattern import Pattern, make_pattern
from tsla_core.model.tree import count_patients
from tsla_core.progress import Progress, silent

_RIDGE = 1 / 25  # a normal prior with spread 5 on the log odds ratios keeps them finite
_MOST_AT_START = 300
_SLACK = 2.0  # moves that the quadratic model finds worse by less than this are still tried
_MOST_FAILURES = 25


@dataclass(frozen=True)
class _Move:
    change: float  # in BIC, as predicted
    out: frozenset[int]
    into: frozenset[int]


@dataclass(frozen=True, eq=False)
class _Model:
    heads: list[int]
    design: Regressors
    coefficients: Floats
    inverse: Floats  # of the information
    residual: Floats  # these two in units of the log-likelihood
    weight: Floats
    bic: float


def tidy(pattern: Pattern, cohort: Cohort, progress: Progress = silent) -> Pattern:
    """The effects of the result are unpenalised."""
    search = _Search(pattern, cohort)
    model, failed, failures = search.fit(search.start, None), set[tuple[frozenset[int], ...]](), 0
    for turn in range(300):
        progress(turn / (turn + 6), f"Tidying the pattern: {len(model.heads)} features")
        moves = [move for move in search.moves(model) if (move.out, move.into) not in failed]
        batch, before = (
            search.compatible([move for move in moves if move.change < 0], len(model.heads)),
            model,
        )
        while len(batch) > 1 and model is before:
            model, batch = search.attempt(model, batch), batch[: len(batch) // 2]
        for move in moves:
            if model is not before or failures == _MOST_FAILURES:
                break
            if (model := search.attempt(model, [move])) is before:
                failed.add((move.out, move.into))
                failures += 1
        if model is before:
            break
        failures = 0
    tree, effect = pattern.tree, np.zeros(len(pattern.tree))
    effect[model.heads] = model.coefficients[model.design.q :]
    is_open = np.zeros(len(tree), bool)
    is_open[lineage(tree.parent, tree.parent[model.heads]).indices] = True
    return make_pattern(tree, is_open, effect, cohort.x, cohort.y)


class _Search:
    def __init__(self, pattern: Pattern, cohort: Cohort) -> None:
        tree = self.tree = pattern.tree
        self.cohort, self.cost, self.most = cohort, float(np.log(cohort.n)), max(cohort.n // 5, 1)
        self.cases_are_rare = cohort.y.mean() < 0.5
        self.indicators = count_patients(tree, cohort)[1]
        z = regression.standardise(cohort.z)[0]
        self.z = np.column_stack([np.ones(cohort.n), z])
        self.lineage = lineage(tree.parent, np.arange(len(tree)))
        leaves = np.array([leaf for feature in pattern.features for leaf in feature.leaves], int)
        nodes = np.unique(self.lineage[leaves].indices)
        self.nodes = nodes[(nodes > 0) | (tree.n_patients[nodes] < NEARLY_EVERYONE * cohort.n)]
        self.columns = self.indicators[:, self.nodes].T.astype(np.float32)
        whole = [f for f in pattern.features if f.name == tree.code[f.head] and f.head in self.nodes]
        whole.sort(key=lambda feature: -abs(feature.effect) * np.sqrt(feature.n_patients))
        self.start = sorted(feature.head for feature in whole[: min(_MOST_AT_START, self.most)])

    def fit(self, heads: list[int], near: _Model | None) -> _Model:
        design, y = Regressors(self.z, self.indicators[:, heads]), self.cohort.y
        if self.cohort.family == "gaussian":
            inverse = np.linalg.inv(design.gram(np.ones(len(y))) + 1e-6 * np.eye(design.size))
            coefficients = inverse @ design.back(y)
            residual = y - design.times(coefficients)
            variance = max(residual @ residual / len(y), 1e-10 * y.var())
            bic = len(y) * np.log(variance) + self.cost * len(heads)
            weight = np.full(len(y), 1 / variance)
            return _Model(heads, design, coefficients, inverse * variance, residual / variance, weight, bic)
        start = np.zeros(design.size)
        start[0] = logit(y.mean())
        if near is not None:
            known = dict(zip(near.heads, near.coefficients[design.q :], strict=True))
            start = np.array([*near.coefficients[: design.q], *(known.get(head, 0.0) for head in heads)])
        fitted = regression.ridge_logistic(design, y, start, _RIDGE)
        p, bic = expit(design.times(fitted.coefficients)), self.cost * len(heads) - 2 * fitted.value
        return _Model(heads, design, fitted.coefficients, fitted.covariance, y - p, p * (1 - p), bic)

    def attempt(self, model: _Model, moves: list[_Move]) -> _Model:
        heads = (
            set(model.heads).difference(*(move.out for move in moves)).union(*(move.into for move in moves))
        )
        trial = self.fit(sorted(heads), model)
        return trial if trial.bic < model.bic - 1e-2 else model

    def moves(self, model: _Model) -> list[_Move]:
        """The moves that may lower the BIC, the most promising first."""
        q, weight, inverse = model.design.q, model.weight, model.inverse
        weighted = sparse.diags_array(weight) @ model.design.x
        cross = np.hstack([self.columns @ (self.z * weight[:, None]), (self.columns @ weighted).toarray()])
        mix = cross @ inverse
        scores, variances = self.columns @ model.residual, cross[:, 0] - np.einsum("ij,ij->i", mix, cross)
        heads = np.array(model.heads, int)
        related = (self.lineage[self.nodes][:, heads] + self.lineage[heads][:, self.nodes].T).tocsr()
        losses = model.coefficients[q:] ** 2 / np.diag(inverse)[q:]
        moves = [
            _Move(loss - self.cost, frozenset([head]), frozenset())
            for head, loss in zip(model.heads, losses, strict=True)
        ]
        splits: dict[int, list[tuple[int, float]]] = {}
        for row, node in enumerate(self.nodes.tolist()):
            places = related.indices[related.indptr[row] : related.indptr[row + 1]]
            out, score, variance, loss = frozenset(heads[places].tolist()), scores[row], variances[row], 0.0
            if node in out:
                continue
            if out:
                at = places + q
                both = np.array([model.coefficients[at], mix[row, at]])
                (loss, shift), (_, widening) = both @ np.linalg.solve(inverse[at[:, None], at], both.T)
                score, variance = score + shift, variance + widening
            gain = self._gain(score, variance, replaces=bool(out))
            moves.append(_Move(loss - gain + self.cost * (1 - len(out)), out, frozenset([node])))
            if self.tree.parent[node] in out and gain > self.cost:
                splits.setdefault(int(self.tree.parent[node]), []).append((node, gain))
        for head, children in splits.items():
            change = (
                losses[model.heads.index(head)] - self.cost + sum(self.cost - gain for _, gain in children)
            )
            moves.append(_Move(change, frozenset([head]), frozenset(node for node, _ in children)))
        room = self.most - len(heads)
        moves = [move for move in moves if move.change < _SLACK and len(move.into) - len(move.out) <= room]
        return sorted(moves, key=lambda move: move.change)

    def _gain(self, score: float, variance: float, replaces: bool) -> float:
        """The fall in deviance from a new feature."""
        if variance < 1e-9:
            return 0.0
        if replaces or self.cohort.family == "gaussian":
            return score * score / variance
        # For a rare feature the score test overstates it; a Poisson deviance does not.
        observed = max(variance + score * (1 if self.cases_are_rare else -1), 0.0)
        return 2 * float(xlogy(observed, observed / variance) - observed + variance)

    def compatible(self, moves: list[_Move], n_heads: int) -> list[_Move]:
        """The leading moves that concern separate branches."""
        chosen, touched, above = [], set[int](), set[int]()
        indptr, indices = self.lineage.indptr, self.lineage.indices
        for move in moves:
            nodes = move.out | move.into
            line = {int(u) for node in nodes for u in indices[indptr[node] : indptr[node + 1]]}
            if (
                not (nodes & above or line & touched)
                and n_heads + len(move.into) - len(move.out) <= self.most
            ):
                chosen.append(move)
                touched, above, n_heads = (
                    touched | nodes,
                    above | line,
                    n_heads + len(move.into) - len(move.out),
                )
        return chosen
