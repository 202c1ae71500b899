"""Everything that one browser tab holds. Nothing here is shared between users."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from tsla_core.analysis.explorer import Explorer
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.parallel import Workers
from tsla_core.analysis.result import Result, Stability
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.heldout import Validation
from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.figures.view import View
from tsla_core.intake.audit import Audit
from tsla_core.intake.build import Intake, load_cohort
from tsla_core.intake.columns.outcome import Outcome, read_outcome
from tsla_core.intake.columns.proposal import propose_roles
from tsla_core.intake.files.reading import FileOptions, parse_table
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table
from tsla_core.locations import DATA_DIR
from tsla_core.model.options import ModelOptions
from tsla_core.model.predict import predictor_of
from tsla_core.progress import Progress, silent
from tsla_core.saved.format import Analysis, make_analysis
from tsla_core.saved.scoring import Scores


@dataclass(eq=False)
class Upload:
    name: str
    content: bytes
    options: FileOptions = field(default_factory=FileOptions)
    is_example: bool = False
    _read: tuple[FileOptions, Table] | None = None

    def table(self) -> Table:
        if self._read is None or self._read[0] != self.options:
            self._read = self.options, parse_table(self.content, self.name, self.options)
        return self._read[1]


@dataclass(eq=False)
class Evidence:
    """What was computed for one cohort and one set of model options."""

    explorer: Explorer
    tuning: Tuning | None = None
    validation: Validation | None = None
    stability: dict[tuple[float, float, str], Stability] = field(default_factory=dict)
    path: tuple[Any, Any] | None = None


@dataclass(eq=False)
class Workspace:
    files: dict[str, Upload] = field(default_factory=dict)  # "patients", "codes" and "tree"
    roles: Roles = field(default_factory=Roles)
    design: dict[str, Any] | None = (
        None  # StudyDesign's fields, which may be incomplete while they are edited
    )
    settings: Settings = field(default_factory=Settings)
    view: View = field(default_factory=View)
    workers: Workers = field(default_factory=Workers)
    opened: Analysis | None = None
    is_alone: bool = False  # the opened analysis is shown without its data
    pinned: Result | None = None
    picked: str | None = None  # the node that was clicked last
    new_files: dict[str, Upload] = field(default_factory=dict)  # patients to score
    new_answers: dict[str, Any] = field(default_factory=dict)
    scores: tuple[Any, Scores] | None = None
    _proposed_for: tuple[Table | None, ...] = ()
    _intake: tuple[Any, Intake] | None = None
    _evidence: tuple[Any, Evidence] | None = None

    @property
    def has_example(self) -> bool:
        return "patients" in self.files and self.files["patients"].is_example

    def source(self) -> Source:
        """New tables get their roles proposed, unless an opened analysis gives them."""
        if "patients" not in self.files:
            raise InputError("There is no data yet.")
        patients = self.files["patients"].table()
        codes, tree = (self.files[role].table() if role in self.files else None for role in ("codes", "tree"))
        if (patients, codes, tree) != self._proposed_for and self.opened is None:
            proposal = propose_roles(patients, codes, tree)
            if self._proposed_for[:1] == (patients,):  # what was chosen for the patient file still holds
                kept = ("outcome", "positive", "continuous", "covariates", "categorical")
                proposal = replace(proposal, **{name: getattr(self.roles, name) for name in kept})
            else:
                self.design, self.settings = None, replace(self.settings, lam=None)
            self.roles, self.view = proposal, replace(self.view, search="", focus=None, expanded=())
        self._proposed_for = patients, codes, tree
        if tree is None and self.opened:
            tree = self.opened.source(patients, codes).tree
        return Source(patients, self.roles, codes, tree)

    def intake(self, progress: Progress = silent) -> Intake:
        source = self.source()
        key = self._proposed_for, self.roles, self.design and dict(self.design), self.opened
        if self._intake is None or self._intake[0] != key:
            self._intake = None
            design = None if self.design is None else StudyDesign(**{"date": "", **self.design})
            self._intake = key, load_cohort(replace(source, design=design), progress)
        return self._intake[1]

    def evidence(self, progress: Progress = silent) -> Evidence:
        cohort, settings = self.intake(progress).cohort, self.settings
        key = cohort, settings.options, settings.seed, settings.confirmed
        if self._evidence is None or self._evidence[0] != key:
            # Validation does not depend on whether the intervals are confirmed.
            kept = (
                self._evidence[1].validation if self._evidence and self._evidence[0][:3] == key[:3] else None
            )
            self._evidence = None
            progress(0.0, "Growing the tree")
            self._evidence = key, Evidence(Explorer(prepare_study(cohort, settings)), validation=kept)
        return self._evidence[1]

    def bundle(self, progress: Progress = silent) -> Bundle:
        if self.opened and self.is_alone:
            return Bundle(self.opened.result, self.opened.settings, self.view)
        evidence = self.evidence(progress)
        result = evidence.explorer.analyse(self.settings, progress)[1]
        if stability := evidence.stability.get((result.alpha, result.lam, result.reading)):
            result = replace(result, stability=stability)
        return Bundle(result, self.settings, self.view, self.intake(), evidence.tuning, evidence.validation)

    def analysis(self) -> Analysis:
        if self.opened and self.is_alone:
            return self.opened.with_view(self.view)
        explorer = self.evidence().explorer
        model = predictor_of(explorer.study.problem, explorer.analyse(self.settings)[0])
        return make_analysis(self.intake(), self.settings, model, self.bundle().unmasked, self.view)

    def outcome(self) -> Outcome:
        return read_outcome(self.source().patients, self.roles, Audit())

    def add_file(self, role: str, upload: Upload) -> None:
        if self.has_example and role != "tree":  # the user's file must never be joined to the demo's
            self.files, self.settings, self.view = {}, Settings(), View()
        if self.opened and self.is_alone:
            self.files = {}
            self.apply_opened()
        if self.opened:
            upload.options = FileOptions(self.opened.sheets.get(role))
        self.files[role] = upload

    def forget_cohort(self) -> None:
        self._proposed_for, self._intake, self._evidence = (), None, None

    def close_opened(self) -> None:
        self.opened, self.is_alone = None, False

    def clear(self) -> None:
        vars(self).update(vars(Workspace()))

    def pause(self) -> None:
        if self._evidence:
            self._evidence[1].explorer.pause()

    def open(self, analysis: Analysis) -> None:
        """It is shown alone, unless the data that is loaded is its own."""
        self.opened, self.is_alone, self.view, self.picked = analysis, True, analysis.view, None
        if self._intake and not analysis.data_warning(self._intake[1].cohort):
            self.apply_opened()

    def apply_opened(self) -> None:
        if self.opened:
            self.roles, self.settings, self.is_alone = self.opened.roles, self.opened.settings, False
            self.design = asdict(self.opened.design) if self.opened.design else None

    def load_example(self, dated: bool) -> None:
        stem = "synthetic_dated" if dated else "synthetic"
        paths = {role: DATA_DIR / f"{stem}_{role}.csv.gz" for role in ("patients", "codes")}
        self.files = {
            role: Upload(path.name, path.read_bytes(), is_example=True) for role, path in paths.items()
        }
        self.opened, self.is_alone, self.picked = None, False, None
        self.source()
        self.settings, self.view = Settings(alpha=0.9, reading="tidy"), View(show_merged=True)
        if dated:
            matching = {"matched": True, "match_on": ("age", "sex"), "match_within": {"age": 2.0}}
            self.design = {"date": "date", "outcome_codes": ("T14.91",), **matching}
            self.roles = replace(self.roles, covariates=("age",))

    def change(self, name: str, value: Any) -> None:
        """Set one field of the settings, their options or the view."""
        if name in ModelOptions.__dataclass_fields__:
            name, value = "options", replace(self.settings.options, **{name: value})
        if name in View.__dataclass_fields__:
            self.view = replace(self.view, **{name: value})
        else:
            self.settings = replace(self.settings, **{name: value})
