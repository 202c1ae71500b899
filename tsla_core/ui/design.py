"""The Data page's questions about dated records."""

import re
from collections.abc import Callable
from dataclasses import MISSING
from typing import Any

import streamlit as st

from tsla_core.intake.source import Source
from tsla_core.intake.study.design import MOST_CONTROLS, MOST_DAYS, StudyDesign
from tsla_core.ui import widgets
from tsla_core.ui.roles import answer, pick_column, pick_columns, split_names
from tsla_core.ui.workspace import Workspace

_DEFAULTS = {
    name: f.default for name, f in StudyDesign.__dataclass_fields__.items() if f.default is not MISSING
}
_DATE = re.compile(r"(?i)date|admittime")


def show_design(ws: Workspace, source: Source) -> None:
    patients = source.patients
    names = list(dict.fromkeys([*(source.codes.names if source.codes else ()), *patients.names]))
    dates = [name for name in names if _DATE.search(name)]

    def switch(on: bool) -> None:
        index = next((name for name in patients.names if "index" in name.lower()), None)
        ws.design = (
            {"date": next((name for name in dates if name != index), ""), "index_date": index} if on else None
        )

    widgets.bound(
        st.toggle,
        "The codes have dates",
        ws.design is not None,
        switch,
        help="Then only codes from before each patient's index date count.",
    )
    if ws.design is None:
        if dates:
            st.caption(
                "These files seem to hold dates. If any code was recorded after the outcome, switch this on."
            )
        return
    design = _DEFAULTS | ws.design

    def store(name: str) -> Callable[[Any], None]:
        return lambda value: answer(ws, name, value)

    def whole(label: str, name: str, lowest: int, highest: int = MOST_DAYS, **options: Any) -> None:
        def keep(value: int | None) -> None:
            answer(ws, name, _DEFAULTS[name] if value is None else value)

        widgets.bound(
            st.number_input, label, design[name], keep, min_value=lowest, max_value=highest, step=1, **options
        )

    first, second, third = st.columns(3)
    with first:
        widgets.pick(
            "Date of each code",
            design["date"],
            {name: name for name in names},
            lambda name: answer(ws, "date", name or ""),
        )
        pick_column(
            "Index date", patients, design["index_date"], store("index_date"), "the first outcome code"
        )
        widgets.bound(
            st.text_input,
            "Outcome by codes",
            ", ".join(design["outcome_codes"]),
            lambda typed: answer(ws, "outcome_codes", split_names(typed)),
            placeholder="T14.91, X71-X83",
            help="Codes, branches or ranges. They make a patient a case, and are kept out of the "
            "predictors. Leave this empty to use the outcome column.",
        )
        orders = {
            None: "Detect it, or ask me",
            "dmy": "Day, month, year",
            "mdy": "Month, day, year",
            "ymd": "Year, month, day",
        }
        widgets.pick("Order in dates", design["date_order"], orders, store("date_order"))
    with second:
        whole("Look back (days)", "lookback_days", 1, placeholder="All earlier records")
        whole(
            "Gap before the index date (days)", "gap_days", 0, help="Codes from these last days do not count."
        )
        whole("Separate dates that a code needs", "min_dates", 1)
        if design["follow_up_days"] is not None or (design["index_date"] and design["outcome_codes"]):
            whole("Follow-up for the outcome (days)", "follow_up_days", 0, placeholder="All later records")
        if not (design["outcome_codes"] or design["matched"]):
            widgets.bound(
                st.checkbox,
                "Leave out patients with no earlier record",
                design["require_history"],
                store("require_history"),
            )
    with third:
        _show_matching(ws, source, design, whole)


def _show_matching(ws: Workspace, source: Source, design: dict[str, Any], whole: Callable[..., None]) -> None:
    within = dict(design.get("match_within", {}))

    def switch(on: bool) -> None:
        ws.design = (ws.design or {}) | {"matched": on, "match_on": (), "match_within": {}}

    def match_on(names: list[str]) -> None:
        answer(ws, "match_on", tuple(names))
        answer(ws, "match_within", {name: value for name, value in within.items() if name in names})

    def tolerance(value: float | None) -> None:
        answer(ws, "match_within", {design["match_on"][0]: value} if value else {})

    widgets.bound(
        st.toggle,
        "Match controls to each case",
        design["matched"],
        switch,
        help="A nested case-control design: controls are drawn from those still at risk on the case's "
        "index date.",
    )
    if not design["matched"]:
        return
    pick_columns("Match on", source.patients, design["match_on"], match_on)
    left, right = st.columns(2)
    with left:
        whole("Controls for each case", "controls", 1, MOST_CONTROLS)
        whole("Visit within (days)", "visit_days", 0, help="A control has a visit this near the index date.")
    with right:
        if design["match_on"]:
            value = float(within.get(design["match_on"][0], 0))
            widgets.bound(
                st.number_input,
                "± on the first column",
                value,
                tolerance,
                min_value=0.0,
                step=1.0,
                format="%g",
                help="For example, 2 matches age within two years.",
            )
        whole("Seed of the draw", "seed", 0, 2**31)
