"""From a cohort and settings to a pattern: the findings, a penalised fit's, or the user's own."""

from dataclasses import dataclass, replace

from scipy import sparse

from tsla_core.analysis.findings import penalised
from tsla_core.analysis.findings.edits import apply_edits
from tsla_core.analysis.findings.evidence import Findings
from tsla_core.analysis.findings.finder import Finder
from tsla_core.analysis.findings.ground import Ground
from tsla_core.analysis.findings.noise import NoiseLevel
from tsla_core.analysis.findings.table import outline_from
from tsla_core.analysis.findings.tidy import tidy
from tsla_core.analysis.inference.adjustment import Adjustment, adjustment_of, as_analysed
from tsla_core.analysis.parallel import Workers
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import split
from tsla_core.cohort import Cohort
from tsla_core.memo import Memo
from tsla_core.model.outline import pattern_of
from tsla_core.model.pattern import Pattern
from tsla_core.model.problem import Problem, check_outcome, prepare, screen
from tsla_core.model.solver import Fit
from tsla_core.model.tree import Tree, count_patients, counted_tree
from tsla_core.progress import Progress, silent, stage

_OPENING = 0.5  # α


@dataclass(frozen=True, eq=False)
class Chosen:
    """A pattern before any edit, on the tree with the whole cohort's counts."""

    pattern: Pattern
    fit: Fit | None = None
    findings: Findings | None = None
    warnings: tuple[str, ...] = ()


class Chooser:
    """A cohort, and all that its positions share, each part made when it is first needed.

    With confirmed intervals, one half chooses the pattern and the other estimates it.
    """

    def __init__(self, cohort: Cohort, settings: Settings, workers: Workers) -> None:
        self._settings, self._workers, self._parts, self._chosen = settings, workers, Memo(), Memo(8)
        self.cohort = self.choosing = self.estimating = as_analysed(cohort, settings)
        if settings.confirmed:
            self.choosing, self.estimating = (
                as_analysed(half, settings) for half in split(cohort, 2, settings.seed)[0]
            )
            self.cohort = _with_columns_of(self.choosing, self.cohort)
        check_outcome(self.choosing)
        self._used = screen(self.choosing, settings.options)

    @property
    def problem(self) -> Problem:
        return self._parts.get("problem", lambda: prepare(self.choosing, self._settings.options))

    @property
    def tree(self) -> Tree:
        """That of the patients who choose, with the whole cohort's counts."""
        if self.choosing is self.cohort:
            return self._own_tree
        return self._parts.get("counted tree", lambda: count_patients(self._own_tree, self.cohort)[0])

    def lam(self, settings: Settings, progress: Progress = silent) -> float:
        if settings.lam is None and settings.noise_ratio is not None:
            return settings.noise_ratio * self.noise_lambda(settings.alpha, progress)
        return settings.lam or settings.lambda_ratio * self.problem.lambda_max(settings.alpha)

    def noise_lambda(self, alpha: float, progress: Progress = silent) -> float:
        """The λ at which the penalised fit is empty in 95% of null cohorts."""
        problem, seed = self.problem, self._settings.seed
        gradients = self._parts.get(
            "gradients", lambda: penalised.null_gradients(problem, seed, self._workers, progress), progress
        )
        return self._parts.get(("noise", alpha), lambda: problem.noise_lambda(alpha, gradients), progress)

    def pattern(self, settings: Settings, progress: Progress = silent) -> Pattern:
        """The pattern that `analyse` shows, without its refit."""
        pattern = self._choose(settings, progress).pattern
        return apply_edits(pattern, settings.edits, self.cohort)[0] if settings.edits else pattern

    @property
    def _own_tree(self) -> Tree:
        def make() -> Tree:
            return self.problem.tree if "problem" in self._parts else counted_tree(self.choosing, self._used)

        return self._parts.get("tree", make)

    def _adjustment(self, cohort: Cohort, is_own: bool) -> Adjustment:
        """Findings and a user's own factors have splines; what a penalised fit chose keeps its lines."""
        splines = is_own and not self._settings.linear_covariates
        return self._parts.get(("adjustment", id(cohort), splines), lambda: adjustment_of(cohort, splines))

    def _ground(self, is_own: bool) -> Ground:
        cohort = self.choosing
        return self._parts.get(
            ("ground", is_own), lambda: Ground(cohort, self._own_tree, self._adjustment(cohort, is_own))
        )

    def _finder(self, progress: Progress) -> Finder:
        def make() -> Finder:
            progress(0, "Finding the noise level")
            ground = self._ground(True)
            return Finder(ground, NoiseLevel(ground, self._settings.seed, self._workers, progress))

        return self._parts.get("finder", make, progress)

    def _fit(self, settings: Settings, progress: Progress) -> Fit:
        """A stop of the slider starts from the fit at the noise level, and any other λ from zero."""
        lam, fitting = self.lam(settings, stage(progress, 0, 0.3)), stage(progress, 0.3, 1)
        if settings.lam is not None or settings.noise_ratio is None or settings.options.solver == "spg":
            return self.problem.fit(settings.alpha, lam, progress=fitting)

        def at_noise() -> Fit:
            return self.problem.fit(_OPENING, self.noise_lambda(_OPENING, opening), progress=opening)

        opening = stage(fitting, 0, 0.5)
        first = self._parts.get("first fit", at_noise, opening)
        if (settings.alpha, lam) == (first.alpha, first.lam):
            return first
        return self.problem.fit(settings.alpha, lam, first, stage(fitting, 0.5, 1))

    def _choose(self, settings: Settings, progress: Progress) -> Chosen:
        def make() -> Chosen:
            if settings.pattern:
                outline, notes = outline_from(settings.pattern, self.tree, self.cohort)
                return Chosen(pattern_of(self.tree, outline, self.cohort), warnings=tuple(notes))
            if settings.needs_fit:
                problem, fit = self.problem, self._fit(settings, stage(progress, 0, 0.6))
                pattern = problem.read(fit, threshold=settings.reading != "exact")
                if settings.reading == "tidy":
                    pattern = tidy(pattern, self.choosing, stage(progress, 0.6, 1), self._ground(False))
                return Chosen(self._recounted(pattern), fit, warnings=problem.warnings)
            finder, rest = self._finder(stage(progress, 0, 0.4)), stage(progress, 0.4, 1)
            if settings.factors:
                findings = finder.best(settings.alpha, settings.factors, rest)
            else:
                findings = finder.at(settings.alpha, settings.noise_ratio or 1.0, rest)
            return Chosen(self._recounted(findings.pattern), findings=findings)

        ratio = settings.noise_ratio if settings.needs_fit else settings.noise_ratio or 1.0
        return self._chosen.get(replace(settings, edits=(), noise_ratio=ratio), make, progress)

    def _recounted(self, pattern: Pattern) -> Pattern:
        cohort = self.cohort
        return pattern if self.choosing is cohort else pattern.recounted(self.tree, cohort.x, cohort.y)


def _with_columns_of(part: Cohort, cohort: Cohort) -> Cohort:
    """A part that was sampled afresh may have more codes, which the whole gets as empty columns."""
    x = sparse.csr_array((cohort.x.data, cohort.x.indices, cohort.x.indptr), (cohort.n, len(part.codes)))
    return replace(cohort, x=x, codes=part.codes, hierarchy=part.hierarchy)
