"""A saved model applied to new patients."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsla_core.analysis.validation.folds import groups
from tsla_core.analysis.validation.heldout import TSLA, Validation, evaluate
from tsla_core.errors import counted, some
from tsla_core.figures.wording import MATCHED
from tsla_core.intake.audit import Audit
from tsla_core.intake.build import load_cohort
from tsla_core.intake.columns.proposal import propose_code_columns
from tsla_core.intake.source import Source
from tsla_core.progress import Progress, silent
from tsla_core.saved.format import Analysis, digest


@dataclass(frozen=True, eq=False)
class Scores:
    table: pd.DataFrame  # id and prediction; a patient who was left out has no prediction
    audit: Audit
    validation: Validation | None


def score(analysis: Analysis, source: Source, progress: Progress = silent) -> Scores:
    """`source` comes from `analysis.source`, with any further choices made in its roles."""
    source, warnings = _adapt_columns(source)
    intake = load_cohort(source, progress, scoring=analysis.covariates)
    cohort, audit = intake.cohort, intake.audit
    predictions = analysis.model.predict(cohort)
    ids = [*(() if cohort.ids is None else cohort.ids), *intake.left_out]
    table = pd.DataFrame(
        {"id": ids, "prediction": np.concatenate([predictions, np.full(len(intake.left_out), np.nan)])}
    )

    tree = analysis.result.pattern.tree
    known = {tree.plain_code(leaf) for leaf in np.flatnonzero(tree.is_leaf).tolist()}
    if new := [code for code in cohort.codes if code not in known]:
        fate = (
            "take the effect of their nearest known branch"
            if analysis.model.known_codes is None
            else "count for nothing"
        )
        sentence = f"The model has not seen {counted(len(new), 'code')} ({some(new)}). These {fate}."
        (warnings if len(new) == len(cohort.codes) else audit.notes).append(sentence)
    warnings += [MATCHED] * analysis.result.matched
    warnings += ["The model was fitted to synthetic data."] * analysis.result.synthetic
    if analysis.settings.options.class_weights:
        warnings.append(
            "The model was fitted with class weights, so its predictions rank patients but are not their "
            "risks."
        )

    validation, rows = None, np.flatnonzero(~np.isnan(cohort.y))
    if len(rows) and np.ptp(cohort.y[rows]):
        if digest(cohort) == analysis.data_sha256:
            warnings.append(
                "These are the patients to whom the model was fitted, so the validation figures flatter it."
            )
        scheme = "applying the saved model as it stands"
        validation = evaluate(
            cohort.y[rows], {TSLA: predictions[rows]}, cohort.family, groups(cohort)[rows], scheme
        )
    elif len(rows):
        audit.notes.append("These patients all have the same outcome, so there are no validation figures.")
    audit.warnings += warnings
    return Scores(table, audit, validation)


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
