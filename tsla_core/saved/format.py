"""The saved analysis: one JSON file with a version, and no patient rows.

Its fields are those of the dataclasses below `Analysis`. A new field needs a default, so that older files
still open; any other change needs a migration in `loads`. A release that adds fields raises VERSION, so that
an older release refuses its files as newer, and not as damaged.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsla_core import __version__, limits
from tsla_core.analysis.inference.adjustment import CODE_COUNT, as_analysed
from tsla_core.analysis.inference.model import FactorModel
from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.survival.baseline import Baseline, fit_baseline
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, counted
from tsla_core.figures.view import View
from tsla_core.intake.build import Intake
from tsla_core.intake.columns.covariates import Covariate
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table
from tsla_core.model.predict import Predictor
from tsla_core.typed import from_plain, to_plain

FORMAT, VERSION = "tsla-explorer-analysis", 2


@dataclass(frozen=True, eq=False)
class Analysis:
    roles: Roles
    design: StudyDesign | None
    custom_tree: Mapping[str, tuple[str, ...]] | None  # the user's tree file, by column
    covariates: tuple[Covariate, ...]
    settings: Settings
    model: Predictor | FactorModel
    result: Result
    view: View
    data_sha256: str  # of the cohort, so that the same patients in another file format agree
    written_by: str = __version__
    sheets: Mapping[str, str] = field(default_factory=dict)  # for "patients" and "codes", if one was chosen
    baseline: Baseline | None = None  # of a Cox model

    def source(self, patients: Table, codes: Table | None) -> Source:
        columns = self.custom_tree
        tree = Table("the saved tree", pd.DataFrame(dict(columns), dtype=str)) if columns else None
        return Source(patients, self.roles, codes, tree, self.design)

    def with_view(self, view: View) -> "Analysis":
        if not view.masked:
            return replace(self, view=view)
        return replace(
            self, view=view, result=masked(self.result), baseline=self.baseline and self.baseline.masked()
        )

    def data_warning(self, cohort: Cohort) -> str | None:
        if digest(cohort) == self.data_sha256:
            return None
        return (
            f"These are not the data of the saved analysis ({self.result.n_patients:,} patients then, "
            f"{cohort.n:,} now; "
            "their content or order differs). The saved settings are applied to them, so the numbers may "
            "differ."
        )

    def replay_warning(self, result: Result) -> str | None:
        """For the result of the saved settings on the saved data, where a later release may differ."""
        then, now = ({feature.codes for feature in one.pattern.features} for one in (self.result, result))
        if then == now:
            return None
        return (
            f"The saved pattern, made by release {self.written_by}, has {counted(len(then), 'factor')}, and "
            f"{len(then & now):,} of them are among the {len(now):,} that are found now. The file opened "
            "without its data shows the saved one."
        )


def make_analysis(
    intake: Intake, settings: Settings, model: Predictor | FactorModel, result: Result, view: View
) -> Analysis:
    source, tree = intake.source, intake.source.tree
    tables = {"patients": source.patients, "codes": source.codes}
    cohort = as_analysed(intake.cohort, settings)
    if settings.needs_fit and settings.noise_ratio is None:
        settings = replace(
            settings, lam=result.lam, lambda_ratio=result.lambda_ratio or settings.lambda_ratio
        )
    return Analysis(
        roles=source.roles,
        design=source.design,
        custom_tree={name: tuple(cells) for name, cells in tree.all_cells().items()} if tree else None,
        covariates=intake.covariates,
        settings=settings,
        model=model,
        result=result,
        view=view,
        data_sha256=digest(intake.cohort),
        sheets={role: table.sheet for role, table in tables.items() if table and table.sheet},
        baseline=None if cohort.time is None else fit_baseline(cohort, model.linear(cohort)),
    ).with_view(view)


def digest(cohort: Cohort) -> str:
    x = cohort.x.sorted_indices()
    hashed = hashlib.sha256(json.dumps([cohort.codes, cohort.z_names]).encode())
    for values, kind in ((x.indptr, "<i8"), (x.indices, "<i8"), (cohort.y, "<f8"), (cohort.z, "<f8")):
        hashed.update(np.ascontiguousarray(values, kind).tobytes())
    # Version 1 knew none of these, so a cohort without them keeps the hash that it had.
    for name in ("time", "entry", "baseline", "exposure", "weight", "stratum", "cluster"):
        if (more := getattr(cohort, name)) is not None:
            hashed.update(name.encode() + np.ascontiguousarray(more, "<f8").tobytes())
    return hashed.hexdigest()


def dumps(analysis: Analysis) -> bytes:
    fields = {"format": FORMAT, "version": VERSION} | to_plain(analysis)
    lines = [
        f"{json.dumps(name)}: {json.dumps(value, ensure_ascii=False, allow_nan=False)}"
        for name, value in fields.items()
    ]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_analysis(path: str | Path) -> Analysis:
    try:
        return loads(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


def loads(content: bytes, name: str = "The file") -> Analysis:
    if len(content) > limits.ANALYSIS_BYTES:
        raise InputError(f"{name} is too large to be a saved analysis.")
    try:
        fields = json.loads(content, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is damaged, or is not a saved analysis: it is not valid JSON ({error})."
        ) from None
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise InputError(f"{name} is not an analysis saved by TSLA Explorer.")
    version = fields.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{name} was saved by a newer TSLA Explorer (format {version}; this one reads {VERSION}). "
            "Upgrade to open it."
        )
    try:
        if type(version) is not int or version < 1:
            raise InputError("it gives no valid version.")
        analysis: Analysis = from_plain(Analysis, fields, "the analysis")
        _check(analysis)
    except (TypeError, ValueError, OverflowError) as error:
        cause = str(error).replace(".__init__()", " is").replace("required positional argument", "part")
        raise InputError(f"{name} is damaged: {cause}") from None
    return analysis


def _refuse_constant(text: str) -> None:
    raise ValueError(f"{text} is no number")


def _check(analysis: Analysis) -> None:
    result = analysis.result
    pattern, tree, size = result.pattern, result.pattern.tree, len(result.pattern.tree)
    by_node: list[Any] = [
        tree.description,
        tree.parent,
        tree.column,
        tree.n_patients,
        tree.n_cases,
        pattern.head,
        pattern.is_open,
    ]
    by_node += (
        [result.stability.selected, result.stability.aggregated, result.stability.dropped]
        if result.stability
        else []
    )
    if not size or any(values is not None and len(values) != size for values in by_node):
        raise InputError("the parts of its tree differ in length.")
    nodes, parent = np.arange(size), tree.parent
    in_order = (
        parent[0] == -1
        and (parent[1:] >= 0).all()
        and (parent < nodes).all()
        and (np.diff(parent) >= 0).all()
    )
    named = [node for feature in pattern.features for node in (feature.head, *feature.leaves, *feature.parts)]
    if not in_order or (pattern.head >= size).any() or not all(0 <= node < size for node in named):
        raise InputError("its tree is out of order.")
    terms = {term for covariate in analysis.covariates for term in covariate.terms}
    if (
        not _is_whole(analysis.model, terms)
        or analysis.model.family != result.family
        or len(analysis.covariates) != len(analysis.roles.covariates)
        or any(lam is not None and not lam > 0 for lam in (result.lam, result.lambda_max))
    ):
        raise InputError("the parts of its model do not agree.")
    for hazard in analysis.baseline.hazards if analysis.baseline else ():
        is_even = len(hazard.times) == len(hazard.cumulative) > 0
        is_even &= hazard.pooled or len(hazard.events) == len(hazard.times)
        rises = np.concatenate([np.diff(hazard.times), np.diff(hazard.cumulative, prepend=0)])
        if not is_even or not (rises >= 0).all():
            raise InputError("its baseline hazard is out of order.")


def _is_whole(model: Predictor | FactorModel, covariates: set[str]) -> bool:
    if isinstance(model, Predictor):
        names, numbers = set(model.covariates), [*model.coefficients, *model.covariates.values()]
        is_even = len(model.terms) == len(model.coefficients) and all(model.terms)
    else:
        names = {term.name for term in model.terms}
        numbers = [*model.effects, *(value for term in model.terms for value in term.coefficients)]
        is_even = len(model.factors) == len(model.effects) and all(
            len(term.coefficients) == max(len(term.knots) - 1, 1) and (np.diff(term.knots) > 0).all()
            for term in model.terms
        )
    is_finite = np.isfinite([model.intercept, *numbers]).all()
    return bool(is_even and is_finite and names | {CODE_COUNT} == covariates | {CODE_COUNT})
