"""Cross-validation, and the effects along λ."""

from functools import partial

import streamlit as st

from tsla_core.analysis.path import effects_along_path
from tsla_core.analysis.validation.tuning import N_FOLDS, Criterion, cross_validate
from tsla_core.figures import charts, wording
from tsla_core.ui import controls, session, text, widgets
from tsla_core.ui.navigation import enter, go

enter()
ws = session.workspace()
st.subheader("Suggested settings")
evidence = session.require_evidence()
problem = evidence.explorer.study.problem
st.write(
    f"{N_FOLDS}-fold cross-validation tries many positions of the two sliders, and asks which best predicts "
    "patients who were held out."
)
with st.container(horizontal=True, vertical_alignment="bottom"):
    criteria: tuple[Criterion, ...] = (
        ("deviance", "auc", "mse") if problem.cohort.family == "binomial" else ("mse",)
    )
    criterion = st.selectbox(
        "Judge by",
        criteria,
        format_func=charts.CRITERIA.__getitem__,
        width=160,
        key="criterion",
        persist_state="session",
    )
    asked = st.button("Run cross-validation", type="secondary" if evidence.tuning else "primary")
    session.show_cluster()
with st.container():
    session.long_work(
        "Cross-validation",
        asked,
        lambda progress: cross_validate(
            problem, criterion, ws.settings.seed, workers=ws.workers, progress=progress
        ),
        partial(setattr, evidence, "tuning"),
    )
    result = session.work(ws.bundle).unmasked

if tuning := evidence.tuning:
    for warning in tuning.warnings:
        text.warning(warning)
    options = (
        ("Best", "best", tuning.best),
        ("Simplest within one standard error", "simplest", tuning.simplest),
    )
    for column, (title, word, choice) in zip(st.columns(2, border=True), options, strict=True):
        column.markdown(
            f"**{title}**  \nα = {choice.alpha:g}, λ = {choice.lam:.3g}: {choice.n_features} factors before "
            "tidying; "
            f"{charts.CRITERIA[tuning.criterion]} {choice.score:.4f} ± {choice.error:.4f}"
        )
        if column.button(f"Use the {word}"):
            controls.move_sliders(ws, choice.alpha, choice.lambda_ratio)
            go("explore")
    heat_map = charts.heat_map(tuning, result.alpha, result.lam / result.lambda_max, session.theme())
    widgets.chart(heat_map, "heat map", lambda point: controls.move_sliders(ws, *map(float, point)))
    st.caption("Click a cell to move the sliders there. A row ends where more detail only predicts worse.")

st.subheader(f"Effects along λ, at α = {result.alpha:g}")
if not result.pattern.features:
    text.note(wording.why_empty(result))
    st.stop()
if evidence.path is None or evidence.path[0] is not result.pattern:
    evidence.path = result.pattern, session.work(partial(effects_along_path, problem, result))
widgets.chart(charts.path_chart(evidence.path[1], result, session.theme()), "path")
st.caption(
    "The weightiest factors of the present tree, each averaged over its codes. From left to right the "
    "penalty eases, and effects enter."
)
