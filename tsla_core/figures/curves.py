"""A factor's Kaplan-Meier curves, a covariate's spline, and the checks of a Cox model in words."""

import re
from math import exp, log

import numpy as np

from tsla_core.analysis.masking import SMALLEST_SHOWN
from tsla_core.analysis.masking import masked as hiding
from tsla_core.analysis.result import Curve, Estimate, Result
from tsla_core.analysis.survival.checks import Checks
from tsla_core.analysis.survival.kaplan_meier import Group, compare
from tsla_core.analysis.survival.proportional import Trend
from tsla_core.analysis.survival.steps import round_times
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.errors import some
from tsla_core.figures import wording
from tsla_core.figures.plots import Axis, Plot, Series
from tsla_core.figures.view import ranked
from tsla_core.model.pattern import Feature

_LEVEL = 0.05


def survival_plots(cohort: Cohort, result: Result, masked: bool, most: int = 6) -> list[Plot]:
    """Those of the strongest factors; none without follow-up."""
    plots = (survival_plot(cohort, result, feature, masked) for feature in ranked(result)[:most])
    return [plot for plot in plots if plot]


def survival_plot(cohort: Cohort, result: Result, feature: Feature, masked: bool) -> Plot | None:
    """None without follow-up, where everyone has the factor, or where masking leaves nothing to draw."""
    if cohort.time is None:
        return None
    shown = hiding(result).pattern.feature_at[feature.head] if masked else feature
    if min(shown.n_patients, shown.n_cases or 0) < 0:
        return None
    wanted = np.zeros(len(cohort.codes), bool)
    wanted[result.pattern.tree.column[list(feature.leaves)]] = True
    if (found := compare(cohort, cohort.x @ wanted, masked)) is None:
        return None
    groups = {f"With {feature.name}": found.exposed, "Without it": found.others}
    series = tuple(_risks(label, group, masked) for label, group in groups.items())
    # The last steps rest on few patients, and their bands would flatten all the rest.
    top = min(
        100, max(min(one.high.max(), max(1.6 * one.y.max(), np.median(one.high))) for one in series) or 1
    )
    heights, end = round_times(0, float(top), 6), max(found.ticks[-1], *(one.x[-1] for one in series))
    notes = [
        "Kaplan-Meier estimates with 95% bands. Unlike the hazard ratio, they are adjusted for nothing.",
        "Patients are at risk from their entry." * (cohort.entry is not None),
        "Few were at risk at first, so an early event weighs heavily on the whole curve."
        * (found.exposed.starts_thin or found.others.starts_thin),
        f"Masked: each stretch pools at least {SMALLEST_SHOWN} events; numbers at risk are rounded "
        "up to tens." * masked,
        *wording.caveats(result),
    ]
    return Plot(
        name=_file_name("survival", feature.name),
        title=f"{wording.factor_name(result, feature)} {feature.description}".strip(),
        x=_axis(
            f"Time ({cohort.time_unit})" if cohort.time_unit else "Time", found.ticks, found.ticks[0], end
        ),
        y=_axis("Have had the event (%)", heights, 0, heights[-1]),
        series=series,
        notes=tuple(filter(None, notes)),
        counts_title=f"{wording.unit(result).capitalize()} at risk",
    )


def _risks(label: str, group: Group, masked: bool) -> Series:
    """Pooled events came in between the points, so a masked curve runs straight from one to the next."""
    curve = group.curve
    risk, low, high = (100 * (1 - values) for values in (curve.value, curve.high, curve.low))
    rows = zip(curve.times, risk, low, high, strict=True)
    hover = tuple(f"{value:.1f}% ({a:.1f}–{b:.1f}) by {time:,.6g}" for time, value, a, b in rows)
    counts = tuple(map(wording.count_text, group.at_risk.tolist()))
    return Series(label, curve.times, risk, low, high, hover, not masked, counts)


def spline_plots(result: Result) -> list[Plot]:
    curves = result.refit.curves if result.refit else {}
    return [_spline_plot(name, curve, result) for name, curve in curves.items()]


