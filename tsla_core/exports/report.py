"""The HTML files: the figure alone, the supplement and the report. None needs a network."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from tsla_core.analysis.result import Result
from tsla_core.analysis.survival.checks import check_model
from tsla_core.exports import manuscript, methods
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import charts, curves, tables, wording
from tsla_core.figures.interactive import POLICY, fragment
from tsla_core.figures.plots import Plot, plot_figure
from tsla_core.figures.web.page import live_fragment


def figure_page(bundle: Bundle) -> str:
    return _render("page", bundle, figure=bundle.once(_figure))


def _figure(bundle: Bundle) -> str:
    return live_fragment([bundle.result], 0, bundle.view)


def supplement_page(bundle: Bundle, results: Sequence[Result], start: int) -> str:
    figure = live_fragment(results, start, bundle.view)
    return _render("supplement", bundle, figure=figure, has_slider=len(results) > 1, **_texts(bundle))


def report(bundle: Bundle) -> str:
    result, validation, flow = bundle.result, bundle.validation, bundle.audit_tables.get("flow")
    parts: dict[str, Any] = {}
    if validation:
        figures = charts.validation_charts(validation)
        parts["values"], parts["differences"] = tables.validation_tables(validation)
        parts["charts"] = [(title, fragment(figure), "") for title, figure in figures.items()]
    if bundle.tuning and result.lambda_ratio:
        parts["heat_map"] = fragment(charts.heat_map(bundle.tuning, result.alpha, result.lambda_ratio))
        parts["heat_map_note"] = charts.heat_map_note(bundle.tuning)
    if bundle.intake:
        cohort = bundle.intake.cohort
        parts["survival"] = _drawn(curves.survival_plots(cohort, bundle.unmasked, bundle.view.masked))
        if checks := check_model(cohort, bundle.settings, bundle.unmasked):
            parts["checks"] = curves.checks_text(checks, result)
    return _render(
        "report",
        bundle,
        summary=wording.summary(result),
        setting_line=wording.setting_line(result),
        flags=wording.caveats(result),
        warnings=[*bundle.warnings, *(advice.with_flag for advice in result.advice)],
        flow=None if flow is None else flow.rename(columns=str.capitalize),
        cohort=bundle.once(manuscript.cohort_table),
        figure=bundle.once(_figure),
        splines=_drawn(curves.spline_plots(result)),
        validation=validation,
        unit=wording.unit(result),
        **_texts(bundle),
        **parts,
    )


def _drawn(plots: Sequence[Plot]) -> list[tuple[str, str, str]]:
    return [(plot.title, fragment(plot_figure(plot)), " ".join(plot.notes)) for plot in plots]


def _texts(bundle: Bundle) -> dict[str, Any]:
    return {
        "findings": bundle.once(manuscript.findings_table),
        "methods": methods.methods_paragraph(bundle),
        "citations": methods.citations(bundle.result),
        "editions": bundle.intake.audit.editions if bundle.intake else (),
        "caveats": [*methods.CAVEATS, *wording.caveats(bundle.result)],
    }


def _render(name: str, bundle: Bundle, **values: Any) -> str:
    template = _environment().get_template(f"{name}.html.jinja")
    return template.render(policy=POLICY, outcome=bundle.result.outcome, **values).lstrip()


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.globals["cell"] = lambda value: value if isinstance(value, str) else f"{value:,}"
    return environment
