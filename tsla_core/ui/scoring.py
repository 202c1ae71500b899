"""Applying a model to new patients on screen."""

from dataclasses import replace
from functools import partial

import streamlit as st

from tsla_core.analysis.survival.baseline import Baseline
from tsla_core.errors import InputError, NeedsChoice
from tsla_core.exports.sheets import csv_bytes
from tsla_core.intake.roles import Roles
from tsla_core.saved.format import Analysis
from tsla_core.saved.scoring import meaning, score
from tsla_core.ui import session, text, uploads, widgets
from tsla_core.ui.audit import show_flow
from tsla_core.ui.performance import show_validation
from tsla_core.ui.workspace import Workspace

_LABELS = {"patients": "New patients", "codes": "Their code file, if the codes are in a separate one"}


def show_scoring(ws: Workspace, analysis: Analysis) -> None:
    ready = True
    for column, (role, label) in zip(st.columns(2), _LABELS.items(), strict=True):
        with column:
            if upload := uploads.take_file(label, f"new_{role}"):
                ws.new_files[role], ws.new_answers = upload, {}
            ready &= uploads.show_file(ws.new_files, role, f"new_{role}")
    if not ready or "patients" not in ws.new_files:
        text.caption(meaning(analysis))
        return
    patients, codes = (ws.new_files[role].table() if role in ws.new_files else None for role in _LABELS)
    source = analysis.source(patients or ws.new_files["patients"].table(), codes)
    for name, value in ws.new_answers.items():
        if name in Roles.__dataclass_fields__:
            source = replace(source, roles=replace(source.roles, **{name: value}))
        elif source.design:
            source = replace(source, design=replace(source.design, **{name: value}))
    risk_at = _ask_time(analysis.baseline) if analysis.baseline and analysis.baseline.hazards else ()
    key = analysis.model, analysis.view.masked, source.roles, source.design, patients, codes, risk_at
    try:
        if ws.scores is None or ws.scores[0] != key:
            ws.scores = key, session.work(partial(score, analysis, source, risk_at=risk_at))
    except NeedsChoice as question:
        widgets.ask(question, partial(ws.new_answers.__setitem__, question.setting), "scoring")
        return
    except InputError as error:
        text.error(str(error))
        return
    scores = ws.scores[1]
    text.headline(f"Scored {scores.table['prediction'].count():,} patients.")
    for warning in scores.audit.warnings:
        text.warning(warning)
    widgets.download(
        "Download the predictions", "predictions.csv", partial(csv_bytes, scores.table), type="primary"
    )
    show_flow(scores.audit)
    if scores.validation:
        show_validation(scores.validation)


def _ask_time(baseline: Baseline) -> tuple[float, ...]:
    unit = f" ({text.literal(baseline.time_unit)})" * bool(baseline.time_unit)
    span = st.number_input(
        f"Also give each patient's risk by this time{unit}",
        value=None,
        step=1.0,
        format="%g",
        placeholder=f"up to {baseline.longest:g}",
        help="The chance of the event within this time of the patient's entry.",
        width=360,
        key="risk_at",
        persist_state="session",
    )
    return () if span is None else (span,)
