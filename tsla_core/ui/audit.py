"""The audit on screen."""

from functools import partial

import streamlit as st

from tsla_core.exports.sheets import csv_bytes
from tsla_core.families import family_of
from tsla_core.figures import wording
from tsla_core.intake.audit import Audit, prevalence_by_category
from tsla_core.intake.build import Intake
from tsla_core.ui import text, widgets

_PREVALENCE = {
    "category": "Category",
    "description": "Description",
    "n_patients": "Patients",
    "prevalence": "Prevalence",
    "n_cases": "Cases",
    "in_cases": "In cases",
    "in_controls": "In controls",
}
_CHANGES = {"written": "As written", "read_as": "Read as", "action": "What was done", "count": "Entries"}


def show_counts(intake: Intake) -> None:
    cohort = intake.cohort
    has_stays = cohort.n_people < cohort.n and cohort.matched_set is None
    first, *columns = st.columns(4 + has_stays)
    first.metric("Patients", f"{cohort.n_people:,}")
    if has_stays:
        columns.pop(0).metric("Stays", f"{cohort.n:,}")
    if cohort.n_cases is None:
        columns[0].metric("Mean outcome", wording.number(float(cohort.y.mean())))
    else:
        cases = "Cases" if family_of(cohort.family).is_binary else "With an event"
        columns[0].metric(cases, f"{cohort.n_cases:,} ({cohort.n_cases / cohort.n:.1%})")
    columns[1].metric("Codes", f"{len(cohort.codes):,}")
    columns[2].metric(
        f"Codes for each {'stay' if has_stays else 'patient'}", f"{cohort.x.nnz / cohort.n:.1f}"
    )
    text.caption(f"Code system: {intake.audit.system}.")
    for applies, sentence in (
        (cohort.synthetic, wording.SYNTHETIC),
        (cohort.matched_set is not None, wording.MATCHED),
    ):
        if applies:
            text.note(sentence)


def show_flow(audit: Audit) -> None:
    left, right = st.columns(2)
    with left:
        st.markdown("**From rows to patients**")
        widgets.table(audit.flow_table().rename(columns=str.capitalize), {"Count": "localized"})
    with right:
        st.markdown("**How the files were read**")
        text.bullets(audit.notes)


def show_audit(intake: Intake) -> None:
    show_flow(intake.audit)
    changes = intake.audit.code_table()
    prevalence, codes = st.tabs(
        ["Prevalence by category", f"Repaired, unknown and ignored codes ({len(changes):,})"]
    )
    with prevalence:
        table = prevalence_by_category(intake.cohort).rename(columns=_PREVALENCE)
        shares = [name for name in ("Prevalence", "In cases", "In controls") if name in table]
        table[shares] *= 100
        widgets.table(
            table, dict.fromkeys(shares, "%.2f%%") | dict.fromkeys(("Patients", "Cases"), "localized")
        )
    with codes:
        if changes.empty:
            st.caption("Every code was read as it is written.")
        else:
            widgets.table(changes.rename(columns=_CHANGES), {"Entries": "localized"})
            widgets.download("Download this list", "audit_codes.csv", partial(csv_bytes, changes))
