"""Every export by its file name. The dashboard and the command line offer the same ones."""

from collections.abc import Callable

from tsla_core.exports.bundle import Bundle
from tsla_core.exports.sheets import csv_bytes, workbook
from tsla_core.figures import tables
from tsla_core.figures.interactive import tree_html
from tsla_core.figures.view import visible_rows

# Matplotlib, Jinja and networkx are imported when an export needs them, to keep the first screen quick.


def _image(kind: str) -> Callable[[Bundle], bytes]:
    def make(bundle: Bundle) -> bytes:
        from tsla_core.figures.printed import tree_image

        return tree_image(bundle.scene, kind)

    return make


def _report(bundle: Bundle) -> bytes:
    from tsla_core.exports.report import report

    return report(bundle).encode()


def _graphml(bundle: Bundle) -> bytes:
    from tsla_core.exports.graphml import graphml

    return graphml(bundle.result)


def _rows_on_screen(bundle: Bundle) -> bytes:
    result = bundle.result
    nodes = [row.node for row in visible_rows(result, bundle.view)[0]]
    features = tables.feature_table(result).filter(
        regex="^(feature|refitted|crude|intervals|standard|p_|adjusted|by_|measure)"
    )
    table = tables.node_table(result).iloc[nodes].merge(features, on="feature", how="left")
    return csv_bytes(table.assign(n=result.n_patients, alpha=result.alpha, **{"lambda": result.lam}))


EXPORTS: dict[str, Callable[[Bundle], bytes]] = {
    "tree.svg": _image("svg"),
    "tree.pdf": _image("pdf"),
    "tree.png": _image("png"),
    "tree.html": lambda bundle: tree_html(bundle.scene).encode(),
    "tree.csv": _rows_on_screen,
    "tree.graphml": _graphml,
    "nodes.csv": lambda bundle: csv_bytes(tables.node_table(bundle.result)),
    "features.csv": lambda bundle: csv_bytes(tables.feature_table(bundle.result)),
    "covariates.csv": lambda bundle: csv_bytes(tables.covariate_table(bundle.result)),
    "results.xlsx": workbook,
    "report.html": _report,
}
