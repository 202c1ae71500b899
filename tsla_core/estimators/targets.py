"""The estimators' arguments that have a value for each row."""

from typing import Any

import numpy as np
import pandas as pd

from tsla_core.arrays import Floats
from tsla_core.errors import InputError, some

_FOLLOW_UP = ("time", "event", "entry", "stratum")


def read_weights(sample_weight: Any, n: int) -> Floats | None:
    if sample_weight is None:
        return None
    weight = np.asarray(sample_weight, np.float64)
    weight = np.full(n, weight) if weight.ndim == 0 else weight
    if weight.shape != (n,):
        raise InputError(f"sample_weight needs one number for each of the {n:,} rows, not {weight.shape}.")
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise InputError("sample_weight has negative, infinite or missing values.")
    if not weight.any():
        raise InputError("sample_weight is all zero. At least some weights must be above zero.")
    return weight


def read_follow_up(y: Any, n: int) -> dict[str, Any]:
    """The cohort's fields, from a data frame, a structured array or an array."""
    table = _named(pd.DataFrame(y).infer_objects())
    if len(table) != n:
        raise InputError(f"X has {n:,} rows, but y has {len(table):,}.")
    if (is_missing := table.isna().any()).any():
        raise InputError(f"y has missing values in '{is_missing.idxmax()}'.")
    if not _is_binary(table["event"]):
        raise InputError("In y, 'event' is 1 or True for an event, and 0 or False for a censored time.")
    times = table.filter(["time", "entry"])
    if not all(map(pd.api.types.is_numeric_dtype, times.dtypes)):
        raise InputError("In y, times are numbers, such as days since the start of follow-up.")
    if not (np.isfinite(times) & (times >= 0)).all(axis=None):
        raise InputError("y has negative or infinite times.")
    fields = {name: times[name].to_numpy(float) for name in times}
    if "entry" in fields and (early := int((fields["time"] <= fields["entry"]).sum())):
        raise InputError(f"In {early:,} of y's rows, 'time' is not after 'entry'.")
    baseline = pd.factorize(table["stratum"])[0] if "stratum" in table else None
    return fields | {"y": table["event"].to_numpy(float), "baseline": baseline}


def _named(table: pd.DataFrame) -> pd.DataFrame:
    if {"time", "event"} <= set(table):
        if others := [str(name) for name in table if name not in _FOLLOW_UP]:
            raise InputError(f"y may have the columns {', '.join(_FOLLOW_UP)}, but not {some(others)}.")
        return table
    is_event = [_is_binary(column) for _, column in table.items()]
    if sorted(is_event) != [False, True]:
        raise InputError(
            "y needs two columns: a time, and an event of 0 or 1. "
            "Or name its columns 'time' and 'event', with 'entry' and 'stratum' if they apply."
        )
    return table.set_axis(["event" if flag else "time" for flag in is_event], axis=1)


def _is_binary(column: pd.Series) -> bool:
    return set(column.dropna().unique()) <= {0, 1}
