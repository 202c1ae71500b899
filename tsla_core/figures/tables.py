"""A result as tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsla_core.analysis.result import Estimate, Result
from tsla_core.analysis.validation.measuring import Validation
from tsla_core.figures import labels, wording
from tsla_core.figures.view import ranked

_ESTIMATES = [f"{kind}{part}" for kind in ("refitted", "crude") for part in ("", "_low", "_high")]


def counts(values: Iterable[int | None]) -> list[Any]:
    """Numbers stay numbers; a masked one becomes text."""
    return [wording.count_text(value) if value is not None and value < 0 else value for value in values]


def node_table(result: Result) -> pd.DataFrame:
    pattern, tree = result.pattern, result.pattern.tree
    features = [pattern.feature_at.get(head) for head in pattern.head.tolist()]
    effects = [
        f.effect if f else 0.0 if s == "dropped" else np.nan
        for f, s in zip(features, pattern.status, strict=True)
    ]
    table = pd.DataFrame(
        {
            "code": tree.code,
            "parent": [tree.code[above] if above >= 0 else "" for above in tree.parent.tolist()],
            "description": tree.description,
            "status": pattern.status,
            "feature": [feature.name if feature else "" for feature in features],
            "n_patients": counts(tree.n_patients.tolist()),
            "n_cases": None if tree.n_cases is None else counts(tree.n_cases.tolist()),
            "effect": effects,
            "odds_ratio": np.exp(effects) if result.kind.is_binary else np.nan,
            "reading": result.reading,
        }
    )
    if stability := result.stability:
        table = table.assign(
            share_selected=stability.selected,
            share_merged=stability.aggregated,
            share_dropped=stability.dropped,
        )
    edited = [_yes(f is not None and wording.is_edited(result, f)) for f in features]
    further: dict[str, Any] = {"edited": edited} if result.edits else {}
    further |= {"counts": "unweighted"} if result.weighted else {}
    return _marked(table, result).assign(**further)


def feature_table(result: Result) -> pd.DataFrame:
    """The refitted, crude and adjusted columns are on the scale that `measure` names, with 95% limits."""
    refitted, crude = (result.refit.features, result.refit.crude) if result.refit else ({}, {})
    features = ranked(result)
    rows = [
        (
            f.name,
            labels.description(result, f),
            " ".join(f.codes),
            *counts([f.n_patients, f.n_cases]),
            *_effect(f.effect if result.is_penalised or f.head in refitted else np.nan, result),
            *_parts(refitted.get(f.head), result),
            *_parts(crude.get(f.head), result),
            result.reading,
            _intervals(result, f.head),
        )
        for f in features
    ]
    names = ["feature", "description", "codes", "n_patients", "n_cases", "effect", "odds_ratio"]
    table = _marked(pd.DataFrame(rows, columns=[*names, *_ESTIMATES, "reading", "intervals"]), result)
    findings = [result.findings.get(f.head) for f in features]
    adjusted = [
        _parts(result.shown(f.head) if wording.allows_for_selection(result, f.head) else None, result)
        for f in features
    ]
    return table.assign(
        standard_error=[_error(refitted.get(f.head)) for f in features],
        p_adjusted=[finding.p_adjusted if finding else np.nan for finding in findings],
        adjusted_low=[low for _, low, _ in adjusted],
        adjusted_high=[high for _, _, high in adjusted],
        by_chance=[_yes(finding.by_chance) if finding else "" for finding in findings],
        edited=[_yes(wording.is_edited(result, f)) for f in features],
        measure=_measure(result),
    )


def covariate_table(result: Result) -> pd.DataFrame:
    """A covariate that is a spline has no single value: see `curve_table`."""
    refitted: Mapping[str, Estimate] = result.refit.covariates if result.refit else {}
    curves = result.refit.curves if result.refit else {}
    # A tidy pattern's covariate effects are those of the penalised fit, which is another model.
    effects = {} if result.reading == "tidy" else result.covariate_effects
    names = list(dict.fromkeys([*result.covariate_effects, *refitted, *curves]))
    rows = [
        (
            name,
            *_effect(np.nan if name in curves else effects.get(name, np.nan), result),
            *_parts(refitted.get(name), result),
        )
        for name in names
    ]
    table = pd.DataFrame(rows, columns=["covariate", "effect", "odds_ratio", *_ESTIMATES[:3]])
    return _marked(table.assign(reading=result.reading, intervals=_intervals(result)), result).assign(
        standard_error=[_error(refitted.get(name)) for name in names],
        form=["spline" if name in curves else "category" if " vs " in name else "per unit" for name in names],
        measure=_measure(result),
    )


def curve_table(result: Result) -> pd.DataFrame:
    """Each spline at a grid of values, against its reference value."""
    rows = [
        (name, x, curve.reference, *_parts(Estimate(*values), result))
        for name, curve in (result.refit.curves if result.refit else {}).items()
        for x, *values in zip(curve.x, curve.value, curve.low, curve.high, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["covariate", "at", "reference", *_ESTIMATES[:3]])
    return _marked(table.assign(measure=_measure(result)), result)


def readable_table(result: Result) -> pd.DataFrame:
    """The features and then the covariates, under plain names, with the intervals of the figure."""
    features, order = feature_table(result), ranked(result)
    features["feature"] = [wording.factor_name(result, feature) for feature in order]
    features["codes"] = [len(feature.codes) for feature in order]
    features["p"] = [wording.p_text(result, feature.head) for feature in order]
    for side in ("low", "high"):
        features[f"refitted_{side}"] = features[f"adjusted_{side}"].fillna(features[f"refitted_{side}"])
    covariates = covariate_table(result).rename(columns={"covariate": "feature"}).assign(p="", by_chance="")
    forms = {"spline": "Covariate, as a curve", "category": "Covariate", "per unit": "Covariate, per unit"}
    covariates["description"] = covariates["form"].map(forms)
    table = pd.DataFrame(
        [*features.to_dict("records"), *covariates.to_dict("records")], columns=features.columns
    )
    short, (patients, cases) = result.kind.words.short, wording.count_heads(result)
    names = {"feature": "Factor", "description": "Description", "codes": "Codes", "n_patients": patients}
    names |= {"n_cases": cases} if result.n_cases is not None else {}
    names |= {"refitted": f"Refitted {short}", "refitted_low": "95% from", "refitted_high": "95% to"}
    names |= {"p": "Adjusted p"} if result.findings else {}
    names |= {"by_chance": "Could be chance"} if "yes" in set(table["by_chance"]) else {}
    if result.is_penalised:
        table["effect"] = result.kind.on_scale(table["effect"].astype(float))
        names["effect"] = f"Penalised {short}"
    names["crude"] = f"Crude {short}"
    return table[list(names)].rename(columns=names)


def validation_tables(validation: Validation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measures × models as text: the values, and the first model's lead over each of the others."""

    def grid(rows: pd.DataFrame, columns: list[str], form: str) -> pd.DataFrame:
        cells = [form.format(*values).replace("-", "−") for values in rows[columns].to_numpy()]
        table = rows.assign(cell=cells).pivot(index="measure", columns="model", values="cell")
        table = table.loc[rows["measure"].unique(), rows["model"].unique()]
        return table.rename_axis(index="Measure", columns=None).reset_index()

    table = validation.table
    return (
        grid(table, ["value", "low", "high"], "{:.3f} ({:.3f}–{:.3f})"),
        grid(
            table.dropna(),
            ["difference", "difference_low", "difference_high"],
            "{:+.3f} ({:+.3f} to {:+.3f})",
        ),
    )


def _effect(effect: float, result: Result) -> tuple[float, float]:
    """The columns `effect` and `odds_ratio`. The second never holds another ratio."""
    return effect, wording.on_scale(effect, result) if result.kind.is_binary else np.nan


def _error(estimate: Estimate | None) -> float:
    return np.nan if estimate is None or estimate.error is None else estimate.error


def _measure(result: Result) -> str:
    return wording.measure(result).lower() + " (weighted; counts are unweighted)" * result.weighted


def _yes(value: bool) -> str:
    return "yes" if value else "no"


def _parts(estimate: Estimate | None, result: Result) -> list[float]:
    if estimate is None:
        return [np.nan] * 3
    return [wording.on_scale(part, result) for part in (estimate.value, estimate.low, estimate.high)]


def _intervals(result: Result, head: int = -1) -> str:
    if result.refit and result.refit.confirmed:
        return "confirmed"
    if wording.allows_for_selection(result, head):
        return "adjusted_low and adjusted_high allow for selection; refitted_low and refitted_high do not"
    if result.reading == "pattern":
        return "ordinary: the factors were given"
    return "too narrow: same data chose the pattern"


def _marked(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    return table.assign(data="synthetic") if result.synthetic else table
