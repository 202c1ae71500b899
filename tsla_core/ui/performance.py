"""Validation figures on screen."""

import streamlit as st

from tsla_core.analysis.validation.measuring import Validation
from tsla_core.analysis.validation.pooling import masked_validation
from tsla_core.families.metrics import CRITERIA, GAINS, judge_of
from tsla_core.figures.charts import BY_FACTORS, validation_charts
from tsla_core.figures.tables import validation_tables
from tsla_core.ui import session, text, widgets

_MEANINGS = {
    "auc": "The AUC is the chance that a case gets a higher risk than a control: 0.5 is a coin toss.",
    "concordance": "The C-index is the chance that, of two patients, the one whose event comes first gets "
    "the higher risk: 0.5 is a coin toss.",
    "mse": "The MSE is the mean squared error: lower is better.",
    "deviance": "The deviance measures how far the counts lie from those expected: lower is better.",
}


def show_validation(validation: Validation) -> None:
    validation = masked_validation(validation) if session.workspace().view.masked else validation
    headline = judge_of(validation.family).headline
    rows = validation.table[validation.table["measure"] == CRITERIA[headline]]
    own, *rivals = rows.itertuples()
    form = "{:.3f}".format if headline in GAINS else "{:,.4g}".format
    text.headline(f"{own.measure} {form(own.value)} (95% interval {form(own.low)} to {form(own.high)})")
    verdicts: dict[str, list[str]] = {"Better than": [], "Not clearly different from": [], "Worse than": []}
    for rival in rivals:
        lead = (rival.difference_low > 0) - (rival.difference_high < 0)
        verdict = list(verdicts)[1 - (lead if headline in GAINS else -lead)]
        verdicts[verdict].append(f"{rival.model} ({form(rival.value)})")
    if rivals:
        st.write(" ".join(f"{word}: {', '.join(names)}." for word, names in verdicts.items() if names))
    text.caption(f"{_MEANINGS[headline]} In {validation.n_patients:,} patients, by {validation.scheme}.")
    for note in validation.notes:
        text.note(note)

    charts = validation_charts(validation, session.theme())
    by_factors = charts.pop(BY_FACTORS, None)
    titles = [BY_FACTORS] * bool(by_factors) + ["All measures"]
    titles += ["Curves and calibration" if validation.curves else "Calibration"] * bool(charts)
    tabs = st.tabs(titles)
    if by_factors:
        with tabs[0]:
            widgets.chart(by_factors, BY_FACTORS)
            st.caption(
                "Each fold searches afresh for the best factors of each number: in the whole tree, and among "
                "the categories of the usual roll-up, such as F31. Where a line levels off, more factors do "
                "not predict better."
            )
    with tabs[bool(by_factors)]:
        _show_tables(validation)
    with tabs[-1]:
        for column, (title, figure) in zip(st.columns(max(len(charts), 2)), charts.items(), strict=False):
            with column:
                st.markdown(f"**{title}**")
                widgets.chart(figure, title)


def _show_tables(validation: Validation) -> None:
    values, differences = validation_tables(validation)
    st.table(values, hide_index=True)
    st.caption("In brackets are 95% bootstrap intervals.")
    if len(differences):
        st.markdown("**TSLA less each rival, in the same patients**")
        st.table(differences, hide_index=True)
        st.caption("Where an interval spans 0, these patients do not show a difference.")
    if validation.settings:
        with st.expander("What each fold chose"):
            for name, chosen in validation.settings.items():
                st.markdown(f"**{name}:** {chosen}")
