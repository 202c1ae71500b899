"""From a cohort and settings to a result."""

from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.findings.tidy import tidy
from tsla_core.analysis.inference.refit import refit
from tsla_core.analysis.result import Reading, Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import split
from tsla_core.cohort import Cohort
from tsla_core.errors import counted
from tsla_core.model.pattern import Pattern, make_pattern
from tsla_core.model.problem import Problem, prepare
from tsla_core.model.solver import Fit
from tsla_core.model.tree import Tree, count_patients
from tsla_core.progress import Progress, silent, stage


@dataclass(frozen=True, eq=False)
class Study:
    """A cohort, expanded once. With confirmed intervals, the problem sees only one half of it."""

    cohort: Cohort
    problem: Problem
    estimating: Cohort
    tree: Tree  # the problem's, with the whole cohort's counts

    def lam(self, settings: Settings) -> float:
        return settings.lam or settings.lambda_ratio * self.problem.lambda_max(settings.alpha)

    def analyse(self, settings: Settings, progress: Progress = silent) -> tuple[Fit, Result]:
        """Every fit starts from zero, so that equal settings give equal numbers, whatever came before."""
        problem, cohort = self.problem, self.cohort
        fit = problem.fit(settings.alpha, self.lam(settings), progress=stage(progress, 0, 0.4))
        pattern = read_pattern(problem, fit, settings.reading, stage(progress, 0.4, 0.7))
        confirmed = self.estimating is not cohort
        estimates = refit(pattern, self.estimating, confirmed, stage(progress, 0.7, 1))
        if confirmed or settings.reading == "tidy":
            effect = np.zeros(len(self.tree))
            for feature in pattern.features:
                refitted = estimates.features.get(feature.head) if settings.reading == "tidy" else None
                effect[feature.head] = (refitted and refitted.value) or feature.effect
            pattern = make_pattern(self.tree, pattern.is_open, effect, cohort.x, cohort.y)
        warnings = problem.warnings
        if unused := len(cohort.codes) - int(self.tree.is_leaf.sum()):
            where = "in the half that chose the pattern" if confirmed else "for the prevalence screen"
            warnings += (
                f"Not in the tree or in any factor: {counted(unused, 'code')}, absent or too rare {where}.",
            )
        if not fit.converged:
            warnings += (
                f"The solver did not converge: its objective may be up to {fit.gap:.1e} (relative) above the "
                "optimum, so the pattern and the penalised values may be inexact.",
            )
        redundant = problem.solver.redundant
        return fit, Result(
            pattern=pattern,
            reading=settings.reading,
            family=cohort.family,
            outcome=cohort.outcome,
            n_patients=cohort.n,
            n_cases=cohort.n_cases,
            alpha=fit.alpha,
            lam=fit.lam,
            lambda_max=problem.lambda_max(fit.alpha),
            objective=fit.objective,
            converged=fit.converged,
            covariate_effects={
                name: float(fit.covariate_effects[j])
                for j, name in enumerate(cohort.z_names)
                if j not in redundant
            },
            refit=estimates,
            matched=cohort.matched_set is not None,
            synthetic=cohort.synthetic,
            warnings=warnings,
        )


def prepare_study(cohort: Cohort, settings: Settings) -> Study:
    """Of the settings, this depends on `options`, `confirmed` and, if confirmed, `seed`."""
    if not settings.confirmed:
        problem = prepare(cohort, settings.options)
        return Study(cohort, problem, cohort, problem.tree)
    choosing, estimating = split(cohort, 2, settings.seed)[0]
    problem = prepare(choosing, settings.options)
    return Study(cohort, problem, estimating, count_patients(problem.tree, cohort)[0])


def read_pattern(problem: Problem, fit: Fit, reading: Reading, progress: Progress = silent) -> Pattern:
    pattern = problem.read(fit, threshold=reading != "exact")
    return tidy(pattern, problem.cohort, progress) if reading == "tidy" else pattern
