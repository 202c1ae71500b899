"""Covariates: numbers as they are, and categories as 0/1 columns against their commonest value."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsla_core import limits
from tsla_core.arrays import Floats
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.numbers import blank_missing, numeric_share, plain, read_numbers, warn_of_labels
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Column, Table

MISSING_LEVEL = "(missing)"
_PER_YEAR = {"year": 1.0, "yr": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25, "hour": 8766.0}


@dataclass(frozen=True)
class Covariate:
    """How one column enters the model. New patients are coded the same way."""

    name: str
    levels: tuple[str, ...] = ()  # none for a number; the first is the reference
    fill: float | None = None  # what stands in for a missing number
    in_years: bool = False  # a column beside it gives each value's unit of time

    @property
    def terms(self) -> list[str]:
        if not self.levels:
            return [self.name]
        return [f"{self.name}: {level} vs {self.levels[0]}" for level in self.levels[1:]]


def read_covariate(
    table: Table, name: str, roles: Roles, audit: Audit, known: Covariate | None
) -> tuple[Covariate, Floats]:
    """For each row its number, or the place of its level; NaN where it is missing."""
    raw = blank_missing(table.column(name), roles)
    labelled = blank_missing(table.labelled(name), roles)
    is_numeric = (
        not known.levels if known else name not in roles.categorical and numeric_share(labelled) > 0.5
    )
    if is_numeric:
        values = read_numbers(raw, roles, table.decimal_comma_likely, audit)
        warn_of_labels(raw, table.labels.get(raw.name, {}), audit)
        distinct = np.sort(pd.unique(values[~np.isnan(values)]))
        if known is None and 2 < len(distinct) <= 8 and (distinct == distinct.round()).all():
            audit.notes.append(
                f"'{name}' ({some((f'{value:g}' for value in distinct), 8)}) is used as a number. "
                "If these stand for categories, mark it as categorical."
            )
        unit = table.find(f"{name}_unit") or table.find(f"{name}_units")
        years = _in_years(name, values, table.labelled(unit), known, audit) if unit else None
        return known or Covariate(name, in_years=years is not None), values if years is None else years

    spelling = {level.casefold(): level for level in known.levels} if known else {}
    if not any(value in spelling for value in table.labels.get(raw.name, {})):  # or the model has bare values
        labelled = blank_missing(table.shown(name), roles)
    for value, _ in Counter(labelled.tally()).most_common():
        spelling.setdefault(plain(value).casefold(), plain(value))
    column = labelled.recoded([spelling.get(plain(value).casefold(), "") for value in labelled.values])
    present = sorted(value for value in column.tally() if value)
    if len(present) > limits.COVARIATE_LEVELS:
        raise InputError(
            f"Covariate '{name}' has {len(present):,} categories ({some(present, 3)}), and the limit is "
            f"{limits.COVARIATE_LEVELS}. Group them, or leave it out."
        )
    levels = known.levels if known else tuple(present)
    if unseen := [value for value in present if value not in levels]:
        raise InputError(
            f"Covariate '{name}' has values that the model never saw ({some(unseen)}). It knows "
            f"{some(levels, 10)}. "
            "Recode them, or list them among the values that mean missing."
        )
    places = np.array([levels.index(value) if value in levels else np.nan for value in column.values])
    return Covariate(name, levels), np.where(raw.is_missing(), np.nan, places[column.index])


def require_choice(covariates: list[Covariate], values: list[Floats], roles: Roles, noun: str) -> None:
    gaps = [
        (c.name, int(np.isnan(v).sum())) for c, v in zip(covariates, values, strict=True) if np.isnan(v).any()
    ]
    if gaps and roles.missing_covariates is None:
        raise NeedsChoice(
            "Covariates are missing: "
            + some(f"'{name}' in {counted(count, noun)}" for name, count in gaps)
            + ".",
            "missing_covariates",
            {"drop": f"leave those {noun}s out", "fill": "fill in the median, or a category of its own"},
        )


def settle(covariate: Covariate, values: Floats, audit: Audit, is_known: bool, noun: str) -> Covariate:
    """The final coding, from the rows that are analysed: the reference level, and what fills a gap."""
    gaps, name = np.isnan(values), covariate.name
    if gaps.all() and not is_known:
        raise InputError(f"Covariate '{name}' is empty for every patient.")
    if not is_known and not covariate.levels:
        covariate = replace(covariate, fill=float(np.median(values[~gaps])))
    elif not is_known:
        written = np.array([*covariate.levels, MISSING_LEVEL], object)
        counts = np.bincount(np.nan_to_num(values, nan=len(written) - 1).astype(int), minlength=len(written))
        order = sorted(np.flatnonzero(counts), key=lambda place: place != counts[:-1].argmax())
        covariate = Covariate(name, tuple(written[order]))
        if rare := [repr(written[place]) for place in order if counts[place] < min(3, len(values) / 20)]:
            audit.warnings.append(
                f"In '{name}', hardly anyone has the category {some(rare)}. Is it a typing error?"
            )
    if gaps.any():
        levels = covariate.levels
        level = MISSING_LEVEL if MISSING_LEVEL in levels or not levels else levels[0]
        filling = f"the category {level}" if levels else f"the median, {covariate.fill:g},"
        audit.notes.append(f"Filled '{name}' with {filling} for {counted(gaps.sum(), noun)}.")
    return covariate


def encode(read: Covariate, values: Floats, final: Covariate) -> Floats:
    """Rows × terms of the `final` coding, from values as `read_covariate` gave them."""
    if not read.levels:
        return np.nan_to_num(values, nan=final.fill or 0.0)[:, None]
    written = np.array([*read.levels, MISSING_LEVEL], object)
    places = np.nan_to_num(values, nan=len(read.levels)).astype(int)
    return (written[:, None] == np.array(final.levels[1:], object))[places].astype(float)


def _in_years(
    name: str, values: Floats, units: Column, known: Covariate | None, audit: Audit
) -> Floats | None:
    """The values in years, where their unit of time varies, or did when the model was fitted."""
    present = [value for value in units.tally() if value]
    per_year = {value: _PER_YEAR.get(value.lower().removesuffix("(s)").rstrip("s")) for value in present}
    if None not in per_year.values() and (known.in_years if known else len(set(per_year.values())) > 1):
        divisor = np.array([per_year.get(value) or 1.0 for value in units.values])[units.index]
        audit.notes.append(
            f"'{name}' is converted to years in {counted(int((divisor > 1).sum()), 'row')}, for which "
            f"'{units.name}' gives another unit."
        )
        return values / divisor
    if len(present) > 1:
        audit.warnings.append(
            f"'{name}' is used as it stands, but '{units.name}' says that its unit varies ({some(present)}). "
            "Convert it to one unit first."
        )
    return None
