"""Held-out performance of TSLA and its rivals. All searching and tuning is inside the training part."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsla_core.analysis.inference.adjustment import adjustment_of, as_analysed
from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation import learners, shown
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.measuring import Prediction, Validation, evaluate, pool
from tsla_core.analysis.validation.tuning import N_FOLDS, tuned_fit
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.families.metrics import CRITERIA, judge_of
from tsla_core.model.options import ModelOptions
from tsla_core.model.solver import Fit
from tsla_core.progress import Progress, silent, stage

TSLA, TUNED, COVARIATES = "TSLA", "Tuned penalised fit", "Covariates alone"
RIVALS = (*learners.rivals(ModelOptions()), COVARIATES)
TREE, ROLL_UP = "Best factors of the tree", "Best categories of the roll-up"
COUNTS = (0, 1, 2, 5, 10, 20, 40, 80)
LARGE = 20_000  # from this many patients on, tuned models get one 60/20/20 split in place of nested folds

Folds = Sequence[tuple[Cohort, Cohort]]


def validates_tuned(settings: Settings) -> bool:
    """A penalised fit at a plain λ is validated as a method, tuned afresh. All else is validated as shown."""
    return settings.needs_fit and settings.noise_ratio is None and not settings.edits


def validate(
    cohort: Cohort,
    settings: Settings | None = None,
    rivals: Sequence[str] = RIVALS,
    workers: Workers | None = None,
    progress: Progress = silent,
    as_shown: bool = False,
) -> Validation:
    """`cohort` is the one that was read. With `as_shown`, no settings are replaced by tuned ones."""
    settings, workers = settings or Settings(), workers or Workers()
    if unknown := [name for name in rivals if name not in (*RIVALS, TUNED)]:
        raise InputError(f"'{unknown[0]}' is no rival. Choose among {', '.join([*RIVALS, TUNED])}.")
    as_shown = as_shown or not validates_tuned(settings)
    tsla = [learners.tsla(settings.options)]
    known = {TUNED if as_shown else TSLA: tsla} | learners.rivals(settings.options)
    tuned = {name: variants for name, variants in known.items() if name in (TSLA, *rivals)}
    n_folds = _parts(cohort, N_FOLDS)
    is_single = bool(tuned) and cohort.n >= LARGE and n_folds == N_FOLDS
    progress(0.0, "Making the folds")

    folds = split(cohort.nameless(), n_folds, settings.seed)[: 1 if is_single else None]
    tests = [as_analysed(test, settings) for _, test in folds]
    middle = 0.9 * as_shown / (1 + 2 * len(tuned))

    predictions: dict[str, list[Prediction]] = {}
    chosen: dict[str, str] = {}
    if as_shown:
        own, by_count = _repeat(folds, settings, workers, stage(progress, 0, middle))
        predictions[TSLA] = [prediction for _, prediction in own]
        chosen[TSLA] = ", ".join(str(count) for count, _ in own) + " factors"
    if tuned:
        found, words = _tune(tuned, folds, settings, is_single, workers, stage(progress, middle, 0.9))
        predictions, chosen = predictions | found, chosen | words
    if as_shown:
        predictions[COVARIATES] = [fold[0][1] for fold in by_count[TREE]]
    if COVARIATES not in rivals:
        del predictions[COVARIATES]

    scheme = _scheme(settings, as_shown, len(folds), bool(tuned))
    validation = evaluate(tests, predictions, scheme, settings.seed, stage(progress, 0.9, 1))
    validation = replace(validation, settings=chosen, notes=(*_notes(settings, as_shown), *validation.notes))
    if not as_shown:
        return validation
    n_factors = float(np.mean([count for count, _ in own]))
    return replace(validation, by_factors=_by_factors(tests, by_count), shown=settings, n_factors=n_factors)


def _parts(cohort: Cohort, wanted: int) -> int:
    """Where there are only a few clusters, such as hospitals, each is held out in turn."""
    return wanted if cohort.cluster is None else int(np.clip(len(np.unique(cohort.cluster)), 2, wanted))


def _repeat(
    folds: Folds, settings: Settings, workers: Workers, progress: Progress
) -> tuple[list[shown.Counted], dict[str, list[list[shown.Counted]]]]:
    """For each fold, the model that is shown; and the best of each size, in the tree and in the roll-up."""
    jobs = shown.repeat_analysis, shown.best_categories
    tasks = [(job, train, test, settings, COUNTS) for job in jobs for train, test in folds]
    done = run_all(_in_fold, tasks, workers, progress, "Repeating the analysis in each fold")
    own, rolled = done[: len(folds)], done[len(folds) :]
    return [fold[0] for fold in own], {TREE: [fold[1:] for fold in own], ROLL_UP: rolled}


def _in_fold(job: Callable[..., list[shown.Counted]], *arguments: Any) -> list[shown.Counted]:
    try:
        return job(*arguments)
    except InputError as error:
        raise InputError(f"The analysis cannot be repeated in a fold's training patients. {error}") from None


def _tune(
    models: dict[str, list[learners.Learner]],
    folds: Folds,
    settings: Settings,
    is_single: bool,
    workers: Workers,
    progress: Progress,
) -> tuple[dict[str, list[Prediction]], dict[str, str]]:
    """The predictions, last of them those of the covariates alone; and what tuning chose."""
    predictions: dict[str, list[Prediction]] = {name: [] for name in [*models, COVARIATES]}
    chosen: dict[str, list[str]] = {name: [] for name in models}
    steps = len(folds) * len(models)
    for k, fold in enumerate(folds):
        inner = split(fold[0], _parts(fold[0], N_FOLDS - is_single), settings.seed)[
            : 1 if is_single else None
        ]
        adjusted = _adjusting(fold[0], settings)
        train, test = map(adjusted, fold)
        inner = [(adjusted(fitting), adjusted(tuning)) for fitting, tuning in inner]
        for step, (name, variants) in enumerate(models.items(), k * len(models)):
            share = _named(stage(progress, step / steps, (step + 1) / steps), f"Tuning: {name}")
            model, fit, variant = tuned_fit(variants, train, inner, workers, share)
            predictions[name].append(_predict(model, fit, train, test))
            chosen[name].append(f"α = {fit.alpha:g}, λ = {fit.lam:.3g}" + f", {variant}" * bool(variant))
        empty = model.fit(fit.alpha, 2 * model.lambda_max(fit.alpha))
        predictions[COVARIATES].append(_predict(model, empty, train, test))
    return predictions, {name: "; ".join(parts) for name, parts in chosen.items()}


def _adjusting(train: Cohort, settings: Settings) -> Callable[[Cohort], Cohort]:
    """Gives a rival's patients the covariates that the model shown has, splines included."""
    if settings.needs_fit or settings.linear_covariates:
        return lambda part: as_analysed(part, settings)
    adjustment = adjustment_of(as_analysed(train, settings), splines=True)

    def adjusted(part: Cohort) -> Cohort:
        part = as_analysed(part, settings)
        z = adjustment.columns(part)
        return replace(part, z=z, z_names=tuple(f"term {j}" for j in range(z.shape[1])))

    return adjusted


