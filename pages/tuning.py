"""Cross-validation of the penalised fit, and its effects along λ."""

from functools import partial

import streamlit as st

from tsla_core.analysis.path import effects_along_path
from tsla_core.analysis.validation.tuning import N_FOLDS, cross_validate
from tsla_core.families.metrics import CRITERIA, judge_of
from tsla_core.figures import charts, wording
from tsla_core.ui import controls, session, text, widgets
from tsla_core.ui.navigation import enter, go

enter()
ws = session.workspace()
st.subheader("Tune the penalised fit for prediction")
evidence = session.require_evidence()
study, settings, workers = evidence.explorer.study, ws.settings, ws.workers
st.write(
    "The findings need no tuning. Use this only if you want the best predictions from the paper's penalised "
    f"fit: {N_FOLDS}-fold cross-validation then chooses α and λ. It keeps many weak factors, some of which "
    "are chance, so do not report them as risk factors."
)
with st.container(horizontal=True, vertical_alignment="bottom"):
    criteria = judge_of(study.cohort.family).criteria
    criterion = criteria[0]
    if len(criteria) > 1:
        criterion = st.selectbox(
            "Judge by",
            criteria,
            format_func=CRITERIA.__getitem__,
            width=160,
            key=f"criterion {study.cohort.family}",
            persist_state="session",
        )
    asked = st.button("Run cross-validation")
    session.show_cluster()
with st.container():
    session.long_work(
        "Cross-validation",
        asked,
        lambda progress: cross_validate(
            study.problem, criterion, settings.seed, workers=workers, progress=progress
        ),
        partial(setattr, evidence, "tuning"),
    )
    result = session.work(ws.bundle).unmasked

if tuning := evidence.tuning:
    if result.synthetic:
        text.caption(wording.SYNTHETIC)
    for warning in tuning.warnings:
        text.warning(warning)
    options = (
        ("Best", "best", tuning.best),
        ("Simplest within one standard error", "simplest", tuning.simplest),
    )
    for column, (title, word, choice) in zip(st.columns(2, border=True), options, strict=True):
        column.markdown(
            f"**{title}**  \nα = {choice.alpha:g}, λ = {choice.lam:.3g}: {choice.n_features:,} factors; "
            f"{CRITERIA[tuning.criterion]} {choice.score:.4f} ± {choice.error:.4f}"
        )
        if column.button(f"Use the {word}"):
            controls.move_sliders(ws, choice.alpha, choice.lambda_ratio)
            go("explore")
    heat_map = charts.heat_map(tuning, result.alpha, result.lambda_ratio, session.theme())
    widgets.chart(heat_map, "heat map", lambda point: controls.move_sliders(ws, *map(float, point)))
    st.caption(
        "Click a cell to show the penalised fit there. A row ends where more detail only predicts worse. "
        + charts.heat_map_note(tuning)
    )

if result.lam is not None and result.pattern.features:
    st.subheader(f"Effects along λ, at α = {result.alpha:g}")
    if evidence.path is None or evidence.path[0] is not result.pattern:
        evidence.path = result.pattern, session.work(partial(effects_along_path, study.problem, result))
    widgets.chart(charts.path_chart(evidence.path[1], result, session.theme()), "path")
    st.caption(
        "The weightiest factors of the present tree, each averaged over its codes. From left to right the "
        "penalty eases, and effects enter."
    )
