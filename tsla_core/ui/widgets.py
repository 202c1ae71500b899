"""Widgets whose values live in the workspace, so that they survive a page change and can be set by code."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from tsla_core.errors import InputError, NeedsChoice
from tsla_core.figures.interactive import CONFIG
from tsla_core.ui import text
from tsla_core.ui.downloads import show_download


def bound(
    widget: Callable[..., Any],
    label: str,
    value: Any,
    store: Callable[[Any], None],
    key: str = "",
    **options: Any,
) -> None:
    """Shows `value`, and hands the user's change to `store` before the page is drawn again."""
    key = key or label

    def on_change() -> None:
        if options.get("required") and st.session_state[key] is None:
            return  # no user can choose this, so the browser has lost the value, which is set again below
        try:
            store(st.session_state[key])
        except InputError as error:
            st.session_state[f"{key} refused"] = str(error)

    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    widget(label, key=key, on_change=on_change, **options)
    if refusal := st.session_state.pop(f"{key} refused", None):
        text.error(refusal)


def pick(
    label: str, value: Any, choices: Mapping[Any, str], store: Callable[[Any], None], **options: Any
) -> None:
    """One of `choices`, shown by its meaning. None is a choice like any other, or else "not chosen yet"."""
    values = list(choices)
    meanings = [choices[choice] for choice in values]
    shown = choices.get(value)
    bound(
        st.selectbox,
        label,
        shown,
        lambda meaning: store(values[meanings.index(meaning)] if meaning in meanings else None),
        options=meanings,
        **options,
    )


def ask(question: NeedsChoice, store: Callable[[Any], None], key: str) -> None:
    text.warning(str(question))
    pick(
        "Your choice",
        None,
        question.choices,
        store,
        key=f"{key} {question.setting}",
        placeholder="Choose one",
        width=520,
    )


def download(
    label: str, name: str, make: Callable[..., bytes | str], with_progress: bool = False, **options: Any
) -> None:
    """The file is made only when the button is pressed. `with_progress` hands `make` a Progress."""
    key = f"download {options.pop('key', name)}"
    show_download(label, name, make if with_progress else lambda _: make(), key, options)


def chart(figure: go.Figure, key: str, on_click: Callable[[list[Any]], None] | None = None) -> None:
    """`on_click` gets the custom data of the point."""
    count = f"{key} clicks"  # a new key after each click, so that the same point can be clicked again
    key = f"{key} {st.session_state.get(count, 0)}"

    def on_select() -> None:
        st.session_state[count] = st.session_state.get(count, 0) + 1
        for point in st.session_state[key]["selection"]["points"][:1]:
            if on_click and (data := point.get("customdata")):
                on_click(list(data.values() if isinstance(data, dict) else data))

    select: Any = on_select if on_click else "ignore"
    st.plotly_chart(figure, theme=None, key=key, on_select=select, selection_mode="points", config=CONFIG)


def table(frame: pd.DataFrame, formats: Mapping[str, str] | None = None, **options: Any) -> None:
    """A sortable table. A column with masked counts among its numbers becomes text."""
    mixed = {name: frame[name].map(_as_text) for name in frame.select_dtypes("object", exclude="str")}
    config = {
        name: st.column_config.NumberColumn(format=form)
        for name, form in (formats or {}).items()
        if name not in mixed
    }
    if "Factor" in frame:
        config["Factor"] = st.column_config.TextColumn(width="medium")
    st.dataframe(frame.assign(**mixed), hide_index=True, column_config=config, placeholder="", **options)


def _as_text(value: object) -> str:
    return "" if pd.isna(value) else f"{value:,.0f}" if isinstance(value, int | float) else str(value)
