"""Everything that one browser tab holds. Nothing here is shared between users."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, dataclass, field, replace
from threading import Lock
from typing import Any, TypeVar

from tsla_core.analysis.explorer import Explorer
from tsla_core.analysis.fitting import prepare_study, study_key
from tsla_core.analysis.parallel import Workers
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.measuring import Validation
from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.errors import InputError
from tsla_core.exports.bundle import Bundle
from tsla_core.figures.view import View
from tsla_core.intake.audit import Audit
from tsla_core.intake.build import Intake, load_cohort
from tsla_core.intake.columns.outcome import Outcome, read_outcome
from tsla_core.intake.columns.proposal import propose_roles
from tsla_core.intake.examples import EXAMPLES
from tsla_core.intake.files.reading import FileOptions, parse_table
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import design_from
from tsla_core.intake.table import Table
from tsla_core.model.options import ModelOptions
from tsla_core.progress import Cancelled, Progress, silent
from tsla_core.saved.format import Analysis, make_analysis
from tsla_core.saved.scoring import Scores
from tsla_core.ui.carrying import Tables, carry_roles
from tsla_core.ui.jobs import Job

T = TypeVar("T")
OPENING = Settings(auto=True)


@contextmanager
def _turn(lock: Lock, progress: Progress, phrase: str) -> Iterator[None]:
    """Work that the page has given up on may still be under way. Doing it twice would double the memory."""
    progress(0.0, phrase)
    while not lock.acquire(timeout=0.1):
        progress(0.0, phrase)
    try:
        yield
    finally:
        lock.release()


@dataclass(eq=False)
class Upload:
    name: str
    content: bytes
    options: FileOptions = field(default_factory=FileOptions)
    is_example: bool = False
    _read: tuple[FileOptions, Table | InputError] | None = None
    _lock: Lock = field(default_factory=Lock)

    def table(self, progress: Progress = silent) -> Table:
        options, read = self.options, self._read
        if read is None or read[0] != options:
            with _turn(self._lock, progress, f"Reading {self.name}"):
                if (read := self._read) is None or read[0] != options:
                    self._read = None
                    read = self._read = options, self._parse(options, progress)
        if isinstance(read[1], InputError):
            raise copy(read[1])
        return read[1]

    def _parse(self, options: FileOptions, progress: Progress) -> Table | InputError:
        try:
            return parse_table(self.content, self.name, options, progress)
        except InputError as error:
            return copy(error)  # without its traceback, which holds what was read so far


@dataclass(eq=False)
class Evidence:
    """What was computed for one cohort and one set of model options."""

    explorer: Explorer
    tuning: Tuning | None = None
    validation: Validation | None = None
    path: tuple[Any, Any] | None = None


@dataclass(eq=False)
class _Derived:
    """What follows from the files. Work that outlives the data fills one that nobody holds."""

    intake: tuple[Any, Intake] | None = None
    evidence: tuple[Any, Evidence] | None = None
    states: dict[type, Any] = field(default_factory=dict)
    lock: Lock = field(default_factory=Lock)


@dataclass(eq=False)
class Workspace:
    files: dict[str, Upload] = field(default_factory=dict)  # "patients", "codes" and "tree"
    roles: Roles = field(default_factory=Roles)
    design: dict[str, Any] | None = (
        None  # StudyDesign's fields, which may be incomplete while they are edited
    )
    settings: Settings = OPENING
    view: View = field(default_factory=View)
    workers: Workers = field(
        default_factory=lambda: Workers(scheduler=os.environ.get("TSLA_SCHEDULER") or None)
    )
    opened: Analysis | None = None
    is_alone: bool = False  # the opened analysis is shown without its data
    awaits_files: bool = False  # it is alone only because the files give no cohort yet
    pinned: Result | None = None
    picked: str | None = None  # the node that was clicked last
    new_files: dict[str, Upload] = field(default_factory=dict)  # patients to score
    new_answers: dict[str, Any] = field(default_factory=dict)
    scores: tuple[Any, Scores] | None = None
    remarks: list[str] = field(default_factory=list)  # what a change of files did to the user's choices
    is_design_carried: bool = False  # the dated design was made for other files
    jobs: dict[str, Job[None]] = field(default_factory=dict)  # work that outlasts the page, by its title
    _tables: Tables | None = None  # that the roles are for
    _derived: _Derived = field(default_factory=_Derived)

    @property
    def has_example(self) -> bool:
        return "patients" in self.files and self.files["patients"].is_example

    @property
    def holds_data(self) -> bool:
        return bool(self.files or self.new_files or self.opened or self.pinned)

    def state(self, kind: type[T]) -> T:
        """A page's own object, made by `kind()`. It lasts as long as the cohort does.

        If it has a method `pause`, that is called whenever work in the background should stop.
        """
        states = self._derived.states
        found: T = states[kind] if kind in states else states.setdefault(kind, kind())
        return found

    def copy(self) -> "Workspace":
        """For a duplicated tab. The two share what cannot change: tables, the cohort and results."""
        return replace(
            self,
            files={role: replace(upload) for role, upload in self.files.items()},
            new_files={role: replace(upload) for role, upload in self.new_files.items()},
            design=None if self.design is None else dict(self.design),
            new_answers=dict(self.new_answers),
            remarks=list(self.remarks),
            jobs={},
            _derived=_Derived(self._derived.intake),
        )

    def source(self, progress: Progress = silent) -> Source:
        """New tables get their roles proposed, unless an opened analysis gives them."""
        files, derived = dict(self.files), self._derived
        if "patients" not in files:
            raise InputError("There is no data yet.")
        patients = files["patients"].table(progress)
        codes, tree = (files[role].table(progress) if role in files else None for role in ("codes", "tree"))
        if (tables := (patients, codes, tree)) != self._tables:
            with _turn(derived.lock, progress, "Looking at the columns"):
                if tables != self._tables:
                    proposal = None if self.opened else propose_roles(*tables)
                    if derived is not self._derived or files != self.files:
                        raise Cancelled
                    self._adopt(tables, proposal)
        if tree is None and self.opened:
            tree = self.opened.source(patients, codes).tree
        return Source(patients, self.roles, codes, tree)

    def _adopt(self, tables: Tables, proposal: Roles | None) -> None:
        if proposal and self._tables:
            proposal, remark = carry_roles(self.roles, self._tables, proposal, tables)
            self.remarks += filter(None, [remark])
            if tables[0] is not self._tables[0]:
                if self.settings.edits:
                    self.remarks.append(
                        "Your edits by hand were made for the earlier patients, and are undone."
                    )
                self.settings, self.picked = replace(self.settings, lam=None, edits=()), None
        if proposal:
            self.roles, self.view = proposal, replace(self.view, search="", focus=None, expanded=())
        self._tables = tables

    def intake(self, progress: Progress = silent) -> Intake:
        derived, source = self._derived, self.source(progress)
        design = None if self.design is None else dict(self.design)
        key = self._tables, source.roles, design, self.opened
        if (found := derived.intake) is None or found[0] != key:
            with _turn(derived.lock, progress, "Reading the patients"):
                if (found := derived.intake) is None or found[0] != key:
                    self._stop_work()
                    found = derived.intake = None
                    derived.states = {}
                    study = None if design is None else design_from(design)
                    found = derived.intake = key, load_cohort(replace(source, design=study), progress)
        return found[1]

    def evidence(self, progress: Progress = silent) -> Evidence:
        derived, cohort, settings = self._derived, self.intake(progress).cohort, self.settings
        key = cohort, study_key(replace(settings, confirmed=False)), study_key(settings)
        if (found := derived.evidence) is None or found[0] != key:
            with _turn(derived.lock, progress, "Growing the tree"):
                if (found := derived.evidence) is None or found[0] != key:
                    self._stop_work()
                    # Validation does not depend on whether the intervals are confirmed.
                    kept = found[1].validation if found and found[0][:-1] == key[:-1] else None
                    found = derived.evidence = None
                    explorer = Explorer(prepare_study(cohort, settings, self.workers))
                    found = derived.evidence = key, Evidence(explorer, validation=kept)
        return found[1]

    def bundle(self, progress: Progress = silent) -> Bundle:
        if self.opened and self.is_alone:
            return Bundle(self.opened.result, self.opened.settings, self.view)
        evidence = self.evidence(progress)
        result = evidence.explorer.analyse(self.settings, progress)[1]
        validation = evidence.validation
        validation = validation if validation and validation.fits(self.settings) else None
        return Bundle(result, self.settings, self.view, self.intake(), evidence.tuning, validation)

    def analysis(self) -> Analysis:
        if self.opened and self.is_alone:
            return self.opened.with_view(self.view)
        explorer = self.evidence().explorer
        model = explorer.study.model(*explorer.analyse(self.settings))
        return make_analysis(self.intake(), self.settings, model, self.bundle().unmasked, self.view)

    def outcome(self) -> Outcome:
        return read_outcome(self.source().patients, self.roles, Audit())

    def add_file(self, role: str, upload: Upload) -> None:
        """The other files, the dated design and an open analysis stay."""
        self.remarks = []
        if self.has_example and role != "tree":  # the user's file must never be joined to the demo's
            self.files, self._tables = {}, None
            self.remarks.append("Your file takes the place of the demo's synthetic files.")
            if self.opened is None:
                self.settings, self.view = OPENING, View()
        if self.opened and self.is_alone:
            self.apply_opened()
        if self.opened:
            upload.options = FileOptions(self.opened.sheets.get(role))
        self.is_design_carried = self.design is not None and self.opened is None
        self.files[role] = upload

    def forget_cohort(self) -> None:
        """The choices stay for the next patient file, and of the tables their column names."""
        self._stop_work()
        self._derived = _Derived()
        if self._tables:
            self._tables = self._tables[0].head(0), None, None

    def close_opened(self) -> None:
        if self.opened and self.opened.custom_tree and not self.is_alone and "tree" not in self.files:
            self.remarks = ["The saved analysis had a tree of its own, which was closed with it."]
        self.opened, self.is_alone, self.awaits_files = None, False, False

    def clear(self) -> None:
        self._stop_work()
        vars(self).update(vars(Workspace()))

    def pause(self) -> None:
        """Stops the work that looks ahead. What the user asked for goes on."""
        for state in list(self._derived.states.values()):
            if hasattr(state, "pause"):
                state.pause()

    def cancel(self, title: str) -> None:
        if job := self.jobs.pop(title, None):
            job.cancel()

    def _stop_work(self) -> None:
        self.pause()
        for title in list(self.jobs):
            self.cancel(title)

    def open(self, analysis: Analysis) -> None:
        """It is shown alone, unless the data that is loaded is its own."""
        self.opened, self.is_alone, self.view, self.picked = analysis, True, analysis.view, None
        self.awaits_files = False
        if (intake := self._derived.intake) and not analysis.data_warning(intake[1].cohort):
            self.apply_opened()

    def apply_opened(self) -> None:
        if self.opened:
            self.roles, self.settings, self.is_alone = self.opened.roles, self.opened.settings, False
            self.awaits_files = self.is_design_carried = False
            self.design = asdict(self.opened.design) if self.opened.design else None

    def load_example(self, name: str = "demo") -> None:
        example, pinned = EXAMPLES[name], self.pinned
        self.clear()
        self.pinned = pinned
        self.files = {
            role: Upload(path.name, path.read_bytes(), is_example=True)
            for role, path in example.paths.items()
        }
        self.source()
        self.view, self.roles = View(show_merged=True), replace(self.roles, **example.roles)
        self.design = dict(example.design) if example.design else None

    def change(self, name: str, value: Any) -> None:
        """Set one field of the settings, their options or the view."""
        if name in ModelOptions.__dataclass_fields__:
            name, value = "options", replace(self.settings.options, **{name: value})
        if name in View.__dataclass_fields__:
            self.view = replace(self.view, **{name: value})
        else:
            self.settings = replace(self.settings, **{name: value})
