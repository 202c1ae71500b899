"""The synthetic examples of the Start page, and the choices with which each opens."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tsla_core.locations import DATA_DIR


@dataclass(frozen=True)
class Example:
    paths: Mapping[str, Path]  # by "patients" and "codes"
    roles: Mapping[str, Any] = field(default_factory=dict)  # where they differ from what is proposed
    design: Mapping[str, Any] | None = None


def _paths(stem: str, *tables: str) -> dict[str, Path]:
    return {table: DATA_DIR / f"{stem}_{table}.csv.gz" for table in tables}


EXAMPLES = {
    "demo": Example(_paths("synthetic", "patients", "codes")),
    "dated": Example(
        _paths("synthetic_dated", "patients", "codes"),
        {"covariates": ("age",)},
        {
            "date": "date",
            "outcome_codes": ("T14.91",),
            "event": "anytime",
            "match_on": ("age", "sex"),
            "match_within": {"age": 2.0},
        },
    ),
    "survival": Example(_paths("synthetic_survival", "patients")),
}
