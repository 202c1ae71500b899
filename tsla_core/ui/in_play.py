"""The controls for the codes in play, and the warnings whose cause one click leaves out."""

from dataclasses import replace
from functools import partial

import streamlit as st

from tsla_core.codes.hierarchy import Hierarchy
from tsla_core.codes.selection import select, split_words
from tsla_core.intake.audit import Leak
from tsla_core.intake.build import Intake
from tsla_core.ui import text, widgets
from tsla_core.ui.roles import answer
from tsla_core.ui.workspace import Workspace

_HELP = (
    "Search by code or word, or type a range such as C77-C80 and press Enter. Patients stay in the cohort."
)


def show_codes_in_play(ws: Workspace, intake: Intake | None, side_by_side: bool = False) -> None:
    """Without a cohort, words can still be typed and taken back."""
    hierarchy = intake.cohort.hierarchy if intake else None
    places = st.columns(2) if side_by_side else [st.container()] * 2
    for place, name, label, empty in zip(
        places,
        ("include_codes", "exclude_codes"),
        ("Only these codes", "Leave out these codes"),
        ("All codes", "None"),
        strict=True,
    ):
        words = getattr(ws.roles, name)
        with place:
            widgets.bound(
                st.multiselect,
                label,
                list(words),
                partial(_store, ws, name, hierarchy),
                options=list(dict.fromkeys([*(hierarchy.code[1:] if hierarchy else ()), *words])),
                format_func=partial(_described, hierarchy),
                accept_new_options=True,
                filter_mode="contains",
                select_all=False,
                placeholder=empty,
                help=_HELP,
            )


def show_warnings(ws: Workspace, intake: Intake, only_leaks: bool = False) -> None:
    """The audit's warnings. That of a leak has a button in place of the command line's flag."""
    leaks = {leak.warning: leak for leak in intake.audit.leaks}
    for place, warning in enumerate(intake.audit.warnings):
        if leak := leaks.get(warning):
            left, right = st.columns([5, 1], vertical_alignment="center")
            with left:
                text.warning(leak.text)
            label = "Leave it out" if len(leak.names) == 1 else "Leave them out"
            right.button(
                label, f"leak {place}", on_click=partial(_leave_out, ws, intake, leak), width="stretch"
            )
        elif not only_leaks:
            text.warning(warning)


def _leave_out(ws: Workspace, intake: Intake, leak: Leak) -> None:
    found = intake.source.roles
    ws.roles = leak.left_out(
        replace(
            ws.roles,
            code_columns=found.code_columns,
            covariates=found.covariates,
            categorical=found.categorical,
        )
    )


def _store(ws: Workspace, name: str, hierarchy: Hierarchy | None, chosen: list[str]) -> None:
    known = {*getattr(ws.roles, name), *(hierarchy.code if hierarchy else ())}
    words = [word for typed in chosen for word in ([typed] if typed in known else split_words(typed))]
    if hierarchy:
        select(hierarchy, hierarchy.code[:1], words)  # a range that cannot be meant is refused here
    answer(ws, name, tuple(dict.fromkeys(words)))


def _described(hierarchy: Hierarchy | None, word: str) -> str:
    node = hierarchy.index.get(word) if hierarchy else None
    return word if hierarchy is None or node is None else f"{word} {hierarchy.description[node]}".strip()
