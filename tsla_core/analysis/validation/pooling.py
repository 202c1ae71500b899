"""Validation figures from which no count of a few patients can be worked out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tsla_core.analysis.masking import SMALLEST_SHOWN
from tsla_core.analysis.survival.steps import safe_cuts
from tsla_core.analysis.validation.measuring import Validation
from tsla_core.families import family_of


def masked_validation(validation: Validation) -> Validation:
    """Neighbouring tenths and points of a curve are pooled, and a threshold with a small cell is left out."""
    family, calibration = family_of(validation.family), {}
    for name, tenths in validation.calibration.items():
        counts = [tenths["n"], *[tenths["cases"]] * family.is_ratio]
        counts += [tenths["n"] - tenths["cases"]] * family.is_binary
        calibration[name] = _pooled(tenths, np.cumsum(counts, axis=1).T)
    if not validation.curves:
        return replace(validation, calibration=calibration)
    cases = int(next(iter(validation.calibration.values()))["cases"].sum())
    curves = {
        name: curve.iloc[[0, *safe_cuts(curve[["cases", "controls"]].to_numpy())]]
        for name, curve in validation.curves.items()
    }
    table = validation.table
    threshold = table["measure"].str.extract(r"^(?:Sensitivity|PPV) (.*)")[0]
    hidden = []
    for where, rows in table.groupby(threshold):
        sensitivity, ppv = (rows["value"][rows["measure"].str.startswith(word)].to_numpy() for word in "SP")
        true = sensitivity * cases
        false = true * (1 - ppv) / np.maximum(ppv, 1e-300)
        if min(true.min(), (cases - true).min(), false.min()) < SMALLEST_SHOWN - 0.5:
            hidden.append(where)
    notes = ("Measures that rest on a small count are left out, since counts are masked.",) * bool(hidden)
    return replace(
        validation,
        table=table[~threshold.isin(hidden)],
        curves=curves,
        calibration=calibration,
        notes=validation.notes + notes,
    )


def _pooled(tenths: pd.DataFrame, running: np.ndarray) -> pd.DataFrame:
    if not len(cuts := safe_cuts(running)):
        return tenths[:0]
    means = ["predicted", "observed"]
    sums = tenths.assign(**tenths[means].mul(tenths["size"], axis=0))
    sums = sums.groupby(np.searchsorted(cuts, np.arange(len(tenths)))).sum()
    return sums.assign(**sums[means].div(sums["size"], axis=0))
