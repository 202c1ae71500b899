"""The saved analysis: one JSON file with a version, and no patient rows.

Its fields are those of the dataclasses below `Analysis`. A new field needs a default, so that older files
still open; any other change needs a new VERSION and a migration in `loads`.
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
from tsla_core.analysis.masking import masked
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError
from tsla_core.figures.view import View
from tsla_core.intake.build import Intake
from tsla_core.intake.columns.covariates import Covariate
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table
from tsla_core.model.predict import Predictor
from tsla_core.typed import from_plain, to_plain

FORMAT, VERSION = "tsla-explorer-analysis", 1


@dataclass(frozen=True, eq=False)
class Analysis:
    roles: Roles
    design: StudyDesign | None
    custom_tree: Mapping[str, tuple[str, ...]] | None  # the user's tree file, by column
    covariates: tuple[Covariate, ...]
    settings: Settings
    model: Predictor
    result: Result
    view: View
    data_sha256: str  # of the cohort, so that the same patients in another file format agree
    written_by: str = __version__
    sheets: Mapping[str, str] = field(default_factory=dict)  # for "patients" and "codes", if one was chosen

    def source(self, patients: Table, codes: Table | None) -> Source:
        columns = self.custom_tree
        tree = Table("the saved tree", pd.DataFrame(dict(columns), dtype=str)) if columns else None
        return Source(patients, self.roles, codes, tree, self.design)

    def with_view(self, view: View) -> "Analysis":
        return replace(self, view=view, result=masked(self.result) if view.masked else self.result)

    def data_warning(self, cohort: Cohort) -> str | None:
        if digest(cohort) == self.data_sha256:
            return None
        return (
            f"These are not the data of the saved analysis ({self.result.n_patients:,} patients then, "
            f"{cohort.n:,} now; "
            "their content or order differs). The saved settings are applied to them, so the numbers may "
            "differ."
        )


def make_analysis(
    intake: Intake, settings: Settings, model: Predictor, result: Result, view: View
) -> Analysis:
    source, tree = intake.source, intake.source.tree
    tables = {"patients": source.patients, "codes": source.codes}
    return Analysis(
        roles=source.roles,
        design=source.design,
        custom_tree={name: tuple(cells) for name, cells in tree.all_cells().items()} if tree else None,
        covariates=intake.covariates,
        settings=replace(settings, lam=result.lam, lambda_ratio=result.lambda_ratio or settings.lambda_ratio),
        model=model,
        result=result,
        view=view,
        data_sha256=digest(intake.cohort),
        sheets={role: table.sheet for role, table in tables.items() if table and table.sheet},
    ).with_view(view)


def digest(cohort: Cohort) -> str:
    x = cohort.x.sorted_indices()
    hashed = hashlib.sha256(json.dumps([cohort.codes, cohort.z_names]).encode())
    for values, kind in ((x.indptr, "<i8"), (x.indices, "<i8"), (cohort.y, "<f8"), (cohort.z, "<f8")):
        hashed.update(np.ascontiguousarray(values, kind).tobytes())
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
        if version != VERSION:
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
    result, model = analysis.result, analysis.model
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
    named = [node for feature in pattern.features for node in (feature.head, *feature.leaves)]
    if not in_order or (pattern.head > nodes).any() or not all(0 <= node < size for node in named):
        raise InputError("its tree is out of order.")
    terms = {term for covariate in analysis.covariates for term in covariate.terms}
    is_whole = (
        len(model.terms) == len(model.coefficients) and all(model.terms) and set(model.covariates) == terms
    )
    if (
        not is_whole
        or len(analysis.covariates) != len(analysis.roles.covariates)
        or any(lam is not None and lam <= 0 for lam in (result.lam, result.lambda_max))
    ):
        raise InputError("the parts of its model do not agree.")
