"""When each patient's observation ended, where only the records can tell.

The last record will not do. An event causes its own record, so a case is always observed up to it, while a
control would need a later visit. That favours frequent visitors as controls, and they have more codes.

So the end is drawn from a Pareto/NBD model. A patient has visits at a rate of their own, which is
gamma-distributed, until leaving. The hazard of leaving is a constant plus a term for each category of codes
on record. A long silence thus ends the observation of a frequent visitor, or of one whose diagnoses are
often followed by silence, and hardly that of a rare visitor.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

from tsla_core.arrays import Floats
from tsla_core.intake.study.records import Records, distinct, stamp, unstamp

FEWEST_PATIENTS = 100  # with fewer, the model cannot be fitted, and the last record is the end

_YEAR = 365.25
_EDGES = np.concatenate([[0], np.geomspace(1 / 400, 1, 12)])  # cut a silence into cells
_POINTS = np.append((_EDGES[1:] + _EDGES[:-1]) / 2, 1)  # the last one stands for staying to the end
_FEWEST_WITH_CATEGORY = 10
_MOST_FITTED = 100_000


def close_of(records: Records) -> float:
    """The day on which the records end, whatever a few stray later ones say."""
    return float(np.quantile(unstamp(records.visits)[1], 0.999, method="higher"))


def estimate_ends(records: Records, event: Floats, seed: int) -> Floats:
    """A day for each person, from the last record on. `event` is the day of becoming a case, or infinity."""
    first, last = records.day_of(records.visits), records.day_of(records.visits, last=True)
    last = np.where(np.isfinite(event), event, last)
    people = np.flatnonzero(np.isfinite(first) & (first <= last))
    if len(people) < FEWEST_PATIENTS:
        return last
    rng, close = np.random.default_rng([seed, 1]), close_of(records)
    fitted = (
        np.sort(rng.choice(people, _MOST_FITTED, replace=False)) if len(people) > _MOST_FITTED else people
    )
    histories = _Histories(records, event, first, last, close)
    parameters = histories.fit(fitted)
    for part in np.array_split(people, len(people) // _MOST_FITTED + 1):
        chances = np.cumsum(histories.cells(parameters, part), axis=1)
        cell = (chances < rng.random((len(part), 1)) * chances[:, -1:]).sum(axis=1)
        edges = np.append(_EDGES, 1)
        share = edges[cell] + rng.random(len(part)) * (edges[cell + 1] - edges[cell])
        last[part] += np.round(share * histories.silence[part] * _YEAR)
    return last


class _Histories:
    """Times are in years. The parameters are log shape, log scale, `lead`'s weight, and the hazards."""

    def __init__(self, records: Records, event: Floats, first: Floats, last: Floats, close: float) -> None:
        size, is_known = records.n_persons, np.isfinite(first) & (first <= last)
        first, last = np.where(is_known, first, close), np.where(is_known, last, close)
        person, day = unstamp(records.visits)
        before = day < event[person]
        weeks = distinct(stamp(person[before], day[before] // 7))  # the days of one illness are one visit
        self.repeats = np.maximum(np.bincount(unstamp(weeks)[0], minlength=size) - 1, 0)
        self.span = (last - first) / _YEAR
        self.lead = np.maximum(first - np.quantile(first, 0.01), 0) / _YEAR  # a late first visit: a low rate
        self.silence = np.where(np.isfinite(event), 0, np.maximum(close - last, 0)) / _YEAR
        self.event_rate = np.isfinite(event[is_known]).sum() / (self.span.sum() + self.silence.sum() + 1)

        person, day = unstamp(records.times)
        category, before = (
            np.unique(records.category, return_inverse=True)[1][records.codes],
            day < event[person],
        )
        width = int(category.max(initial=0)) + 1
        pairs, firsts = np.unique((person * width + category)[before], return_index=True)
        person, category = np.divmod(pairs, width)
        common = np.flatnonzero(np.bincount(category, minlength=width) >= _FEWEST_WITH_CATEGORY)

        def by_category(constant: Floats, values: Floats) -> sparse.csr_array:
            each = sparse.csr_array((values, (person, category)), shape=(size, width))[:, common]
            return sparse.hstack([sparse.csr_array(constant[:, None]), each], format="csr")

        self.has = by_category(np.ones(size), np.ones(len(person)))
        self.stayed = by_category(self.span, (last[person] - day[before][firsts]) / _YEAR)

    def cells(self, parameters: Floats, people: np.ndarray) -> Floats:
        """People × cells: in proportion to the chance of having left in each, or of having stayed."""
        staying, quiet, _ = self._parts(parameters, people, self.has[people])
        # The events are left out of the fit, where too few of them would pass for patients leaving.
        spared = np.exp(-self.event_rate * self.silence[people, None] * _POINTS)
        return -np.diff(staying, axis=1, append=0) * quiet * spared

    def _parts(self, parameters: Floats, people: np.ndarray, has: sparse.csr_array) -> tuple[Floats, ...]:
        """The chance of staying to each edge, that of no record up to each point, and its log ratio."""
        shape, silence = np.exp(parameters[0]) + self.repeats[people], self.silence[people, None]
        scale = np.exp(parameters[1]) + parameters[2] * self.lead[people] + self.span[people]
        growth = np.log1p(silence / scale[:, None] * _POINTS)
        quiet = np.exp(-shape[:, None] * growth)
        return np.exp(-(has @ parameters[3:])[:, None] * silence * _EDGES), quiet + 1e-200, growth

    def fit(self, people: np.ndarray) -> Floats:
        """By maximum likelihood, on scales on which the parameters are about equally well known."""
        has, stayed = self.has[people], self.stayed[people].sum(axis=0)
        repeats, span, lead, silence = (v[people] for v in (self.repeats, self.span, self.lead, self.silence))
        units = np.concatenate(
            [np.full(3, np.sqrt(len(people))), np.sqrt(10 * (stayed + has.sum(axis=0) + 1))]
        )

        def loss(scaled: Floats) -> tuple[float, Floats]:
            parameters = scaled / units
            r, prior = np.exp(parameters[0]), np.exp(parameters[1]) + parameters[2] * lead
            shape, scale = r + repeats, prior + span
            staying, quiet, growth = self._parts(parameters, people, has)
            cells = -np.diff(staying, axis=1, append=0) * quiet
            total = cells.sum(axis=1)
            value = gammaln(shape) - gammaln(r) + r * np.log(prior) - shape * np.log(scale) + np.log(total)
            by_r = digamma(shape) - digamma(r) + np.log(prior / scale) - (cells * growth).sum(axis=1) / total
            by_prior = r / prior - shape / scale * (cells * np.exp(-growth)).sum(axis=1) / total
            by_hazard = (np.diff(staying * _EDGES, axis=1, append=0) * quiet).sum(axis=1) * silence / total
            of_visits = [r * by_r.sum(), np.exp(parameters[1]) * by_prior.sum(), by_prior @ lead]
            slope = np.concatenate([of_visits, has.T @ by_hazard - stayed])
            return float(stayed @ parameters[3:] - value.sum()), -slope / units

        size = has.shape[1]
        start = np.array([0, np.log((span.sum() + 1) / (repeats.sum() + 1)), 0.5, 0.05, *np.zeros(size - 1)])
        low = np.array([-4, -6, 0, 1e-4, *np.zeros(size - 1)])
        high = np.array([6, 8, 1, *np.full(size, 50)])
        bounds = list(zip(low * units, high * units, strict=True))
        options = {"maxiter": 100, "ftol": 1e-6}
        return (
            minimize(loss, start * units, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
            / units
        )
