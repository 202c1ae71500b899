"""A result as tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsla_core.analysis.result import Estimate, Result
from tsla_core.analysis.validation.heldout import Validation
from tsla_core.figures import wording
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
            "odds_ratio": np.exp(effects) if result.family == "binomial" else np.nan,
            "reading": result.reading,
        }
    )
    if stability := result.stability:
        table = table.assign(
            share_selected=stability.selected,
            share_merged=stability.aggregated,
            share_dropped=stability.dropped,
        )
    return _marked(table, result)


def feature_table(result: Result) -> pd.DataFrame:
    """The refitted and crude columns are odds ratios, or differences in means, with their 95% limits."""
    refitted, crude = (result.refit.features, result.refit.crude) if result.refit else ({}, {})
    rows = [
        (
            f.name,
            f.description,
            " ".join(f.codes),
            *counts([f.n_patients, f.n_cases]),
            *_penalised(f.effect, result),
            *_parts(refitted.get(f.head), result),
            *_parts(crude.get(f.head), result),
        )
        for f in ranked(result)
    ]
    columns = [
        "feature",
        "description",
        "codes",
        "n_patients",
        "n_cases",
        "effect",
        "odds_ratio",
        *_ESTIMATES,
    ]
    table = pd.DataFrame(rows, columns=columns).assign(reading=result.reading, intervals=_intervals(result))
    return _marked(table, result)


def covariate_table(result: Result) -> pd.DataFrame:
    refitted: Mapping[str, Estimate] = result.refit.covariates if result.refit else {}
    rows = [
        (
            name,
            *_penalised(effect if result.reading != "tidy" else np.nan, result),
            *_parts(refitted.get(name), result),
        )
        for name, effect in result.covariate_effects.items()
    ]
    table = pd.DataFrame(rows, columns=["covariate", "effect", "odds_ratio", *_ESTIMATES[:3]])
    return _marked(table.assign(reading=result.reading, intervals=_intervals(result)), result)


def readable_table(result: Result) -> pd.DataFrame:
    """The features and then the covariates, under plain names."""
    features = feature_table(result)
    features["codes"] = [len(feature.codes) for feature in ranked(result)]
    covariates = covariate_table(result).rename(columns={"covariate": "feature"})
    covariates["description"] = [
        "Covariate" + ", per unit" * (" vs " not in name) for name in covariates["feature"]
    ]
    table = pd.DataFrame(
        [*features.to_dict("records"), *covariates.to_dict("records")], columns=features.columns
    )
    short = "OR" if result.family == "binomial" else "difference"
    names = {"feature": "Factor", "description": "Description", "codes": "Codes", "n_patients": "Patients"}
    names |= {"n_cases": "Cases"} if result.n_cases is not None else {}
    names |= {"refitted": f"Refitted {short}", "refitted_low": "95% from", "refitted_high": "95% to"}
    if result.reading != "tidy":
        names["odds_ratio" if result.family == "binomial" else "effect"] = f"Penalised {short}"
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


def _penalised(effect: float, result: Result) -> tuple[float, float]:
    return effect, wording.on_scale(effect, result) if result.family == "binomial" else np.nan


def _parts(estimate: Estimate | None, result: Result) -> list[float]:
    if estimate is None:
        return [np.nan] * 3
    return [wording.on_scale(part, result) for part in (estimate.value, estimate.low, estimate.high)]


def _intervals(result: Result) -> str:
    return (
        "confirmed" if result.refit and result.refit.confirmed else "too narrow: same data chose the pattern"
    )


def _marked(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    return table.assign(data="synthetic") if result.synthetic else table
