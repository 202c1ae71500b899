"""The library's way from files to results, for those who do not use the estimators."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from tsla_core.analysis.findings.table import pattern_table, read_pattern_table
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.inference.stability import assess_stability
from tsla_core.analysis.parallel import Workers, cores_of
from tsla_core.analysis.result import Factor, Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.heldout import RIVALS, validate
from tsla_core.analysis.validation.learners import TUNED_ALPHAS
from tsla_core.analysis.validation.measuring import Validation
from tsla_core.analysis.validation.tuning import Criterion, Tuning, cross_validate
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import make_exports, optional_files
from tsla_core.exports.sheets import csv_bytes, feature_rows
from tsla_core.exports.summary import summary_json, tuning_table
from tsla_core.exports.writing import write_all
from tsla_core.figures import tables, wording
from tsla_core.figures.options import FigureOptions
from tsla_core.figures.view import View
from tsla_core.halves import second_core
from tsla_core.intake.build import Intake, load_cohort
from tsla_core.intake.files.reading import FileOptions, read_table
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table
from tsla_core.model.solver import Fit
from tsla_core.progress import Progress, silent
from tsla_core.saved import scoring
from tsla_core.saved.format import dumps, make_analysis, read_analysis

Data: TypeAlias = str | Path | pd.DataFrame


def read(
    patients: Data,
    roles: Roles,
    *,
    codes: Data | None = None,
    tree: Data | None = None,
    design: StudyDesign | None = None,
    sheet: str | None = None,
    codes_sheet: str | None = None,
    tree_sheet: str | None = None,
    encoding: str | None = None,
) -> Intake:
    """The cohort and its audit, read as the dashboard reads them."""
    others = [
        None if data is None else _table(data, name, FileOptions(chosen, encoding))
        for data, name, chosen in ((codes, "codes", codes_sheet), (tree, "tree", tree_sheet))
    ]
    first = _table(patients, "patients", FileOptions(sheet, encoding))
    return load_cohort(Source(first, roles, others[0], others[1], design))


def read_pattern(table: Data) -> tuple[Factor, ...]:
    """For `Settings(pattern=…)`, from a table with the columns `factor` and `codes`."""
    return read_pattern_table(_table(table, "factors"))


def score(
    analysis: str | Path,
    patients: Data,
    *,
    codes: Data | None = None,
    risk_at: float | Sequence[float] = (),
    sheet: str | None = None,
    codes_sheet: str | None = None,
    encoding: str | None = None,
    **answers: Any,
) -> scoring.Scores:
    """Apply a saved analysis to new patients. `answers` are fields of Roles, such as missing_covariates.

    `risk_at` asks a Cox model for the risk of the event by these times after each patient's entry.
    """
    saved = read_analysis(analysis)
    of_codes = FileOptions(codes_sheet or saved.sheets.get("codes"), encoding)
    source = saved.source(
        _table(patients, "patients", FileOptions(sheet or saved.sheets.get("patients"), encoding)),
        None if codes is None else _table(codes, "codes", of_codes),
    )
    return scoring.score(saved, replace(source, roles=replace(source.roles, **answers)), risk_at=risk_at)


class Run:
    """One analysis of what `read` gave. Each step adds to what `write` writes.

    `progress(share, phrase)` is called during long steps, and may raise to cancel them.
    """

    def __init__(
        self,
        data: Intake,
        settings: Settings | None = None,
        *,
        jobs: int = -1,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> None:
        self._data, self._settings = data, settings or Settings()
        self._workers, self._progress = Workers(jobs, scheduler), progress
        self._study = prepare_study(data.cohort, self._settings, self._workers)
        self._tuning: Tuning | None = None
        self._validation: Validation | None = None
        self._fit, self._result = self._analyse(self._settings, progress)

    @property
    def settings(self) -> Settings:
        """With λ itself, unless it is set by the noise level."""
        return (
            replace(self._settings, lam=self._result.lam)
            if self._settings.noise_ratio is None
            else self._settings
        )

    @property
    def features(self) -> pd.DataFrame:
        return tables.feature_table(self._result)

    @property
    def nodes(self) -> pd.DataFrame:
        return tables.node_table(self._result)

    @property
    def covariates(self) -> pd.DataFrame:
        return tables.covariate_table(self._result)

    @property
    def pattern(self) -> pd.DataFrame:
        return pattern_table(self._result)

    @property
    def warnings(self) -> list[str]:
        return [*self._bundle(View()).warnings, *(advice.with_flag for advice in self._result.advice)]

    def tune(
        self,
        criterion: Criterion | None = None,
        *,
        rule: str = "best",
        alphas: Sequence[float] = TUNED_ALPHAS,
    ) -> pd.DataFrame:
        """Cross-validate the penalised fit, move to the "best" or "simplest" settings, and give scores."""
        if rule not in ("best", "simplest"):
            raise InputError(f"The rule is 'best' or 'simplest', not {rule!r}.")
        self._tuning = cross_validate(
            self._study.problem, criterion, self._settings.seed, alphas, self._workers, self._progress
        )
        choice = getattr(self._tuning, rule)
        self._settings = replace(
            self._settings,
            alpha=choice.alpha,
            lam=choice.lam,
            auto=False,
            noise_ratio=None,
            factors=None,
            pattern=(),
        )
        self._fit, self._result = self._analyse(self._settings, self._progress)
        if self._validation and not self._validation.fits(self._settings):
            self._validation = None
        return tuning_table(self._tuning)

    def resample(self, n_resamples: int = 100) -> pd.DataFrame:
        """Assess the stability, and give `nodes` with its shares."""
        stability = assess_stability(
            self._data.cohort, self._settings, self._result, n_resamples, self._workers, self._progress
        )
        self._result = replace(self._result, stability=stability)
        return self.nodes

    def validate(self, rivals: Sequence[str] = RIVALS) -> pd.DataFrame:
        """Held-out performance of the model shown; or, of a penalised fit at a plain λ, tuned afresh."""
        self._validation = validate(self._data.cohort, self._settings, rivals, self._workers, self._progress)
        return self._validation.table

    def write(
        self,
        folder: str | Path,
        view: View | None = None,
        *,
        patient_features: bool = False,
        figure: FigureOptions | None = None,
        supplement: bool = False,
    ) -> None:
        """Write what `tsla fit` writes. `figure` adds one for a journal, `supplement` a live page."""
        bundle, out = self._bundle(view or View()), Path(folder)
        exports, model = make_exports(bundle), self._study.model(self._fit, self._result)
        files: dict[str, bytes | Iterable[bytes]] = {}
        files["summary.json"] = summary_json(
            bundle, self._study.problem.design if self._fit else None, self._fit
        )
        files["analysis.json"] = dumps(
            make_analysis(self._data, self._settings, model, self._result, bundle.view)
        )
        files |= {f"audit_{name}.csv": csv_bytes(table) for name, table in bundle.audit_tables.items()}
        if self._tuning:
            files["tuning.csv"] = csv_bytes(tuning_table(self._tuning))
        if validation := bundle.validation:
            files["validation.csv"] = csv_bytes(validation.table)
            if validation.by_factors is not None:
                files["validation_by_factors.csv"] = csv_bytes(validation.by_factors)
        if patient_features:
            files["patient_features.csv"] = feature_rows(self._result.pattern, self._data.cohort)
        if figure:
            from tsla_core.exports.figure import figure_files

            files |= figure_files(bundle, figure, self._progress)
        if supplement:
            from tsla_core.exports.supplement import supplement as supplement_page

            files["supplement.html"] = supplement_page(bundle, lambda s: self._analyse(s)[1], self._progress)
        write_all(out, exports() | files, optional_files(out))

    def __str__(self) -> str:
        return "\n".join(
            [
                wording.summary(self._result),
                wording.setting_line(self._result),
                *wording.caveats(self._result),
            ]
        )

    def _analyse(self, settings: Settings, progress: Progress = silent) -> tuple[Fit | None, Result]:
        with second_core(cores_of(self._workers.jobs) > 1):
            return self._study.analyse(settings, progress)

    def _bundle(self, view: View) -> Bundle:
        return Bundle(self._result, self._settings, view, self._data, self._tuning, self._validation)


def _table(data: Data, name: str, options: FileOptions | None = None) -> Table:
    if not isinstance(data, pd.DataFrame):
        return read_table(data, options, setting=f"{name}_sheet" if name in ("codes", "tree") else "sheet")
    if data.columns.has_duplicates or data.empty:
        raise InputError(f"The table of {name} is empty, or has two columns of one name.")
    return Table(f"the table of {name}", data.rename(columns=str).reset_index(drop=True))
