"""The whole tree as GraphML."""

import io

import networkx as nx
import pandas as pd

from tsla_core.analysis.result import Result
from tsla_core.figures import tables, wording


def graphml(result: Result) -> bytes:
    about = " ".join([wording.setting_line(result), *wording.caveats(result), *result.edits])
    graph: nx.DiGraph = nx.DiGraph(
        about=_printable(about), reading=result.reading, measure=wording.measure(result)
    )
    table = tables.node_table(result)
    estimates = tables.feature_table(result).filter(regex="^(feature|refitted|p_|adjusted|by_chance)")
    estimates = estimates.drop_duplicates("feature").assign(status="selected")
    table = table.merge(estimates, on=["feature", "status"], how="left")
    for name in table.select_dtypes(exclude="number"):  # an attribute has one type, also where it is masked
        table[name] = [None if pd.isna(value) else _printable(str(value)) for value in table[name]]
    for row in table.to_dict("records"):
        code, parent = row.pop("code"), row.pop("parent")
        graph.add_node(code, label=code, **{name: value for name, value in row.items() if not pd.isna(value)})
        if parent:
            graph.add_edge(parent, code)
    out = io.BytesIO()
    nx.write_graphml_xml(graph, out)
    return out.getvalue()


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
