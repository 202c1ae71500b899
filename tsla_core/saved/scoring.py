"""A saved model applied to new patients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite

import numpy as np
import pandas as pd

from tsla_core.analysis.inference.adjustment import as_analysed
from tsla_core.analysis.survival.baseline import Baseline
from tsla_core.analysis.validation.heldout import TSLA
from tsla_core.analysis.validation.measuring import Prediction, Validation, evaluate, pool
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, counted, some
from tsla_core.families.metrics import judge_of
from tsla_core.figures.wording import MATCHED
from tsla_core.intake.audit import Audit
from tsla_core.intake.build import load_cohort
from tsla_core.intake.columns.proposal import propose_code_columns
from tsla_core.intake.source import Source
from tsla_core.model.predict import Predictor
from tsla_core.progress import Progress, silent, stage
from tsla_core.saved.format import Analysis, digest


@dataclass(frozen=True, eq=False)
class Scores:
    table: pd.DataFrame  # id, prediction and what the family adds; a patient who was left out has only an id
    audit: Audit
    validation: Validation | None


def score(
    analysis: Analysis, source: Source, progress: Progress = silent, risk_at: float | Sequence[float] = ()
) -> Scores:
    """`source` comes from `analysis.source`, with any further choices made in its roles.

    `risk_at` asks a Cox model for the risk of the event by these times after each patient's entry.
    """
    spans, baseline = _spans(analysis, risk_at), analysis.baseline
    source, warnings = _adapt_columns(source)
    intake = load_cohort(source, stage(progress, 0, 0.5), scoring=analysis.covariates)
    audit, cohort = intake.audit, intake.cohort
    audit.warnings += warnings
    if analysis.settings.log_outcome and (unloggable := cohort.y <= 0).any():
        audit.notes.append(
            f"The outcome is 0 or less for {counted(unloggable.sum(), 'patient')}. It has no logarithm, so "
            "they are not in the validation figures."
        )
        cohort = replace(cohort, y=np.where(unloggable, np.nan, cohort.y))
    cohort = as_analysed(replace(cohort, family=analysis.model.family), analysis.settings)

    eta = analysis.model.linear(cohort)
    columns = {"prediction": baseline.relative(eta) if baseline else analysis.result.kind.mean(eta)}
    if cohort.is_log:
        columns["prediction"] = np.exp(eta)
    if cohort.exposure is not None:
        columns["expected_events"] = columns["prediction"] * cohort.exposure
    if baseline:
        columns |= {
            f"risk_at_{span:g}": _risks(analysis, baseline, cohort, eta, span, audit) for span in spans
        }
    blank = np.full(len(intake.left_out), np.nan)
    ids = [*(() if cohort.ids is None else cohort.ids), *intake.left_out]
    table = pd.DataFrame({"id": ids} | {name: np.append(values, blank) for name, values in columns.items()})

    _explain(analysis, cohort, audit)
    validation = _validate(analysis, cohort, eta, audit, stage(progress, 0.5, 1))
    if validation and digest(intake.cohort) == analysis.data_sha256:
        audit.warnings.append(
            "These are the patients to whom the model was fitted, so the validation figures flatter it."
        )
    return Scores(table, audit, validation)


def meaning(analysis: Analysis) -> str:
    """What the column of predictions holds, and which model gives it."""
    result, unit = analysis.result, analysis.roles.exposure
    what = {
        "risk": "probability of being a case",
        "mean": f"expected {result.outcome}",
        "rate": f"expected events per unit of '{unit}'" if unit else "expected number of events",
        "relative hazard": "hazard, relative to the average patient of the fit",
    }[result.kind.words.prediction]
    if analysis.settings.log_outcome:
        what = f"typical {analysis.roles.outcome} (the geometric mean, and not its logarithm)"
    if not isinstance(analysis.model, Predictor):
        return f"The prediction is the {what}, from the factors shown and the covariates."
    tidied = ", and not from the tidied pattern" * (result.reading == "tidy")
    return f"The prediction is the {what}, from the penalised fit{tidied}."


def _spans(analysis: Analysis, risk_at: float | Sequence[float]) -> list[float]:
    try:
        spans = np.atleast_1d(np.asarray(risk_at, float)).ravel().tolist()
    except (TypeError, ValueError):
        raise InputError(f"The time for a risk is a number, not {risk_at!r}.") from None
    if spans and analysis.baseline is None:
        raise InputError(
            "A risk by a chosen time needs a Cox model, and this analysis has no follow-up time."
        )
    for span in spans:
        if not (isfinite(span) and span > 0):
            raise InputError(f"The time for a risk is a number above 0, not {span:g}.")
        if analysis.baseline and not analysis.baseline.hazards:
            raise InputError(
                "This analysis was saved with masking, and had too few events to keep its risks."
            )
        if analysis.baseline and span > analysis.baseline.longest:
            longest = f"{analysis.baseline.longest:g} {analysis.baseline.time_unit}".strip()
            raise InputError(f"The model's follow-up spans {longest}, so it gives no risk by {span:g}.")
    return spans


def _risks(
    analysis: Analysis, baseline: Baseline, cohort: Cohort, eta: Floats, span: float, audit: Audit
) -> Floats:
    if lacking := _lacking(analysis, cohort):
        raise InputError(f"A risk by a chosen time needs the column '{lacking}', which these patients lack.")
    risks, stratum = baseline.risk(cohort, eta, span), analysis.roles.baseline_strata
    if unknown := int(np.isnan(risks).sum()):
        causes = [
            "their entry is missing, or the model followed nobody from then for so long"
            * (cohort.entry is not None),
            f"the model has too few events, or too short a follow-up, for their '{stratum}'"
            * (cohort.baseline is not None),
        ]
        why = "; or ".join(filter(None, causes))
        audit.warnings.append(f"There is no risk by {span:g} for {counted(unknown, 'patient')}: {why}.")
    return risks


def _lacking(analysis: Analysis, cohort: Cohort) -> str | None:
    """A column that places patients on the baseline hazard, and that these lack."""
    roles = analysis.roles
    needs = (roles.entry, cohort.entry), (roles.baseline_strata, cohort.baseline)
    return next((name for name, values in needs if name and values is None), None)


def _explain(analysis: Analysis, cohort: Cohort, audit: Audit) -> None:
    result, model, tree = analysis.result, analysis.model, analysis.result.pattern.tree
    audit.notes.append(meaning(analysis))
    known = {tree.plain_codes[leaf] for leaf in np.flatnonzero(tree.is_leaf).tolist()}
    if new := [code for code in cohort.codes if code not in known]:
        fate = (
            "count for nothing"
            if model.known_codes is not None
            else "take the effect of their nearest known branch"
            if isinstance(model, Predictor)
            else "count for the factor in whose branch they lie, if any"
        )
        sentence = f"The model has not seen {counted(len(new), 'code')} ({some(new)}). These {fate}."
        (audit.warnings if len(new) == len(cohort.codes) else audit.notes).append(sentence)
    audit.warnings += [MATCHED] * result.matched
    audit.warnings += ["The model was fitted to synthetic data."] * result.synthetic
    if analysis.settings.options.class_weights and isinstance(model, Predictor):
        audit.warnings.append(
            "The model was fitted with class weights, so its predictions rank patients but are not their "
            "risks."
        )


def _validate(
    analysis: Analysis, cohort: Cohort, eta: Floats, audit: Audit, progress: Progress
) -> Validation | None:
    if not len(rows := np.flatnonzero(~np.isnan(cohort.y))):
        return None
    if lacking := _lacking(analysis, cohort):
        audit.notes.append(f"These patients lack the column '{lacking}', so there are no validation figures.")
        return None
    test, eta = cohort.take(rows), eta[rows]
    judge = judge_of(test.family)(pool([test]))
    if not judge.can_judge(judge.weight):
        audit.notes.append("These patients all have the same outcome, so there are no validation figures.")
        return None
    expected = None
    if analysis.baseline and test.time is not None:
        expected = analysis.baseline.expected(test, eta, test.time)
    predictions = {TSLA: [Prediction(eta, expected)]}
    return evaluate([test], predictions, "applying the saved model as it stands", progress=progress)


def _adapt_columns(source: Source) -> tuple[Source, list[str]]:
    """New files may have more or fewer code columns: dx16, or a 0/1 column for a code not seen before."""
    roles, table, warnings = source.roles, source.codes or source.patients, []
    columns = [found for name in roles.code_columns if (found := table.find(name))]
    absent = [name for name in roles.code_columns if not table.find(name)]
    if not columns:
        return source, []
    others = propose_code_columns(table, source.tree, [roles.id, roles.outcome, *roles.covariates])
    extra = [name for name in others if name not in columns] if set(others) & set(columns) else []
    if absent:
        warnings.append(f"{table.name} lacks the code columns {some(absent)}, so they count as empty.")
    if extra and roles.layout == "flags":
        columns += extra
    elif extra:
        warnings.append(
            f"The saved analysis did not use the columns {some(extra)}, so they are not used here."
        )
    person = roles.person if source.design or source.patients.find(roles.person or "") else None
    return replace(source, roles=replace(roles, code_columns=tuple(columns), person=person)), warnings