def _spline_plot(name: str, curve: Curve, result: Result) -> Plot:
    estimates = map(Estimate, curve.value, curve.low, curve.high)
    hover = tuple(f"{x:,.4g}: {wording.interval(e, result)}" for x, e in zip(curve.x, estimates, strict=True))
    # A band may run far out where patients are few, so the curve itself sets the scale.
    room = max(float(np.ptp(curve.value)), 4 * float(np.median(curve.high - curve.low)))
    low = min(max(curve.low.min(), curve.value.min() - room / 2), 0) - room / 30
    high = max(min(curve.high.max(), curve.value.max() + room / 2), 0) + room / 30
    title = f"{wording.measure(result)} against {name} {curve.reference:.4g}"
    notes = "A spline with its 95% band, adjusted for the factors and any other covariates."
    return Plot(
        name=_file_name("spline", name),
        title=f"The effect of {name} (outcome: {result.outcome})",
        x=_axis(name, round_times(curve.x[0], curve.x[-1], 7), curve.x[0], curve.x[-1]),
        y=_ratio_axis(title, low, high)
        if result.kind.is_ratio
        else _axis(title, round_times(low, high, 6), low, high),
        series=(Series(name, curve.x, curve.value, curve.low, curve.high, hover),),
        notes=(notes, *wording.caveats(result)),
        level=0.0,
    )


def _axis(title: str, ticks: Floats, low: float, high: float) -> Axis:
    inside = [tick + 0.0 for tick in ticks.tolist() if low <= tick <= high]
    labels = {tick: f"{tick:{',' * (abs(tick) >= 1e4)}.10g}".replace("-", "−") for tick in inside}
    return Axis(title, float(low), float(high), labels)


def _ratio_axis(title: str, low: float, high: float) -> Axis:
    if high - low < log(5):
        ratios = round_times(exp(low), exp(high), 7).tolist()
    else:
        factors, stride = (1, 2, 5) if high - low < log(500) else (1,), 1 + int((high - low) / log(1e8))
        ratios = [factor * 10.0 ** (power * stride) for power in range(-8, 9) for factor in factors]
    return Axis(title, low, high, {log(r): f"{r:g}" for r in ratios if r > 0 and low <= log(r) <= high})


def _file_name(kind: str, name: str) -> str:
    return f"{kind}_{re.sub(r'[^A-Za-z0-9.-]+', '_', name).strip('_.')[:60]}".rstrip("_")


def trend_text(checks: Checks, head: int) -> str:
    """Whether one factor's hazards are proportional."""
    if (trend := checks.factors.get(head)) is None:
        return "This factor has too few events, or too few different times, to check for a change over time."
    if trend.p >= _LEVEL:
        return f"There is no sign that this hazard ratio changes over time ({_p(trend)})."
    way = "rise" if trend.rises else "fall"
    if trend.p * checks.n_tests >= _LEVEL:
        return (
            f"This hazard ratio may {way} over time ({_p(trend)}), but among {checks.n_tests} such checks "
            "chance alone could give that."
        )
    return f"This hazard ratio {way}s over time ({_p(trend)}). Read it as an average over the follow-up."


def checks_text(checks: Checks, result: Result) -> list[str]:
    sentences = []
    if checks.c_index is not None:
        sentences.append(
            f"C-index {checks.c_index:.3f}: in that share of pairs, the refitted model gives the higher "
            "risk to whoever had the event first. It is measured in the patients who chose the factors; "
            "validation gives a fair figure."
        )
    if checks.overall is None:
        return sentences
    named = {result.pattern.feature_at[head].name: trend for head, trend in checks.factors.items()}
    changing = [
        name + {True: " (rises)", False: " (falls)", None: ""}[trend.rises]
        for name, trend in [*named.items(), *checks.covariates.items()]
        if trend.p * checks.n_tests < _LEVEL
    ]
    if checks.overall.p >= _LEVEL and not changing:
        finding = f"no sign that the hazard ratios change over time ({_p(checks.overall)})."
    elif changing:
        finding = (
            f"the hazard ratio changes over time for {some(changing)}; overall {_p(checks.overall)}. Read "
            "such a ratio as an average over the follow-up."
        )
    else:
        finding = (
            f"taken together, the hazard ratios change over time ({_p(checks.overall)}), though none stands "
            "out. Read them as averages over the follow-up."
        )
    return [*sentences, f"Proportional hazards: {finding}"]


def _p(trend: Trend) -> str:
    return "p < 0.001" if trend.p < 0.001 else f"p = {trend.p:.{2 if trend.p >= 0.1 else 3}f}"
