"""Predictions against outcomes: the measures with their intervals, the curves and the calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import groups
from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.errors import InputError, counted
from tsla_core.families import family_of
from tsla_core.families.metrics import Judge, judge_of
from tsla_core.families.ranking import Ranking
from tsla_core.progress import Progress, silent

_RESAMPLES, _FEW_UNITS = 500, 20
_CURVE = np.linspace(0, 1, 201)


@dataclass(frozen=True, eq=False)
class Validation:
    family: FamilyName
    scheme: str
    n_patients: int
    table: pd.DataFrame  # model, measure, value, low, high; and the first model less this one: difference, …
    curves: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # see `_curves`
    calibration: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # see `_calibration`
    settings: Mapping[str, str] = field(default_factory=dict)  # what each model came to, fold by fold
    notes: tuple[str, ...] = ()  # what must be said with the figures
    by_factors: pd.DataFrame | None = None  # model, most_factors, factors (the folds' mean), measure, value
    shown: Settings | None = None  # those that each fold repeated; None if TSLA was tuned there, or saved
    n_factors: float | None = None  # the folds' mean under those settings

    def fits(self, settings: Settings) -> bool:
        """Do the figures belong to the model of these settings?"""
        return self.shown is None or _unnamed(self.shown) == _unnamed(settings)


@dataclass(frozen=True, eq=False)
class Prediction:
    eta: Floats
    expected: Floats | None = None  # each row's outcome or events, where the family needs more than η for it


def _unnamed(settings: Settings) -> Settings:
    """A new name changes no model, but for a penalised one: any edit puts the refit in its place."""
    if settings.needs_fit:
        return settings
    return replace(settings, edits=tuple(edit for edit in settings.edits if edit.action != "rename"))


def pool(parts: Sequence[Cohort]) -> Cohort:
    """The outcomes of several test sets as one cohort, without codes.

    Each part has baselines of its own, since its model's hazards are relative only to each other.
    """

    def joined(name: str) -> Floats | None:
        values = [getattr(part, name) for part in parts]
        return None if values[0] is None else np.concatenate(values)

    def apart(labels: Sequence[Ints]) -> Ints:
        numbered = [pd.factorize(own)[0] for own in labels]
        starts = np.cumsum([0, *(own.max() + 1 for own in numbered)])
        return np.concatenate([own + start for own, start in zip(numbered, starts, strict=False)])

    first, n = parts[0], sum(part.n for part in parts)
    sets = [part.matched_set for part in parts if part.matched_set is not None]
    return Cohort(
        x=sparse.csr_array((n, 0), dtype=bool),
        codes=(),
        hierarchy=first.hierarchy,
        y=np.concatenate([part.y for part in parts]),
        family=first.family,
        z=np.empty((n, 0)),
        matched_set=apart(sets) if sets else None,
        time=joined("time"),
        entry=joined("entry"),
        baseline=apart([np.zeros(part.n, int) if part.baseline is None else part.baseline for part in parts]),
        exposure=joined("exposure"),
        weight=joined("weight"),
        cluster=apart([groups(part) for part in parts]),
    )


def evaluate(
    tests: Sequence[Cohort],
    predictions: Mapping[str, Sequence[Prediction]],
    scheme: str,
    seed: int = 0,
    progress: Progress = silent,
) -> Validation:
    """Each model has a prediction for each test set. Intervals come from drawing whole patients, sets or
    clusters again, the same for every model."""
    cohort = pool(tests)
    judge, unit = judge_of(cohort.family)(cohort), np.asarray(cohort.cluster)
    if not judge.can_judge(judge.weight):
        raise InputError("The outcomes of the test patients vary too little to judge predictions by.")
    etas = {name: np.concatenate([part.eta for part in parts]) for name, parts in predictions.items()}
    measures = [judge.measures(eta) for eta in etas.values()]
    rng, size, draws = np.random.default_rng(seed), int(unit.max()) + 1, []
    for number in range(_RESAMPLES):
        progress(number / _RESAMPLES, "Estimating the uncertainty")
        weight = np.bincount(rng.integers(size, size=size), minlength=size)[unit] * judge.weight
        if judge.can_judge(weight):
            draws.append([list(measure(weight).values()) for measure in measures])
    whole, resampled, rows = [measure(judge.weight) for measure in measures], np.array(draws), []
    for i, name in enumerate(predictions):
        for j, (what, value) in enumerate(whole[i].items()):
            own, paired = resampled[:, i, j], resampled[:, 0, j] - resampled[:, i, j]
            difference = (whole[0][what] - value, *_limits(paired)) if i else (np.nan,) * 3
            rows.append((name, what, value, *_limits(own), *difference))
    columns = ["model", "measure", "value", "low", "high", "difference", "difference_low", "difference_high"]
    curves, calibration = {}, {}
    for name, parts in predictions.items():
        if family_of(cohort.family).is_binary:
            curves[name] = _curves(Ranking(cohort.y, etas[name]), judge.weight)
        given = [part.expected for part in parts if part.expected is not None]
        expected = np.concatenate(given) if given else judge.expected(etas[name])
        if expected is not None and np.isfinite(expected).any():
            calibration[name] = _calibration(judge, etas[name], expected)
    notes = [
        "The figures are weighted; the count of patients is not." * (cohort.weight is not None),
        "Controls were matched to cases, so PPV, AUPRC and calibration do not carry over to the population."
        * (cohort.matched_set is not None),
        f"The intervals rest on {counted(size, 'independent unit')} only, so they are rough."
        * (size < _FEW_UNITS),
    ]
    table = pd.DataFrame(rows, columns=columns)
    return Validation(
        cohort.family, scheme, cohort.n, table, curves, calibration, notes=tuple(filter(None, notes))
    )


def _limits(values: Floats) -> Floats:
    return np.nanquantile(values, [0.025, 0.975])


def _curves(ranking: Ranking, weight: Floats) -> pd.DataFrame:
    """At evenly spaced numbers of patients who are flagged, with their unweighted `cases` and `controls`."""
    (true, false), (cases, controls) = ranking.counts(weight), ranking.counts()
    at = np.unique(np.searchsorted(cases + controls, _CURVE * (cases[-1] + controls[-1]) - 1e-6))
    true, false = true[at], false[at]
    return pd.DataFrame(
        {
            "false_alarms": false / false[-1],
            "sensitivity": true / true[-1],
            "precision": true / np.where(at > 0, true + false, np.nan),
            "cases": cases[at].round().astype(int),
            "controls": controls[at].round().astype(int),
        }
    )


def _calibration(judge: Judge, eta: Floats, expected: Floats) -> pd.DataFrame:
    """By tenth of η: the `predicted` and `observed` means over `size`, the `n` rows and their `cases`."""
    exposure = judge.time_at_risk()
    sums = pd.DataFrame(
        {"predicted": expected, "observed": judge.y, "size": 1 if exposure is None else exposure}
    )
    sums = sums.mul(judge.weight, axis=0).assign(n=1, cases=judge.y > 0, eta=eta)[np.isfinite(expected)]
    tenth = np.searchsorted(np.quantile(sums["eta"], np.linspace(0.1, 0.9, 9)), sums.pop("eta"))
    sums = sums.groupby(tenth).sum().reset_index(drop=True)
    sums[["predicted", "observed"]] = sums[["predicted", "observed"]].div(sums["size"], axis=0)
    return sums
