"""The Data page's questions about follow-up time and a survey's design."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from tsla_core.intake.columns.follow_up import design_columns, seen_columns
from tsla_core.intake.source import Source
from tsla_core.ui import text, widgets
from tsla_core.ui.design import dates_give_follow_up
from tsla_core.ui.roles import pick_column
from tsla_core.ui.workspace import Workspace

_FOLLOW_UP = ("time", "entry", "baseline_strata", "exposure")
_SURVEY = ("weights", "strata", "cluster")
_KINDS = {"time": "The time to an event: hazard ratios", "exposure": "A count of events: rate ratios"}
_PICKERS = {
    "time": ("Follow-up time", "choose one", "The time of the event, or else of the end of follow-up."),
    "exposure": ("Time at risk", "choose one", "The time in which the events were counted."),
    "entry": (
        "Entry",
        "everyone from time zero",
        "When a patient came under observation, on the scale of the follow-up time. If both columns hold "
        "dates, follow-up is the days between them.",
    ),
    "baseline_strata": (
        "Own baseline for each",
        "one for all",
        "Patients are compared only within the groups of this column, such as sex or centre.",
    ),
    "weights": ("Survey weights", "none", "Estimates are weighted. Counts of patients are not."),
    "strata": ("Strata", "none", "The strata in which the sample was drawn."),
    "cluster": (
        "Clusters",
        "none",
        "Sampling units or hospitals. Intervals allow for the likeness of patients within one.",
    ),
}


def is_seen(ws: Workspace, source: Source) -> bool:
    """Do the columns' names, or an opened analysis, speak of follow-up or of a survey?"""
    return bool(seen_columns(source.patients, ws.roles) or (ws.opened and design_columns(ws.opened.roles)))


def show_follow_up(ws: Workspace, source: Source) -> None:
    seen = seen_columns(source.patients, ws.roles)
    if not dates_give_follow_up(ws) and _switch(ws, seen, _FOLLOW_UP, "Patients are followed over time"):
        kind = next((r for r in _KINDS if getattr(ws.roles, r)), st.session_state.get("kind of time", "time"))

        def change(new: str) -> None:
            st.session_state["kind of time"] = new
            _set(ws, dict.fromkeys(_FOLLOW_UP) | {new: ws.roles.time or ws.roles.exposure})

        first, *others = st.columns([3, 2, 2, 2])
        with first:
            widgets.pick("The outcome is", kind, _KINDS, change)
        _pickers(ws, source, others, _FOLLOW_UP[:3] if kind == "time" and ws.roles.time else (kind,))
    if _switch(ws, seen, _SURVEY, "A survey, or patients in clusters"):
        _pickers(ws, source, st.columns(3), _SURVEY)
    elif names := [f"'{seen[role]}'" for role in _SURVEY if role in seen]:
        text.caption(
            f"This looks like a survey ({', '.join(names)}). Without its design, results describe these "
            "patients rather than the population, and intervals can be too narrow."
        )


def _switch(ws: Workspace, seen: dict[str, str], roles: tuple[str, ...], label: str) -> bool:
    """On while any of the roles has a column, and from being switched on until one is chosen."""
    waiting, upload = f"{label} is waiting", id(ws.files["patients"])
    is_on = any(getattr(ws.roles, role) for role in roles) or st.session_state.get(waiting) == upload

    def switch(on: bool) -> None:
        st.session_state[waiting] = upload if on else None
        _set(ws, {role: seen.get(role) if on else None for role in roles})

    widgets.bound(st.toggle, label, is_on, switch)
    return is_on


def _pickers(ws: Workspace, source: Source, places: Sequence[Any], roles: tuple[str, ...]) -> None:
    for place, role in zip(places, roles, strict=False):
        label, none, hint = _PICKERS[role]

        def store(name: str | None, role: str = role) -> None:
            cleared = dict.fromkeys(_FOLLOW_UP) if role == "time" and name is None else {}
            _set(ws, cleared | {role: name})

        with place:
            pick_column(label, source.patients, getattr(ws.roles, role), store, none, help=hint)


def _set(ws: Workspace, columns: dict[str, Any]) -> None:
    ws.roles = replace(ws.roles, **columns)
