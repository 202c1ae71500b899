"""From a cohort and settings to a result."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from tsla_core.analysis.choosing import Chooser
from tsla_core.analysis.findings import advice, penalised
from tsla_core.analysis.findings.edits import apply_edits
from tsla_core.analysis.findings.table import factors_of
from tsla_core.analysis.inference.factor_fit import FactorFit, NoRefit, fit_factors
from tsla_core.analysis.inference.model import FactorModel, factor_model
from tsla_core.analysis.inference.refit import refit
from tsla_core.analysis.parallel import ONE, Workers
from tsla_core.analysis.result import Advice, Factor, Noise, Refit, Result
from tsla_core.analysis.settings import Settings
from tsla_core.arrays import Floats
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, counted
from tsla_core.model.outline import Outline, pattern_of
from tsla_core.model.pattern import Pattern
from tsla_core.model.predict import Predictor, predictor_of
from tsla_core.model.solver import Fit
from tsla_core.progress import Progress, silent, stage

BELOW_NOISE = "λ is below the noise level, so chance alone could give some of these factors."


class Study(Chooser):
    """Equal settings give equal numbers, whatever came before, and threads may share a study."""

    def analyse(self, settings: Settings, progress: Progress = silent) -> tuple[Fit | None, Result]:
        chosen, cohort = self._choose(settings, stage(progress, 0, 0.7)), self.cohort
        pattern, fit, findings, warnings = chosen.pattern, chosen.fit, chosen.findings, chosen.warnings
        near = findings.covariates if findings and not settings.confirmed else None
        estimates = unedited = self._refit(pattern, settings, stage(progress, 0.7, 0.9), near)
        made, added = list[str](), None
        if settings.edits:
            edited, made, skipped = apply_edits(pattern, settings.edits, cohort)
            warnings += tuple(skipped)
            if made:
                pattern = edited.with_effects({f.head: f.effect for f in pattern.features})
                estimates = self._refit(pattern, settings, stage(progress, 0.9, 1))
            if made and estimates.deviance is not None and unedited.deviance is not None:
                added = estimates.deviance - unedited.deviance
        noise = findings.noise if findings else self._noise_of(fit, settings, stage(progress, 0.9, 1))
        result = Result(
            pattern=pattern,
            reading=settings.origin,
            family=cohort.family,
            outcome=cohort.outcome,
            n_patients=cohort.n,
            n_cases=cohort.n_cases,
            alpha=settings.alpha,
            lam=fit.lam if fit else None,
            lambda_max=self.problem.lambda_max(fit.alpha) if fit else None,
            objective=fit.objective if fit else None,
            converged=fit.converged if fit else True,
            covariate_effects=self._covariate_effects(fit if not made else None, estimates),
            refit=estimates,
            matched=cohort.matched_set is not None,
            synthetic=cohort.synthetic,
            warnings=warnings + self._warnings(settings, fit),
            noise=noise,
            findings=findings.judged(pattern, estimates) if findings else {},
            cautions=cohort.cautions + (BELOW_NOISE,) * bool(noise and noise.ratio < 1 and pattern.features),
            advice=self._advice(settings, progress),
            n_people=cohort.n_people if cohort.matched_set is None and cohort.n_people < cohort.n else None,
            weighted=cohort.weight is not None,
            edits=tuple(made),
            edit_deviance=added,
            factors=settings.pattern,
        )
        if not result.is_penalised:
            values = {head: estimate.value for head, estimate in estimates.features.items()}
            result = replace(result, pattern=pattern.with_effects(values))
        return fit, result

    def factor_fit(self, result: Result) -> FactorFit:
        """The result's refit, with the patients' rows."""
        return self._factor_fit(result.pattern, result.reading in ("findings", "pattern"))

    def model(self, fit: Fit | None, result: Result) -> Predictor | FactorModel:
        """What is validated, saved and scored. The tidy pattern predicts by its penalised fit."""
        if fit is not None and not result.edits:
            return predictor_of(self.problem, fit)
        return self._model(result.pattern, self.factor_fit(result), () if result.edits else result.factors)

    def factor_models(
        self, settings: Settings, counts: Sequence[int], progress: Progress = silent
    ) -> list[FactorModel]:
        """The best findings with at most each number of factors. With 0, the covariates stand alone."""
        nothing, models = pattern_of(self.tree, Outline(np.full(len(self.tree), -1)), self.cohort), []
        for step, count in enumerate(counts):
            share = stage(progress, step / len(counts), (step + 1) / len(counts))
            best = replace(settings, pattern=(), edits=(), factors=count or 1)
            pattern = self.pattern(best, share) if count else nothing
            models.append(self._model(pattern, self._factor_fit(pattern, True), ()))
        return models

    def _refit(
        self, pattern: Pattern, settings: Settings, progress: Progress, near: Floats | None = None
    ) -> Refit:
        cohort, is_own = self.estimating, not settings.needs_fit
        estimates = refit(
            pattern, cohort, self._adjustment(cohort, is_own), progress, robust=is_own, near=near
        )
        return replace(estimates, confirmed=settings.confirmed)

    def _factor_fit(self, pattern: Pattern, is_own: bool) -> FactorFit:
        try:
            return fit_factors(pattern, self.estimating, self._adjustment(self.estimating, is_own))
        except NoRefit as reason:
            raise InputError(str(reason)) from None

    def _model(self, pattern: Pattern, fit: FactorFit, own: tuple[Factor, ...]) -> FactorModel:
        """A user's own words reach further than the nodes that they came to in this cohort."""
        head_of = {feature.name: feature.head for feature in pattern.features}
        factors = [(factor, head_of.get(factor.name, -1)) for factor in own]
        factors = factors or list(zip(factors_of(pattern), pattern.feature_at, strict=True))
        known = None
        if self._settings.options.min_prevalence > 0:
            known = tuple(code for code, used in zip(self.cohort.codes, self._used, strict=True) if used)
        return factor_model(fit, self.estimating, factors, known)

    def _noise_of(self, fit: Fit | None, settings: Settings, progress: Progress) -> Noise | None:
        if fit is None:
            return None
        is_given = settings.lam is None and settings.noise_ratio is not None
        ratio = settings.noise_ratio if is_given else fit.lam / self.noise_lambda(fit.alpha, progress)
        return Noise(ratio or 1.0, penalised.N_DRAWS)

    def _covariate_effects(self, fit: Fit | None, estimates: Refit) -> dict[str, float]:
        if fit is None:
            return {name: estimate.value for name, estimate in estimates.covariates.items()}
        names, redundant = self.cohort.z_names, self.problem.solver.redundant
        return {name: float(fit.covariate_effects[j]) for j, name in enumerate(names) if j not in redundant}

    def _advice(self, settings: Settings, progress: Progress) -> tuple[Advice, ...]:
        def about_count() -> tuple[Advice, ...]:
            opening = replace(settings, auto=True, alpha=0.5, noise_ratio=None, factors=None)
            findings = self._choose(opening, progress).findings
            null, splines = self._ground(True).null, not settings.linear_covariates
            return advice.about_code_count(self.choosing, null, findings, splines) if findings else ()

        skew = self._parts.get("skew", lambda: advice.about_skew(self.cohort))
        return skew + (
            self._parts.get("count", about_count, progress) if settings.origin == "findings" else ()
        )

    def _warnings(self, settings: Settings, fit: Fit | None) -> tuple[str, ...]:
        warnings = []
        if unused := int((~self._used).sum()):
            where = (
                "in the half that chose the pattern" if settings.confirmed else "for the prevalence screen"
            )
            warnings.append(
                f"Not in the tree or in any factor: {counted(unused, 'code')}, absent or too rare {where}."
            )
        if fit is None and settings.options.class_weights is not None:
            warnings.append("Class weights apply to the penalised fit alone, so they play no part here.")
        if fit is not None and not fit.converged:
            warnings.append(
                f"The solver did not converge: its objective may be up to {fit.gap:.1e} (relative) above the "
                "optimum, so the pattern and the penalised values may be inexact."
            )
        return tuple(warnings)


def prepare_study(cohort: Cohort, settings: Settings, workers: Workers = ONE) -> Study:
    """It serves all settings with the same `study_key`. `workers` make the noise level's draws."""
    return Study(cohort, settings, workers)


def study_key(settings: Settings) -> Hashable:
    s = settings
    return s.options, s.confirmed, s.seed, s.linear_covariates, s.adjust_code_count, s.log_outcome
