"""The Data page's questions about dated records."""

from collections.abc import Callable
from dataclasses import MISSING, replace
from typing import Any

import streamlit as st

from tsla_core.intake.source import Source
from tsla_core.intake.study.dates import ORIGINS
from tsla_core.intake.study.design import MOST_CONTROLS, MOST_DAYS, StudyDesign
from tsla_core.intake.study.spelling import ORDERS
from tsla_core.intake.study.timing import propose_dates
from tsla_core.ui import widgets
from tsla_core.ui.roles import answer, pick_column, pick_columns, split_names
from tsla_core.ui.workspace import Workspace

_DEFAULTS = {
    name: f.default for name, f in StudyDesign.__dataclass_fields__.items() if f.default is not MISSING
}
_EVENTS = {
    "anytime": ("It can happen at any time", "It causes its own record: a death, a fracture, an attempt."),
    "at-visit": (
        "It is only noticed at a visit",
        "The visit would have happened anyway: a screening result.",
    ),
    "paper": ("Use the paper's design", "Controls need a visit within 30 days, which is biased."),
}
_ANSWERS: dict[str, tuple[str, dict[str, str]]] = {
    "date_order": ("Order in dates", ORDERS),
    "date_origin": ("Dates that are numbers", {k: text for k, text in ORIGINS.items() if k != "spss"}),
    "bad_dates": ("Empty or unreadable dates", {"ignore": "leave out what they concern"}),
    "far_dates": (
        "Dates far from the rest",
        {"ignore": "leave out what they concern", "keep": "they are true"},
    ),
    "doubtful_codes": (
        "Codes that only may be the outcome",
        {"count": "they count as the outcome", "ignore": "they are not the outcome"},
    ),
}
_NO_MATCHING = {"matched": False, "match_on": (), "match_within": {}}


def show_design(ws: Workspace, source: Source) -> None:
    dates = propose_dates(source.patients, source.codes, ws.roles.code_columns)

    def switch(on: bool) -> None:
        index = next((name for name in source.patients.names if "index" in name.lower()), None)
        ws.design = {"date": next((d for d in dates if d != index), ""), "index_date": index} if on else None

    widgets.bound(
        st.toggle,
        "The codes have dates",
        ws.design is not None,
        switch,
        help="Then only codes from before each patient's index date count.",
    )
    if ws.design is not None:
        _Form(ws, source, dates).show()
    elif dates:
        st.caption(
            "These files seem to hold dates. If any code was recorded after the outcome, switch this on."
        )


def dates_give_follow_up(ws: Workspace) -> bool:
    return any((ws.design or {}).get(name) for name in ("outcome_codes", "matched", "end_date"))


