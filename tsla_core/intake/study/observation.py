"""When each patient's observation ended, where only the records can tell.

The last record will not do. An event causes its own record, so a case is always observed up to it, while a
control would need a later visit. That favours frequent visitors as controls, and they have more codes.

So the end is drawn from an extended Pareto/NBD model. Until leaving, a patient has visits at a rate of their
own, which is gamma-distributed, times a pace that depends on the time since the last visit: visits come in
bursts. The hazard of leaving is a constant plus a term for each category of codes on record. A long silence
thus ends the observation of a frequent visitor, or of one whose diagnoses are often followed by silence, and
hardly that of a rare visitor.
"""

import numpy as np
from scipy import sparse
from scipy.special import digamma, gammaln

from tsla_core.arrays import Floats, Ints
from tsla_core.intake.study.records import Records, unstamp

FEWEST_PATIENTS = 100  # with fewer, the model cannot be fitted, and the last record is the end

_YEAR = 365.25
_EDGES = np.concatenate([[0], np.geomspace(1 / 400, 1, 12)])  # cut a silence into cells
_POINTS = np.append((_EDGES[1:] + _EDGES[:-1]) / 2, 1)  # the last one stands for staying to the end
_BANDS = np.array([0, 14, 45, 120, 300, 1e6]) / _YEAR  # of time since a visit; the last has a pace of 1
_PACES, _HAZARDS = slice(3, 7), slice(7, None)  # after log shape, log scale and the weight of `lead`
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


def _in_bands(years: Floats) -> Floats:
    """Bands × the shape of `years`: how much of each wait lies in each band."""
    bands = zip(_BANDS[:-1], np.diff(_BANDS), strict=True)
    return np.array([np.clip(years - start, 0, width) for start, width in bands])


