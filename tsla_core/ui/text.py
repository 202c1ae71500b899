"""Sentences that may quote a user's text. They bypass Markdown, which would make links and images of it."""

import re
from collections.abc import Iterable
from html import escape

import streamlit as st


def _show(kind: str, sentence: str, role: str = "note") -> None:
    st.html(f'<div class="tsla {kind}" role="{role}">{escape(sentence)}</div>')


def headline(sentence: str) -> None:
    _show("headline", sentence, "status")


def caption(sentence: str) -> None:
    _show("caption", sentence)


def note(sentence: str) -> None:
    _show("note", sentence)


def warning(sentence: str) -> None:
    _show("warning", sentence, "alert")


def error(sentence: str) -> None:
    _show("error", sentence, "alert")


def bullets(sentences: Iterable[str]) -> None:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    st.html(f'<div class="tsla"><ul>{items}</ul></div>')


def literal(phrase: str) -> str:
    """For a label that Streamlit reads as Markdown. The joiner keeps an address from becoming a link."""
    escaped = re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", phrase)
    return re.sub(r"(?i)(?<=www)|(?=\\@|\\:\\/)", "\u2060", escaped)
