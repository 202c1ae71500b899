"""Every export by its file name. The dashboard and the command line offer the same ones."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from tsla_core.analysis.findings.table import pattern_table
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.graphml import graphml
from tsla_core.exports.manuscript import paper_tables
from tsla_core.exports.office import excel, word
from tsla_core.exports.printer import ordered
from tsla_core.exports.sheets import csv_bytes, workbook
from tsla_core.figures import tables, wording
from tsla_core.figures.view import visible_rows

_FIGURE = re.compile(r"figure(-\d+)?\.(pdf|svg|png|tiff)|figure_caption\.txt")

# Matplotlib and Jinja are imported when an export needs them, to keep the first screen quick.


def _image(kind: str) -> Callable[[Bundle], bytes]:
    def make(bundle: Bundle) -> bytes:
        from tsla_core.figures.pages import single_page
        from tsla_core.figures.printed import image

        return image(single_page(bundle.result, bundle.view), kind)

    return make


def _report(bundle: Bundle) -> bytes:
    from tsla_core.exports.report import report

    return report(bundle).encode()


def _figure_page(bundle: Bundle) -> bytes:
    from tsla_core.exports.report import figure_page

    return figure_page(bundle).encode()


def _pattern(bundle: Bundle) -> bytes:
    result, table = bundle.result, pattern_table(bundle.result)
    if result.edits:
        table["edited"] = ["yes" if wording.is_edited(result, f) else "no" for f in result.pattern.features]
    return csv_bytes(table)


def _rows_on_screen(bundle: Bundle) -> bytes:
    result = bundle.result
    nodes = [row.node for row in visible_rows(result, bundle.view)[0]]
    features = bundle.features

    def joined(table: pd.DataFrame, names: str) -> pd.DataFrame:
        return table.merge(features.filter(regex=f"^(feature|{names})"), on="feature", how="left")

    # A program may read the columns by their place, so newer ones stand last.
    table = joined(bundle.nodes.iloc[nodes], "refitted|crude|intervals")
    table = table.assign(n=result.n_patients, alpha=result.alpha, **{"lambda": result.lam})
    return csv_bytes(joined(table, "standard|p_|adjusted|by_|measure"))


EXPORTS: dict[str, Callable[[Bundle], bytes]] = {
    "tree.svg": _image("svg"),
    "tree.pdf": _image("pdf"),
    "tree.png": _image("png"),
    "tree.html": _figure_page,
    "tree.csv": _rows_on_screen,
    "tree.graphml": lambda bundle: graphml(bundle.result),
    "nodes.csv": lambda bundle: csv_bytes(bundle.nodes),
    "features.csv": lambda bundle: csv_bytes(bundle.features),
    "covariates.csv": lambda bundle: csv_bytes(tables.covariate_table(bundle.result)),
    "pattern.csv": _pattern,
    "results.xlsx": workbook,
    "report.html": _report,
    "tables.docx": lambda bundle: word(paper_tables(bundle, row_for_each_code=False)),
    "tables.xlsx": lambda bundle: excel(paper_tables(bundle, row_for_each_code=True)),
}


_OF_THE_RESULT_ALONE = ("tree.svg", "tree.pdf", "tree.png", "tree.graphml")


def make_exports(bundle: Bundle) -> Callable[[], dict[str, bytes]]:
    """Makes most, while any second process makes the rest. The function that it gives collects them all."""
    drawn = ordered(_made, _OF_THE_RESULT_ALONE, Bundle(bundle.unmasked, bundle.settings, bundle.view))
    own = _made([name for name in EXPORTS if name not in _OF_THE_RESULT_ALONE], bundle)
    return lambda: own | drawn()


def _made(names: Sequence[str], bundle: Bundle) -> dict[str, bytes]:
    return {name: EXPORTS[name](bundle) for name in names}


def optional_files(folder: Path) -> list[str]:
    """What an earlier run may have left in this folder, and would be taken for this run's."""
    if not (folder / "summary.json").exists():
        return []
    names = [
        "tuning.csv",
        "validation.csv",
        "validation_by_factors.csv",
        "patient_features.csv",
        "audit_notes.csv",
        "supplement.html",
    ]
    if (folder / "figure_caption.txt").exists():
        names += [path.name for path in folder.iterdir() if _FIGURE.fullmatch(path.name)]
    return names