class _Histories:
    """Each person's record up to `last`, and the silence after it. Times are in years."""

    def __init__(self, records: Records, event: Floats, first: Floats, last: Floats, close: float) -> None:
        size, is_known = records.n_persons, np.isfinite(first) & (first <= last)
        first, last = np.where(is_known, first, close), np.where(is_known, last, close)
        span = (last - first) / _YEAR
        self.lead = np.maximum(first - np.quantile(first, 0.01), 0) / _YEAR  # a late first visit: a low rate
        self.silence = np.where(np.isfinite(event), 0, np.maximum(close - last, 0)) / _YEAR
        self.event_rate = np.isfinite(event[is_known]).sum() / (span.sum() + self.silence.sum() + 1)

        person, day = unstamp(records.visits)
        person, day = person[day < event[person]], day[day < event[person]]
        is_repeated = np.diff(person, append=-1) == 0
        wait = (np.where(is_repeated, np.roll(day, -1), last[person]) - day) / _YEAR
        band = np.searchsorted(_BANDS, wait) - 1
        self.waited = np.array([np.bincount(person, part, size) for part in _in_bands(wait)])
        self.repeats = np.array(
            [np.bincount(person, is_repeated & (band == k), size) for k in range(len(self.waited))]
        )

        person, day = unstamp(records.times)
        category = np.unique(records.category, return_inverse=True)[1][records.codes]
        before, width = day < event[person], int(category.max(initial=0)) + 1
        pairs, firsts = np.unique((person * width + category)[before], return_index=True)
        person, category = np.divmod(pairs, width)
        common = np.flatnonzero(np.bincount(category, minlength=width) >= _FEWEST_WITH_CATEGORY)

        def by_category(constant: Floats, values: Floats) -> sparse.csr_array:
            each = sparse.csr_array((values, (person, category)), shape=(size, width))[:, common]
            return sparse.hstack([sparse.csr_array(constant[:, None]), each], format="csr")

        self.has = by_category(np.ones(size), np.ones(len(person)))
        self.stayed = by_category(span, (last[person] - day[before][firsts]) / _YEAR)

    def cells(self, parameters: Floats, people: Ints) -> Floats:
        """People × cells: in proportion to the chance of having left in each, or of having stayed."""
        likelihood = _Likelihood(self, people)
        staying, quiet, *_ = likelihood.parts(parameters)
        # The events are left out of the fit, where too few of them would pass for patients leaving.
        spared = np.exp(-self.event_rate * likelihood.silence[:, None] * _POINTS)
        return -np.diff(staying, axis=1, append=0) * quiet * spared

    def fit(self, people: Ints) -> Floats:
        """By maximum likelihood, on scales on which the parameters are about equally well known."""
        from scipy.optimize import minimize

        likelihood = _Likelihood(self, people)
        rates = (likelihood.by_band + 1) / (likelihood.waited.sum(axis=1) + 1)
        size, n = likelihood.has.shape[1], len(people)
        known = [n / 2, n, n / 2, *(likelihood.by_band[:-1] / 2 + 1)]
        units = np.sqrt([*known, *(10 * (likelihood.stayed + likelihood.has.sum(axis=0) + 1))])
        start = np.array(
            [0, -np.log(rates[-1]), 0.5, *np.log(rates[:-1] / rates[-1]) / 2, 0.05, *[0] * (size - 1)]
        )
        low = np.array([-4, -8, 0, *[-6] * 4, 1e-4, *[0] * (size - 1)])
        high = np.array([6, 8, 50, *[6] * 4, *[50] * size])

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, slope = likelihood.at(scaled / units)
            return -value, -slope / units

        bounds, options = list(zip(low * units, high * units, strict=True)), {"maxiter": 150, "ftol": 1e-7}
        found = minimize(loss, start * units, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return found.x / units


class _Likelihood:
    def __init__(self, histories: _Histories, people: Ints) -> None:
        self.has, self.stayed = histories.has[people], histories.stayed[people].sum(axis=0)
        self.lead, self.silence = histories.lead[people], histories.silence[people]
        self.waited, repeats = histories.waited[:, people], histories.repeats[:, people]
        self.repeats, self.by_band = repeats.sum(axis=0), repeats.sum(axis=1)
        self.lengths, self.length = np.unique(self.silence, return_inverse=True)  # few, as they are days
        self.silent = _in_bands(self.lengths[:, None] * _POINTS)

    def parts(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The chance of staying to each edge, and that of no visit up to each point, with the log of the
        scale's growth there; and the scale of the person's rate before and after their record."""
        pace = np.exp([*parameters[_PACES], 0])
        prior = np.exp(parameters[1]) + parameters[2] * self.lead
        scale = prior + pace @ self.waited
        growth = np.log1p(np.tensordot(pace, self.silent, 1)[self.length] / scale[:, None])
        quiet = np.exp(-(np.exp(parameters[0]) + self.repeats)[:, None] * growth) + 1e-200
        staying = np.exp(-(self.has @ parameters[_HAZARDS] * self.silence)[:, None] * _EDGES)
        return staying, quiet, growth, prior, scale

    def at(self, parameters: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        staying, quiet, growth, prior, scale = self.parts(parameters)
        r, cells = np.exp(parameters[0]), -np.diff(staying, axis=1, append=0) * quiet
        shape, total = r + self.repeats, cells.sum(axis=1)
        value = (
            gammaln(shape) - gammaln(r) + r * np.log(prior) - shape * np.log(scale) + np.log(total)
        ).sum()
        value += self.by_band[:-1] @ parameters[_PACES] - self.stayed @ parameters[_HAZARDS]

        rates = cells * np.exp(-growth) * (shape / scale / total)[:, None]  # of visits, weighted by cell
        rate = rates.sum(axis=1)
        by_r = digamma(shape) - digamma(r) + np.log(prior / scale) - (cells * growth).sum(axis=1) / total
        by_prior = r / prior - rate
        pooled = np.array([np.bincount(self.length, column) for column in rates.T]).T
        expected = self.waited @ rate + np.tensordot(self.silent, pooled, 2)
        by_hazard = (np.diff(staying * _EDGES, axis=1, append=0) * quiet).sum(axis=1) * self.silence / total
        slope = (
            [r * by_r.sum(), np.exp(parameters[1]) * by_prior.sum(), by_prior @ self.lead],
            self.by_band[:-1] - np.exp(parameters[_PACES]) * expected[:-1],
            self.has.T @ by_hazard - self.stayed,
        )
        return float(value), np.concatenate(slope)
