"""One fold's work on the model that is shown: the whole analysis again, in the training patients alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsla_core.analysis.fitting import Study, prepare_study, study_key
from tsla_core.analysis.inference.adjustment import as_analysed
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.survival.baseline import fit_baseline
from tsla_core.analysis.validation.measuring import Prediction
from tsla_core.arrays import Floats
from tsla_core.codes.hierarchy import from_parents, lineage
from tsla_core.cohort import Cohort

Counted = tuple[int, Prediction]
"""A model's number of factors, and what it predicts."""


def predicted(train: Cohort, fitted: Floats, test: Cohort, eta: Floats) -> Prediction:
    """From the linear predictors of both sides. A Cox model needs the training patients' baseline hazard."""
    if test.time is None:
        return Prediction(eta)
    baseline = fit_baseline(train, fitted)
    return Prediction(eta - baseline.centre, baseline.expected(test, eta, test.time))


def repeat_analysis(train: Cohort, test: Cohort, settings: Settings, counts: Sequence[int]) -> list[Counted]:
    """The model of these settings, and then those of `best_factors`, which can share its noise level."""
    study, search = prepare_study(train, settings), _searching(settings)
    fit, result = study.analyse(settings)
    model, test = study.model(fit, result), as_analysed(test, settings)
    own = predicted(study.cohort, model.linear(study.cohort), test, model.linear(test))
    study = study if study_key(search) == study_key(settings) else prepare_study(train, search)
    return [(len(result.pattern.features), own), *_best(study, test, search, counts)]


def best_factors(train: Cohort, test: Cohort, settings: Settings, counts: Sequence[int]) -> list[Counted]:
    """The best findings with at most so many factors."""
    search = _searching(settings)
    return _best(prepare_study(train, search), as_analysed(test, settings), search, counts)


def _searching(settings: Settings) -> Settings:
    """The search for findings at this α, with the covariates as the model shown has them."""
    search = replace(settings, auto=True, factors=None, pattern=(), edits=(), lam=None, noise_ratio=None)
    return replace(search, linear_covariates=settings.linear_covariates or settings.needs_fit)


def _best(study: Study, test: Cohort, search: Settings, counts: Sequence[int]) -> list[Counted]:
    return [
        (len(model.factors), predicted(study.cohort, model.linear(study.cohort), test, model.linear(test)))
        for model in study.factor_models(search, counts)
    ]


def best_categories(train: Cohort, test: Cohort, settings: Settings, counts: Sequence[int]) -> list[Counted]:
    """The same search, with the codes rolled up to their categories and no tree above them."""
    train, test = (rolled_up(as_analysed(part, settings)) for part in (train, test))
    return best_factors(train, test, settings, counts)


def rolled_up(cohort: Cohort) -> Cohort:
    hierarchy = cohort.hierarchy
    nodes, column = np.unique(hierarchy.category[cohort.code_nodes], return_inverse=True)
    names = tuple(f"category {node}" for node in nodes.tolist())
    return replace(
        cohort,
        x=cohort.x @ lineage(np.full(len(nodes), -1), column),
        codes=names,
        population=None,
        hierarchy=from_parents(dict.fromkeys(names, hierarchy.code[0]), {}, hierarchy.code[0], frozenset()),
    )