def _predict(model: learners.Trained, fit: Fit, train: Cohort, test: Cohort) -> Prediction:
    return shown.predicted(train, model.linear([fit], train)[:, 0], test, model.linear([fit], test)[:, 0])


def _by_factors(tests: Sequence[Cohort], by_count: dict[str, list[list[shown.Counted]]]) -> pd.DataFrame:
    judge, rows = judge_of(tests[0].family)(pool(tests)), []
    for name, folds in by_count.items():
        before = -1.0
        for most, models in zip(COUNTS, zip(*folds, strict=True), strict=True):
            if (size := float(np.mean([count for count, _ in models]))) > before:
                eta, before = np.concatenate([prediction.eta for _, prediction in models]), size
                value = judge.criterion(judge.headline, eta)(judge.weight)
                rows.append((name, most, size, CRITERIA[judge.headline], value))
    return pd.DataFrame(rows, columns=["model", "most_factors", "factors", "measure", "value"])


def _scheme(settings: Settings, as_shown: bool, n_folds: int, tunes: bool) -> str:
    is_single = n_folds == 1
    if not as_shown:
        return (
            "one split: 60% of the patients to fit, 20% to tune, and, after a refit on both, 20% to test"
            if is_single
            else f"{n_folds}-fold cross-validation, with tuning by a further one inside each training set"
        )
    repeated = "the factors refitted" if settings.pattern else "the whole analysis repeated"
    design = (
        f"one split, with {repeated} in 80% of the patients and tested in the others"
        if is_single
        else f"{n_folds}-fold cross-validation, with {repeated} in each training set"
    )
    return design + "; the rivals were tuned without the test patients" * tunes


def _notes(settings: Settings, as_shown: bool) -> list[str]:
    is_edited = any(edit.action != "rename" for edit in settings.edits)
    sentences = {
        "The figures are those of the penalised fit with α and λ tuned in each fold, and not of the pattern "
        "that is shown.": not as_shown,
        "If α and λ were chosen by tuning on these data, the figures flatter them a little. The rival "
        f"'{TUNED}' is tuned without the test patients.": as_shown and validates_tuned(settings),
        "The edits were made with sight of all the data, the test patients included. Each fold applies them "
        "as they stand, so the figures may flatter the edited model.": is_edited,
        "The factors were given, so each fold refits them and searches for none. If they were chosen with "
        "sight of these data, the figures flatter them.": bool(settings.pattern),
        "Class weights are on, so the penalised models' predicted risks are too high by design.": bool(
            settings.options.class_weights
        ),
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def _named(progress: Progress, phrase: str) -> Progress:
    return lambda share, _: progress(share, phrase)
