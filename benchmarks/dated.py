"""Bias, coverage and false findings of the dated designs, on synthetic records with known ratios."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Row
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.analysis.result import Factor
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.synthetic import DATED_CODES, synthetic_records
from tsla_core.analysis.validation.folds import split
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.intake.build import load_cohort
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table
from tsla_core.progress import silent

COHORTS, RATIO = 50, 2.0
_PATTERN = Settings(pattern=tuple(Factor(code, (code,)) for code in DATED_CODES))


@dataclass(frozen=True)
class Kind:
    at_visit: bool
    drop_out: bool
    label: str
    design: dict[str, Any]
    cohorts: int  # fewer than COHORTS can show a bias, but are too few to judge coverage and findings
    in_halves: bool = False
    bursts: bool = False


_ANYTIME, _AT_VISIT, _INDEX = {"event": "anytime"}, {"event": "at-visit"}, {"index_date": "index"}
_END = _ANYTIME | {"end_date": "end"}
KINDS = (
    Kind(False, False, "sampled, end from the records", _ANYTIME, COHORTS),
    Kind(False, True, "sampled, end from the records", _ANYTIME, COHORTS),
    Kind(True, False, "sampled", _AT_VISIT, COHORTS),
    Kind(True, True, "sampled", _AT_VISIT, COHORTS),
    Kind(False, True, "visits in bursts; sampled, end from the records", _ANYTIME, COHORTS, bursts=True),
    Kind(False, True, "sampled, end date", _END, COHORTS),
    Kind(False, True, "sampled within a half, end date", _END, COHORTS, in_halves=True),
    Kind(False, True, "Cox, end from the records", _ANYTIME | _INDEX, COHORTS),
    Kind(False, True, "Cox, end date", _END | _INDEX, COHORTS),
    Kind(True, True, "Cox", _AT_VISIT | _INDEX, COHORTS),
    Kind(False, False, "no --event", {}, 5),
    Kind(False, False, "no --event, matched", {"matched": True}, 5),
    Kind(False, True, "no --event, index date", _INDEX, 5),
)


def run() -> Iterator[Row]:
    for kind in KINDS:
        seeds = range(kind.cohorts)
        trials = run_all(trial, [(kind, seed) for seed in seeds], Workers(), silent, "", processes=True)
        yield summary(kind, trials)


def summary(kind: Kind, trials: list[tuple[Floats, Floats, bool]]) -> Row:
    values, covered, found = (np.array(part) for part in zip(*trials, strict=True))
    ratios = np.exp([values[:, 0].mean(), values[:, 1].mean(), values[:, 2:].mean()])
    event, leaving = "at-visit" if kind.at_visit else "anytime", "with" if kind.drop_out else "no"
    is_reached = (
        (np.abs(ratios / [RATIO, 1, 1] - 1) <= 0.05).all()
        and 0.93 <= covered.mean() <= 0.97
        and found.mean() <= 0.1
    )
    return Row(
        f"{event}, {leaving} drop-out: {kind.label}",
        "true 2: {:.2f}; true 1: {:.2f} (lung cancer), {:.2f} (others)".format(*ratios),
        f"coverage {covered.mean():.1%}; {found.sum()} of {len(found)} null cohorts with a finding",
        "" if len(trials) < COHORTS else "within 5%; 93–97%; at most 10%",
        None if len(trials) < COHORTS else bool(is_reached),
    )


def trial(kind: Kind, seed: int) -> tuple[Floats, Floats, bool]:
    """The log ratios of one cohort; which intervals cover, in it and in a null one; and any finding there."""
    null = cohort_of(kind, seed + 1000, 1.0)
    planted, nothing = estimates(cohort_of(kind, seed, RATIO)), estimates(null)
    truth = np.zeros(2 * len(DATED_CODES))
    truth[0] = np.log(RATIO)
    _, low, high = np.vstack([planted, nothing]).T
    findings = Settings(auto=True, seed=seed)
    has_finding = bool(prepare_study(null, findings).pattern(findings).features)
    return planted[:, 0], (low <= truth) & (truth <= high), has_finding


def cohort_of(kind: Kind, seed: int, ratio: float) -> Cohort:
    is_followed = "index_date" in kind.design
    patients, codes = synthetic_records(
        seed, kind.at_visit, kind.drop_out, ratio, at_index=is_followed, bursts=kind.bursts
    )
    design = replace(StudyDesign("date", outcome_codes=("T14.91",), seed=seed), **kind.design)
    source = Source(_table(patients), Roles(id="id", code_columns=("code",)), _table(codes), design=design)
    cohort = load_cohort(source).cohort
    return split(cohort, 2, seed)[0][0] if kind.in_halves else cohort


def estimates(cohort: Cohort) -> Floats:
    """Codes × (value, low, high), from the model with all six."""
    result = prepare_study(cohort, _PATTERN).analyse(_PATTERN)[1]
    assert result.refit
    found = {feature.name: result.refit.features[feature.head] for feature in result.pattern.features}
    return np.array([(found[code].value, found[code].low, found[code].high) for code in DATED_CODES])


def _table(frame: pd.DataFrame) -> Table:
    return Table("synthetic records", frame)
