"""The export dialog: a figure for a journal with its preview, the paper's tables, and the supplement."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.exports.manuscript import paper_tables
from tsla_core.figures import wording
from tsla_core.figures.layout import columns_of
from tsla_core.figures.options import DPIS, LONGEST_TITLE, FigureOptions
from tsla_core.progress import Progress
from tsla_core.ui import session, text, widgets
from tsla_core.ui.failures import explained
from tsla_core.ui.workspace import Workspace

_CONTENTS = {"both": "Map and rows", "map": "Map", "rows": "Rows"}
_SIZES = {"89mm": "One column (89 mm)", "183mm": "Two columns (183 mm)", "slide": "Slide (16:9)"}
_FORMATS = {"pdf": "PDF", "svg": "SVG", "png": "PNG", "tiff": "TIFF"}
_COLUMNS = {"codes": "Codes", "stable": "Stable", "estimate": "Estimate", "p": "Adjusted p"}
_MOST_FACTORS = (10, 20, 50, 100)
_PREVIEW_DPI, _SCREEN_DPI, _PREVIEW_ROWS = 144, 96, 60


@dataclass
class _Choices:
    options: FigureOptions = field(default_factory=FigureOptions)


def show_export(ws: Workspace, label: str = "Export…", **options: Any) -> None:
    if st.button(label, key="export", **options):
        _dialog(ws, session.work(ws.bundle))


def show_downloads(bundle: Bundle, labels: Mapping[str, str], key: str = "") -> None:
    for name, label in labels.items():
        widgets.download(label, name, partial(EXPORTS[name], bundle), key=key + name, width="stretch")


def show_mask(ws: Workspace, key: str) -> None:
    widgets.bound(st.checkbox, "Mask counts under 11", ws.view.masked, partial(ws.change, "masked"), key)


@st.dialog("Export", width="large", on_dismiss="rerun")
def _dialog(ws: Workspace, opened: Bundle) -> None:
    """It holds the position at which it was opened. The page beneath catches up when it closes."""
    bundle = replace(opened, view=replace(opened.view, masked=ws.view.masked))
    with st.container(horizontal=True, vertical_alignment="center"):
        parts = {"Figure": _show_figure, "Tables": _show_tables, "Supplement": _show_supplement}
        part = st.segmented_control(
            "Export", parts, default="Figure", required=True, label_visibility="collapsed"
        )
        show_mask(ws, "export mask")
    text.caption(wording.setting_line(bundle.result))
    with explained():
        parts[part or "Figure"](ws, bundle)


def _show_figure(ws: Workspace, bundle: Bundle) -> None:
    # Matplotlib is imported only now, to keep the first screen quick.
    from tsla_core.exports import figure
    from tsla_core.figures.pages import MM, print_out
    from tsla_core.figures.printed import image, unprintable

    choices, (left, right) = ws.state(_Choices), st.columns([1, 2], gap="medium")
    with left:
        _show_choices(choices, bundle)
    options = choices.options
    printout = print_out(bundle.result, bundle.view, options)
    pages, caption = printout.pages, figure.caption(bundle, options, printout)
    with right:
        name = figure.download_name(printout, options)
        with st.container(horizontal=True, vertical_alignment="center"):
            label = f"Download {_FORMATS[options.format]}" + " (zip)" * name.endswith(".zip")
            make = partial(figure.download, printout, options)
            widgets.download(label, name, make, with_progress=True, key="export figure", type="primary")
            widgets.download("Download the caption", figure.CAPTION, lambda: caption + "\n")
            number = 1
            if len(pages) > 1:
                number = st.selectbox(
                    "Page",
                    range(1, len(pages) + 1),
                    format_func=lambda page: f"Page {page} of {len(pages)}",
                    label_visibility="collapsed",
                    width=150,
                )
        page = pages[number - 1]
        width, height = page.points
        if letters := unprintable(pages):
            text.warning(f"No font here has these letters, which will print as boxes: {letters}")
        with st.container(key="export-preview", border=True, height=440):
            preview = image(page, "png", _PREVIEW_DPI, options.greyscale)
            st.image(preview, width=round(width / 72 * _SCREEN_DPI), output_format="PNG")
        st.caption(f"{width / MM:.0f} × {height / MM:.0f} mm. No text is smaller than 7 pt at that size.")
    with st.expander("Caption"):
        text.caption(caption)


def _show_choices(choices: _Choices, bundle: Bundle) -> None:
    options, result = choices.options, bundle.result

    def store(name: str, value: Any) -> None:
        choices.options = replace(choices.options, **{name: value})

    def pick(label: str, name: str, meanings: Mapping[Any, str]) -> None:
        widgets.pick(label, getattr(options, name), meanings, partial(store, name), key=f"export {name}")

    pick("Show", "content", _CONTENTS)
    pick("Size", "size", _SIZES)
    with st.container(horizontal=True):
        pick("Format", "format", _FORMATS)
        if options.format in ("png", "tiff"):
            pick("Resolution", "dpi", {dpi: f"{dpi} dpi" for dpi in DPIS})
    widgets.bound(
        st.text_input,
        "Title",
        options.title,
        partial(store, "title"),
        "export title",
        max_chars=LONGEST_TITLE,
    )
    if options.content != "map":
        count, (patients, cases) = len(result.pattern.features), wording.count_heads(result)
        if fewer := [most for most in _MOST_FACTORS if most < count or most == options.most_factors]:
            strongest = {most: f"The {most} strongest" for most in fewer}
            pick("Factors in the rows", "most_factors", {None: f"All {count:,}"} | strongest)
        offered, names = columns_of(result), _COLUMNS | {"patients": patients, "cases": cases}
        others = [column for column in options.columns if column not in offered]
        widgets.bound(
            st.pills,
            "Columns",
            [column for column in offered if column in options.columns],
            lambda chosen: store("columns", (*chosen, *others)),
            "export columns",
            options=offered,
            format_func=names.get,
            selection_mode="multi",
        )
    widgets.bound(st.checkbox, "Greyscale", options.greyscale, partial(store, "greyscale"), "export grey")


def _show_tables(ws: Workspace, bundle: Bundle) -> None:
    with st.container(horizontal=True):
        show_downloads(
            bundle, {"tables.docx": "Download for Word", "tables.xlsx": "Download for Excel"}, "export "
        )
    if bundle.intake is None:
        text.note("Table 1 needs the patients, which a saved analysis does not hold.")
    for table in paper_tables(bundle, row_for_each_code=False):
        text.headline(table.title)
        widgets.table(pd.DataFrame(table.rows[:_PREVIEW_ROWS], columns=table.header, dtype=str))
        more = f"The file has all {len(table.rows):,} rows. " * (len(table.rows) > _PREVIEW_ROWS)
        text.caption(more + table.notes)


def _show_supplement(ws: Workspace, bundle: Bundle) -> None:
    def make(progress: Progress) -> bytes:
        from tsla_core.exports.supplement import supplement

        if ws.is_alone:
            return supplement(bundle, None)
        study = ws.evidence(progress).explorer.study
        return supplement(bundle, lambda settings: study.analyse(settings)[1], progress)

    st.write(
        "One HTML file with the map, the rows, the table of findings and the methods. It opens in any "
        "browser, needs no network, and holds no patient row."
    )
    if ws.is_alone or bundle.result.reading == "pattern":
        reason = "the patients are not loaded" if ws.is_alone else "your own factors do not depend on λ"
        text.note(f"It will have no λ slider, since {reason}.")
    else:
        st.write("Its λ slider works, and opens at the position that you see now. α stays as it is.")
    if not bundle.view.masked:
        text.warning(
            "It gives the count of every code, however rare. Mask the small counts before you publish it."
        )
    widgets.download("Download the supplement", "supplement.html", make, with_progress=True, type="primary")
