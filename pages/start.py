"""The first screen. It imports little, so that it appears at once."""

import streamlit as st

from tsla_core import warmup
from tsla_core.ui.navigation import enter, go, page, preload_charts

enter()
st.title("TSLA Explorer")
st.markdown(
    "#### Find out which diagnosis codes matter on their own for an outcome, which can be merged into their "
    "category, and which drop out.\n\n"
    "Bring a file of diagnoses and outcomes, move two sliders, and leave with odds ratios and a figure for "
    "your paper."
)
own, example = st.columns(2, border=True)
with own:
    st.subheader("Your data")
    st.write(
        "CSV, Excel, Parquet, Stata, SPSS or SAS, with ICD-10, ICD-9 or ATC codes. It stays on the machine "
        "that runs this program."
    )
    if st.button("Upload your data"):
        go("data")
with example:
    st.subheader("The demo")
    st.write(
        "13,398 synthetic patients with 356 mental-health codes, in which eight effects were planted. No "
        "patient is real."
    )
    wanted = "demo" if st.button("Try the demo", type="primary") else None
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("Or a synthetic example with dated records", type="tertiary"):
            wanted = "dated"
        if st.button("Or a synthetic survival example", type="tertiary"):
            wanted = "survival"
st.page_link(page("saved"), label="Open a saved analysis →")

if (
    "workspace" in st.session_state
    and st.session_state["workspace"].files
    and not st.session_state["workspace"].has_example
):
    st.caption(
        "The demo takes the place of the files that you have loaded in this tab. To keep them, open it in "
        "a new tab."
    )
if wanted:
    with st.spinner("Loading the demo"):
        warmup.import_libraries()
        from tsla_core.ui.session import workspace

        workspace().load_example(wanted)
    go("data" if wanted == "dated" else "explore")
preload_charts()
