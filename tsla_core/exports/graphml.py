"""The whole tree as GraphML."""

from functools import cache

import pandas as pd

from tsla_core.analysis.result import Result
from tsla_core.exports.markup import xml_text
from tsla_core.figures import tables, wording

_TYPES = {"i": "long", "f": "double"}  # any other column is text, also one with masked counts


def graphml(result: Result) -> bytes:
    about = {
        "about": " ".join([wording.setting_line(result), *wording.caveats(result), *result.edits]),
        "reading": result.reading,
        "measure": wording.measure(result),
    }
    estimates = tables.feature_table(result).filter(regex="^(feature|refitted|p_|adjusted|by_chance)")
    estimates = estimates.drop_duplicates("feature").assign(status="selected")
    table = tables.node_table(result).merge(estimates, on=["feature", "status"], how="left")
    table = table.drop(columns="parent").rename(columns={"code": "label"}).dropna(axis=1, how="all")
    text, parents = cache(xml_text), result.pattern.tree.parent.tolist()

    def cells(name: str, column: pd.Series) -> list[str]:
        spell = repr if column.dtype.kind in _TYPES else lambda value: text(str(value))
        pairs = zip(column.tolist(), column.notna().tolist(), strict=True)
        return [f'<data key="{name}">{spell(value)}</data>' if is_there else "" for value, is_there in pairs]

    keys = [(f"graph_{name}", name, "graph", "string") for name in about]
    keys += [(name, name, "node", _TYPES.get(column.dtype.kind, "string")) for name, column in table.items()]
    codes, rows = list(map(text, table["label"])), zip(*(cells(*item) for item in table.items()), strict=True)
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *('<key id="{}" attr.name="{}" for="{}" attr.type="{}"/>'.format(*key) for key in keys),
        '<graph edgedefault="directed">',
        *(f'<data key="graph_{name}">{text(value)}</data>' for name, value in about.items()),
        *(f'<node id="{code}">{"".join(row)}</node>' for code, row in zip(codes, rows, strict=True)),
        *(f'<edge source="{codes[parents[node]]}" target="{codes[node]}"/>' for node in range(1, len(codes))),
        "</graph></graphml>\n",
    ]
    return "\n".join(lines).encode()
