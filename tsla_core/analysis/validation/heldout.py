"""Held-out performance of TSLA and its rivals. All tuning happens inside the training part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit

from tsla_core.analysis.parallel import Workers
from tsla_core.analysis.validation import learners
from tsla_core.analysis.validation.folds import groups, split
from tsla_core.analysis.validation.tuning import N_FOLDS, tuned_fit
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort, FamilyName
from tsla_core.errors import InputError
from tsla_core.families.metrics import Ranking
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import covariate_part
from tsla_core.progress import Progress, silent, stage

TSLA, COVARIATES = "TSLA", "Covariates alone"
RIVALS = (*learners.rivals(ModelOptions()), COVARIATES)
LARGE = 20_000  # from this many patients on, one 60/20/20 split stands in for nested cross-validation
_RESAMPLES = 500
_CURVE = np.linspace(0, 1, 201)


@dataclass(frozen=True, eq=False)
class Validation:
    family: FamilyName
    scheme: str
    n_patients: int
    table: pd.DataFrame  # model, measure, value, low, high; and the first model less this one: difference, …
    curves: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # at `grid`: sensitivity, precision
    calibration: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by tenth: predicted, observed, n
    settings: Mapping[str, str] = field(default_factory=dict)  # what tuning chose, fold by fold


def validate(
    cohort: Cohort,
    options: ModelOptions | None = None,
    rivals: Sequence[str] = RIVALS,
    seed: int = 0,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Validation:
    options, workers, large = options or ModelOptions(), workers or Workers(), cohort.n >= LARGE
    if unknown := [name for name in rivals if name not in RIVALS]:
        raise InputError(f"'{unknown[0]}' is no rival. Choose among {', '.join(RIVALS)}.")
    models = {TSLA: [learners.tsla(options)]} | {
        k: v for k, v in learners.rivals(options).items() if k in rivals
    }
    outer = split(cohort, N_FOLDS, seed)[: 1 if large else None]
    linear: dict[str, list[Floats]] = {name: [] for name in [*models, *({COVARIATES} & set(rivals))]}
    chosen: dict[str, list[str]] = {name: [] for name in models}
    steps = len(outer) * len(models)
    for k, (train, test) in enumerate(outer):
        inner = split(train, 4, seed)[:1] if large else split(train, N_FOLDS, seed)
        for step, (name, variants) in enumerate(models.items(), k * len(models)):
            share = _named(stage(progress, 0.95 * step / steps, 0.95 * (step + 1) / steps), f"Tuning {name}")
            model, fit, variant = tuned_fit(variants, train, inner, workers, share)
            linear[name].append(model.linear([fit], test)[:, 0])
            chosen[name].append(f"α = {fit.alpha:g}, λ = {fit.lam:.3g}" + f", {variant}" * bool(variant))
        if COVARIATES in linear:
            empty = model.fit(fit.alpha, 2 * model.lambda_max(fit.alpha))
            linear[COVARIATES].append(covariate_part([empty], test)[:, 0])
    progress(0.95, "Estimating the uncertainty")
    y = np.concatenate([test.y for _, test in outer])
    cluster = np.concatenate([groups(test) + k * cohort.n for k, (_, test) in enumerate(outer)])
    link = expit if cohort.family == "binomial" else np.asarray
    predictions = {name: link(np.concatenate(parts)) for name, parts in linear.items()}
    scheme = (
        "one split: 60% of the patients to fit, 20% to tune, and, after a refit on both, 20% to test"
        if large
        else "5-fold cross-validation, with tuning by a further one inside each training set"
    )
    settings = {name: "; ".join(parts) for name, parts in chosen.items()}
    return evaluate(y, predictions, cohort.family, cluster, scheme, seed, settings)


def evaluate(
    y: Floats,
    predictions: Mapping[str, Floats],
    family: FamilyName,
    cluster: np.ndarray,
    scheme: str,
    seed: int = 0,
    settings: Mapping[str, str] | None = None,
) -> Validation:
    """Intervals come from resampling the clusters, the same resamples for every model."""
    rankings = {name: Ranking(y, values) for name, values in predictions.items() if family == "binomial"}

    def measure(weight: Floats) -> list[dict[str, float]]:
        if rankings:
            return [ranking.measures(weight) for ranking in rankings.values()]
        return [
            {"MSE": float(np.average((values - y) ** 2, weights=weight))} for values in predictions.values()
        ]

    rng, cluster = np.random.default_rng(seed), pd.factorize(cluster)[0]
    size, whole, draws = cluster.max() + 1, measure(np.ones(len(y))), []
    for _ in range(_RESAMPLES):
        weight = np.bincount(rng.integers(size, size=size), minlength=size)[cluster].astype(float)
        if np.ptp(y[weight > 0]):
            draws.append([list(values.values()) for values in measure(weight)])
    resampled, rows = np.array(draws), []
    for i, name in enumerate(predictions):
        for j, (what, value) in enumerate(whole[i].items()):
            own, paired = resampled[:, i, j], resampled[:, 0, j] - resampled[:, i, j]
            difference = (
                (whole[0][what] - value, *np.quantile(paired, [0.025, 0.975])) if i else (np.nan,) * 3
            )
            rows.append((name, what, value, *np.quantile(own, [0.025, 0.975]), *difference))
    columns = ["model", "measure", "value", "low", "high", "difference", "difference_low", "difference_high"]
    curves = {name: _curves(ranking) for name, ranking in rankings.items()}
    calibration = {name: _calibration(y, values) for name, values in predictions.items()}
    return Validation(
        family, scheme, len(y), pd.DataFrame(rows, columns=columns), curves, calibration, settings or {}
    )


def _named(progress: Progress, phrase: str) -> Progress:
    return lambda share, _: progress(share, phrase)


def _curves(ranking: Ranking) -> pd.DataFrame:
    """On a fixed grid, so that no single patient shows."""
    true, false = ranking.counts()
    found = np.maximum(_CURVE, _CURVE[1]) * true[-1]
    precision = found / (found + np.interp(found - 1e-9, true, false))
    sensitivity = np.interp(_CURVE * false[-1], false, true) / true[-1]
    return pd.DataFrame({"grid": _CURVE, "sensitivity": sensitivity, "precision": precision})


def _calibration(y: Floats, predicted: Floats) -> pd.DataFrame:
    tenth = np.searchsorted(np.quantile(predicted, np.linspace(0.1, 0.9, 9)), predicted)
    by_tenth = pd.DataFrame({"predicted": predicted, "observed": y}).groupby(tenth)
    return by_tenth.mean().assign(n=by_tenth.size()).reset_index(drop=True)