class _Form:
    def __init__(self, ws: Workspace, source: Source, dates: list[str]) -> None:
        self.ws, self.source, self.dates = ws, source, dates
        self.design: dict[str, Any] = _DEFAULTS | {"match_within": {}} | (ws.design or {})
        self.by_codes, self.has_index = bool(self.design["outcome_codes"]), bool(self.design["index_date"])
        self.is_sampled = self.design["matched"] or (self.by_codes and not self.has_index)

    def show(self) -> None:
        first, second, third = st.columns(3)
        with first:
            self._show_columns()
        with second:
            self._show_window()
        with third:
            self._show_event()
        if (self.by_codes or self.design["matched"]) and "event" not in (self.ws.design or {}):
            st.info("To go on, say how the event comes to be recorded.")
            st.stop()
        if self.is_sampled and (self.design["event"] or self.design["matched"]):
            self._show_matching()
        with st.expander("More about the dates"):
            for place, (name, (label, choices)) in zip(st.columns(3) * 2, _ANSWERS.items(), strict=False):
                meanings = {value: text[0].upper() + text[1:] for value, text in choices.items()}
                with place:
                    widgets.pick(label, self.design[name], {None: "Ask me", **meanings}, self._store(name))

    def _store(self, name: str) -> Callable[[Any], None]:
        return lambda value: self._change({name: value})

    def _change(self, changes: dict[str, Any]) -> None:
        """Choices that no longer apply are taken back, since their controls are no longer shown."""
        ws = self.ws
        design = (ws.design or {}) | changes
        by_codes, has_index = bool(design.get("outcome_codes")), bool(design.get("index_date"))
        if by_codes and has_index:
            design |= _NO_MATCHING
            if design.get("event") == "paper":
                del design["event"]
        else:
            design.pop("follow_up_days", None)
        if not by_codes and not design.get("matched"):
            design = {name: value for name, value in design.items() if name != "event"} | _NO_MATCHING
        ws.design = design
        if dates_give_follow_up(ws):
            ws.roles = replace(ws.roles, time=None, entry=None, baseline_strata=None, exposure=None)

    def _whole(self, label: str, name: str, lowest: int, highest: int = MOST_DAYS, **options: Any) -> None:
        def keep(value: int | None) -> None:
            answer(self.ws, name, _DEFAULTS[name] if value is None else value)

        options |= {"min_value": lowest, "max_value": highest, "step": 1}
        widgets.bound(st.number_input, label, self.design[name], keep, **options)

    def _show_columns(self) -> None:
        design, patients, codes = self.design, self.source.patients, self.source.codes
        names = dict.fromkeys(filter(None, [design["date"], *self.dates, *(codes.names if codes else ())]))
        widgets.bound(
            st.selectbox,
            "Date of each code",
            design["date"] or None,
            lambda name: self._change({"date": name or ""}),
            options=list(names | dict.fromkeys(patients.names)),
            accept_new_options=True,
            help="If each code column has its own dates, type a pattern such as date* and press Enter.",
        )
        pick_column(
            "Index date", patients, design["index_date"], self._store("index_date"), "the first outcome code"
        )
        widgets.bound(
            st.text_input,
            "Outcome by codes",
            ", ".join(design["outcome_codes"]),
            lambda typed: self._change({"outcome_codes": split_names(typed)}),
            placeholder="T14.91, X71-X83",
            help="Codes, branches or ranges, in either ICD version. They make a patient a case, and are kept "
            "out of the predictors. Leave this empty to use the outcome column.",
        )
        is_needed = not (self.by_codes or design["matched"])
        pick_column(
            "End of observation",
            patients,
            design["end_date"],
            self._store("end_date"),
            "no follow-up" if is_needed else "estimate it from the records",
            help="The date of the event or of censoring, for hazard ratios."
            if is_needed
            else "The date of death or of leaving. An empty cell means the end of the data.",
        )

    def _show_window(self) -> None:
        self._whole("Look back (days)", "lookback_days", 1, placeholder="All earlier records")
        self._whole(
            "Gap before the index date (days)", "gap_days", 0, help="Codes from these last days do not count."
        )
        self._whole("Separate dates that a code needs", "min_dates", 1)
        if self.has_index and self.by_codes:
            self._whole(
                "Follow-up for the outcome (days)", "follow_up_days", 0, placeholder="All later records"
            )
        if not (self.by_codes or self.design["matched"]):
            label = "Leave out patients with no earlier record"
            widgets.bound(st.checkbox, label, self.design["require_history"], self._store("require_history"))

    def _show_event(self) -> None:
        if not self.by_codes:
            widgets.bound(
                st.toggle,
                "Match controls to each case",
                self.design["matched"],
                self._store("matched"),
                help="For index dates that are the cases' dates of the event. Controls are drawn from those "
                "still at risk on that day.",
            )
        if not (self.by_codes or self.design["matched"]):
            return
        events = {name: texts for name, texts in _EVENTS.items() if name != "paper" or self.is_sampled}
        widgets.bound(
            st.radio,
            "How does the event come to be recorded?",
            self.design["event"],
            self._store("event"),
            options=list(events),
            format_func=lambda name: events[name][0],
            captions=[caption for _, caption in events.values()],
        )

    def _show_matching(self) -> None:
        design, within = self.design, dict(self.design["match_within"])

        def match_on(names: list[str]) -> None:
            kept = {name: value for name, value in within.items() if name in names}
            self._change({"match_on": tuple(names), "match_within": kept})

        def tolerance(value: float | None) -> None:
            others = {name: kept for name, kept in within.items() if name != design["match_on"][0]}
            self._change({"match_within": others | ({design["match_on"][0]: value} if value else {})})

        with st.container(horizontal=True):
            hint = (
                "Controls are drawn from those at risk on each case's date. Matching on columns is optional."
            )
            pick_columns("Match on", self.source.patients, design["match_on"], match_on, help=hint)
            if design["match_on"]:
                widgets.bound(
                    st.number_input,
                    "± on the first column",
                    float(within.get(design["match_on"][0], 0)),
                    tolerance,
                    min_value=0.0,
                    step=1.0,
                    format="%g",
                    help="For example, 2 matches age within two years.",
                )
            self._whole("Controls for each case", "controls", 1, MOST_CONTROLS)
            if design["event"] != "anytime":
                hint = "The furthest that a control's visit may lie from the case's date."
                self._whole("Visit within (days)", "visit_days", 0, help=hint)
            self._whole("Seed of the draw", "seed", 0, 2**31)
