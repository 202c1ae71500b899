"""The report: one HTML file that needs no network."""

from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment

from tsla_core.exports import methods
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import charts, tables, wording
from tsla_core.figures.interactive import POLICY, fragment, tree_figure


def report(bundle: Bundle) -> str:
    result, validation = bundle.result, bundle.validation
    table, flow = tables.readable_table(result), bundle.audit_tables.get("flow")
    for name in {"Codes", *wording.count_heads(result)} & set(table.columns):
        table[name] = [
            f"{value:,.0f}" if isinstance(value, float) and value == value else value for value in table[name]
        ]
    parts: dict[str, Any] = {}
    if validation:
        figures = charts.validation_charts(validation, masked=bundle.view.masked)
        parts["values"], parts["differences"] = tables.validation_tables(validation)
        parts["charts"] = {title: fragment(figure, False) for title, figure in figures.items()}
    if bundle.tuning and result.lambda_ratio:
        parts["heat_map"] = fragment(charts.heat_map(bundle.tuning, result.alpha, result.lambda_ratio), False)
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = Environment(autoescape=True, trim_blocks=True).from_string(source, {"cell": _cell})
    return page.render(
        policy=POLICY,
        outcome=result.outcome,
        summary=wording.summary(result),
        setting_line=wording.setting_line(result),
        flags=wording.caveats(result),
        warnings=bundle.warnings,
        flow=None if flow is None else flow.rename(columns=str.capitalize),
        tree=fragment(tree_figure(bundle.scene), True),
        table=table,
        interval_note=wording.interval_note(result),
        is_penalised=result.is_penalised,
        validation=validation,
        methods=methods.methods_paragraph(bundle),
        citation=methods.CITATION,
        caveats=[*methods.CAVEATS, *wording.caveats(result)],
        **parts,
    ).lstrip()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return f"{value:,}"
    return wording.number(value) if isinstance(value, float) and not pd.isna(value) else ""
