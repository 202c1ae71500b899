"""The report and the other exports."""

import streamlit as st

from tsla_core.exports.methods import CITATION, methods_paragraph
from tsla_core.exports.sheets import feature_rows
from tsla_core.figures import wording
from tsla_core.ui import controls, results, session, text, widgets
from tsla_core.ui.navigation import enter

enter()
st.subheader("Report")
bundle = session.require_bundle()
text.headline(wording.summary(bundle.result))
text.caption(" ".join([wording.setting_line(bundle.result), *wording.caveats(bundle.result)]))
controls.show_mask(session.workspace())
if bundle.intake and not bundle.validation:
    text.note("Run the validation first if the report is to include it.")

whole, figure, tables = st.columns(3, border=True)
with whole:
    st.markdown("**Everything in one file**")
    results.show_downloads(bundle, {"report.html": "Report (HTML)", "results.xlsx": "Workbook (Excel)"})
    st.caption(
        "The report holds the cohort flow, the tree, the table, validation, methods and caveats, and works "
        "offline."
    )
with figure:
    st.markdown("**The tree as you left it**")
    results.show_downloads(bundle, results.FIGURES)
with tables:
    st.markdown("**For other programs**")
    labels = {
        "features.csv": "Factors (CSV)",
        "covariates.csv": "Covariates (CSV)",
        "nodes.csv": "All codes (CSV)",
        "tree.graphml": "Whole tree (GraphML)",
    }
    results.show_downloads(bundle, labels)
    if bundle.intake:
        cohort = bundle.intake.cohort
        widgets.download(
            "Each patient's 0/1 factors (CSV)",
            f"patient_features_{bundle.result.reading}.csv",
            lambda: b"".join(feature_rows(bundle.unmasked.pattern, cohort)),
            width="stretch",
        )
        st.caption(
            "That last file has a row for each patient. It is as confidential as your data, and is never "
            "masked."
        )

st.subheader("Methods paragraph")
text.bullets([methods_paragraph(bundle), CITATION])
