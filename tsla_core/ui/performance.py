"""Validation figures on screen."""

import streamlit as st

from tsla_core.analysis.validation.heldout import Validation
from tsla_core.figures.charts import validation_charts
from tsla_core.figures.tables import validation_tables
from tsla_core.ui import session, widgets


def show_validation(validation: Validation) -> None:
    values, differences = validation_tables(validation)
    st.caption(
        f"In {validation.n_patients:,} patients, by {validation.scheme}. In brackets are 95% bootstrap "
        "intervals."
    )
    st.table(values, hide_index=True)
    if len(differences):
        st.markdown("**TSLA less each rival, in the same patients**")
        st.caption(
            "Where an interval spans 0, these patients do not show a difference. Only for MSE is lower "
            "better."
        )
        st.table(differences, hide_index=True)
    charts = validation_charts(validation, session.theme(), session.workspace().view.masked)
    for column, (title, figure) in zip(st.columns(3), charts.items(), strict=False):
        with column:
            st.markdown(f"**{title}**")
            widgets.chart(figure, title)
    if validation.settings:
        with st.expander("What tuning chose"):
            for name, chosen in validation.settings.items():
                st.markdown(f"**{name}:** {chosen}")
