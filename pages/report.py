"""The report and the other exports."""

import streamlit as st

from tsla_core.exports.methods import citations, methods_paragraph
from tsla_core.exports.sheets import feature_rows
from tsla_core.figures import wording
from tsla_core.ui import export, session, text, widgets
from tsla_core.ui.navigation import enter

enter()
st.subheader("Report")
bundle, ws = session.require_bundle(), session.workspace()
text.headline(wording.summary(bundle.result))
text.caption(" ".join([wording.setting_line(bundle.result), *wording.caveats(bundle.result)]))
export.show_mask(ws, "report mask")
if bundle.intake and not bundle.validation:
    text.note("Run the validation first if the report is to include it.")

journal, whole, figure, tables = st.columns(4, border=True)
with journal:
    st.markdown("**For a journal**")
    export.show_export(ws, "Figure, tables, supplement…", type="primary", width="stretch")
    st.caption(
        "The figure at its printed size, with a preview; tables for Word and Excel; a live supplement."
    )
with whole:
    st.markdown("**Everything in one file**")
    export.show_downloads(bundle, {"report.html": "Report (HTML)", "results.xlsx": "Workbook (Excel)"})
    st.caption("The report holds the cohort, the tree, the table, validation and methods, and works offline.")
with figure:
    st.markdown("**The rows as you left them**")
    labels = {
        "tree.pdf": "PDF",
        "tree.svg": "SVG",
        "tree.png": "PNG (300 dpi)",
        "tree.html": "HTML (interactive, offline)",
        "tree.csv": "CSV (the rows on screen)",
    }
    export.show_downloads(bundle, labels)
with tables:
    st.markdown("**For other programs**")
    labels = {
        "features.csv": "Factors (CSV)",
        "covariates.csv": "Covariates (CSV)",
        "pattern.csv": "Pattern, for another cohort (CSV)",
        "nodes.csv": "All codes (CSV)",
        "tree.graphml": "Whole tree (GraphML)",
    }
    export.show_downloads(bundle, labels)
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
text.bullets([methods_paragraph(bundle), *citations(bundle.result)])
