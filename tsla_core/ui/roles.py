"""The Data page's questions about the columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from tsla_core.codes.choosing import BOTH
from tsla_core.codes.systems import NAMES
from tsla_core.errors import InputError
from tsla_core.intake.columns.entries import match_columns
from tsla_core.intake.columns.keys import EACH_ROW
from tsla_core.intake.columns.outcome import classes
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.table import Table
from tsla_core.ui import text, widgets
from tsla_core.ui.workspace import Workspace

_MOST_LISTED = 40
_A_NUMBER = "No case: the outcome is a number"
_SYSTEMS = {"auto": "Detect it", **NAMES, "both": BOTH}
_ANSWERS: dict[str, tuple[str, dict[str | None, str]]] = {
    "missing_outcome": ("Patients with a missing outcome", {"drop": "Leave them out"}),
    "missing_covariates": (
        "Missing covariates",
        {"drop": "Leave those patients out", "fill": "Fill them in"},
    ),
    "stray_text": (
        "Text among numbers, such as > 89",
        {"number": "Take the number in it", "missing": "Treat it as missing"},
    ),
    "decimal": ("Decimal mark", {"point": "Point", "comma": "Comma"}),
    "loose_ids": (
        "Ids that differ in leading zeros",
        {"yes": "The same patients", "no": "Different patients"},
    ),
    "unplaced": ("Codes that your tree lacks", {"root": "Put them under the root", "ignore": "Ignore them"}),
}


def answer(ws: Workspace, name: str, value: Any) -> None:
    """Set one field of the roles or of the design."""
    if name in Roles.__dataclass_fields__:
        ws.roles = replace(ws.roles, **{name: value})
    else:
        ws.design = (ws.design or {}) | {name: value}


def split_names(typed: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in typed.split(",") if name.strip())


def pick_column(
    label: str, table: Table, value: str | None, store: Callable[[Any], None], none: str, **options: Any
) -> None:
    choices: dict[str | None, str] = {None: f"({none})", **{name: name for name in table.names}}
    widgets.pick(label, table.find(value) if value else None, choices, store, **options)


def pick_columns(label: str, table: Table, values: Any, store: Callable[[Any], None], **options: Any) -> None:
    chosen = [found for name in values if (found := table.find(name))]
    widgets.bound(st.multiselect, label, chosen, store, options=table.names, placeholder="None", **options)


def show_roles(ws: Workspace, source: Source, more: Callable[[], None] | None = None) -> None:
    """`more` draws further controls among those that are seldom needed."""
    roles, patients, code_table = ws.roles, source.patients, source.codes or source.patients

    def store(name: str) -> Callable[[Any], None]:
        return lambda value: answer(ws, name, value)

    def new_outcome(name: str | None) -> None:
        ws.roles = replace(ws.roles, outcome=name, positive=None, continuous=False)

    first, second, third = st.columns(3)
    with first:
        by_codes = bool(ws.design and ws.design.get("outcome_codes"))
        pick_column(
            "Outcome",
            patients,
            None if by_codes else roles.outcome,
            new_outcome,
            "defined by codes" if by_codes else "choose one",
            disabled=by_codes,
        )
        if not by_codes and roles.outcome and patients.find(roles.outcome):
            _show_positive(ws, patients)
    with second:
        _show_code_columns(code_table, roles, store("code_columns"))
        if source.tree is None:
            widgets.pick("Code system", roles.system, _SYSTEMS, store("system"))
    with third:
        pick_columns(
            "Adjust for",
            patients,
            roles.covariates,
            store("covariates"),
            help="Covariates such as age and sex. They are never penalised or merged.",
        )
        _show_id(ws, source)

    with st.expander("More about the columns"):
        first, second, third = st.columns(3)
        with first:
            layouts = {
                "auto": "Detect it",
                "codes": "Codes",
                "flags": "0/1, yes/no or a count, under the code's name",
            }
            widgets.pick("The code columns hold", roles.layout, layouts, store("layout"))
            pick_column(
                "ICD version of each code",
                code_table,
                roles.version_column,
                store("version_column"),
                "detect it",
            )
            mixed = {"convert": "Convert it to ICD-10-CM", "branches": "Keep it as a branch of its own"}
            widgets.pick("ICD-9 beside ICD-10", roles.mixed, mixed, store("mixed"))
            widgets.bound(
                st.checkbox,
                "Restore lost leading zeros of ICD-9 codes",
                roles.restore_zeros,
                store("restore_zeros"),
                help="Only where the code is incomplete as it stands and just one valid code can result. "
                "The rest stays doubtful.",
            )
            if source.codes:
                pick_column(
                    "Id in the code file", source.codes, roles.codes_id, store("codes_id"), "detect it"
                )
        with second:
            pick_column(
                "Person, if the id names a stay",
                patients,
                roles.person,
                store("person"),
                "the same as the id",
                help="A person's stays are never split between training and test data.",
            )
            pick_columns(
                "Covariates that are categories",
                patients,
                roles.categorical,
                store("categorical"),
                help="Only needed where categories are written as numbers.",
            )
            widgets.bound(
                st.text_input,
                "Further values that mean missing",
                ", ".join(roles.missing_values),
                lambda typed: answer(ws, "missing_values", split_names(typed)),
                placeholder="-9, unknown",
                help="In the outcome and the covariates.",
            )
        applies = {"loose_ids": source.codes is not None, "unplaced": source.tree is not None}
        for column, names in ((second, list(_ANSWERS)[:2]), (third, list(_ANSWERS)[2:])):
            with column:
                for name in (name for name in names if applies.get(name, True)):
                    label, choices = _ANSWERS[name]
                    widgets.pick(label, getattr(roles, name), {None: "Ask me", **choices}, store(name))
        with third:
            _show_kept(ws)
        if more:
            more()


def _show_id(ws: Workspace, source: Source) -> None:
    roles, patients = ws.roles, source.patients
    choices: dict[str | None, str] = {None: "(detect it)"}
    choices |= {} if source.codes else {EACH_ROW: "(each row counts on its own)"}
    chosen = patients.find(roles.id) or roles.id if roles.id else EACH_ROW if roles.each_row else None

    def store(name: str | None) -> None:
        ws.roles = replace(ws.roles, id=name, codes_id=None, each_row=False)

    widgets.pick(
        "Patient id",
        chosen,
        choices | {name: name for name in patients.names},
        store,
        help="Rows with the same id are one patient. It also joins the two files.",
    )


def _show_kept(ws: Workspace) -> None:
    for name, label, hint in (
        ("keep_marks", "Marked codes that still count", "Letters or phrases beside a code, such as Z."),
        ("keep_rows", "Types of row that still count", "Values of a column of types, such as suspected."),
    ):
        widgets.bound(
            st.text_input,
            label,
            ", ".join(getattr(ws.roles, name) or ()),
            lambda typed, name=name: answer(ws, name, split_names(typed) or None),  # type: ignore[misc]
            help=f"{hint} What is known to be no diagnosis is otherwise left out.",
        )


def _show_positive(ws: Workspace, patients: Table) -> None:
    tally = {value: count for value, count in sorted(classes(patients, ws.roles).tally().items()) if value}
    choices = (
        {value: f"{value} ({count:,} rows)" for value, count in tally.items()}
        if len(tally) <= _MOST_LISTED
        else {}
    )
    current: str | None
    try:
        found = ws.outcome()
        current = _A_NUMBER if found.positive is None else found.positive
    except InputError:
        current = _A_NUMBER if ws.roles.continuous else None

    def store(value: str | None) -> None:
        ws.roles = replace(
            ws.roles, positive=None if value == _A_NUMBER else value, continuous=value == _A_NUMBER
        )

    widgets.pick(
        "Value that marks a case", current, choices | {_A_NUMBER: _A_NUMBER}, store, placeholder="Choose one"
    )


def _show_code_columns(table: Table, roles: Roles, store: Callable[[Any], None]) -> None:
    try:
        columns = match_columns(table, roles.code_columns)
    except InputError:
        columns = []
    hint = "Pick columns, or type a pattern such as dx* and press Enter."
    if len(columns) <= _MOST_LISTED:
        widgets.bound(
            st.multiselect,
            "Code columns",
            columns,
            store,
            options=table.names,
            accept_new_options=True,
            wrap=True,
            placeholder="Detect them",
            help=hint,
        )
        return
    widgets.bound(
        st.text_input,
        "Other code columns, by pattern",
        "",
        lambda typed: store(split_names(typed)),
        placeholder="dx*",
    )
    text.caption(f"{len(columns):,} code columns, from {columns[0]} to {columns[-1]}.")
