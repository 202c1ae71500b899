"""The methods paragraph, filled in with one run's settings."""

from tsla_core import __version__
from tsla_core.analysis.result import Result
from tsla_core.analysis.validation.tuning import N_FOLDS
from tsla_core.errors import counted
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import wording
from tsla_core.figures.charts import CRITERIA
from tsla_core.intake.columns.in_play import describe_in_play

_PAPER = (
    "Chen J, Aseltine RH, Wang F, Chen K. Tree-Guided Rare Feature Selection and Logic Aggregation with "
    "Electronic Health Records Data. Journal of the American Statistical Association, 2024."
)
_PRIOR_PAPER = (
    "Greenland S, Mansournia MA. Penalization, bias reduction, and default priors in logistic and related "
    "categorical and survival regressions. Statistics in Medicine, 2015."
)
CAVEATS = (
    "These are associations, not causes. A code may mark frailty, care received or coding habits.",
    "A dropped code has not been shown to be harmless: it may be too rare, or travel with another code.",
    "Merged codes have not been shown to be equal: the data gave too little reason to tell them apart.",
    "Other settings, or other patients, give a somewhat different pattern.",
)
_READINGS = {
    "threshold": "A group of codes was read as split if its share of the group penalty was above average, "
    "as in the original paper.",
    "exact": "Every group of codes with unequal coefficients was read as split.",
    "tidy": "The pattern was then tidied by a local search that merged, split, added or dropped whole "
    "branches while this lowered the BIC of an unpenalised refit. This step is the software's own, and no "
    "part of the original paper.",
}
_PRIOR = " with a weak log-F(1,1) prior on each factor's log ratio (Greenland and Mansournia 2015)"
_PRIORS = dict.fromkeys(("logistic", "conditional logistic", "cox", "poisson"), _PRIOR)
_ERRORS = {
    "model": "",
    "robust": "Standard errors were robust (sandwich) ones.",
    "patients": "Standard errors were robust, with all rows of a patient as one unit.",
    "clusters": "Standard errors were cluster-robust.",
    "survey": "Standard errors followed the survey's design, by linearisation.",
}


def methods_paragraph(bundle: Bundle) -> str:
    result = bundle.result
    choice = {"findings": _findings, "pattern": _given}.get(result.reading, _penalised)
    sentences = [*_cohort(bundle), *choice(bundle), _edits(result), *_estimates(bundle)]
    if result.stability:
        sentences.append(
            f"The pattern's stability was assessed in {result.stability.n_resamples} bootstrap samples."
        )
    if bundle.validation:
        sentences.append(f"Prediction was assessed by {bundle.validation.scheme}.")
    if bundle.view.masked:
        sentences.append("Counts from 1 to 10 are masked, with others from which they could be worked out.")
    return " ".join(filter(None, sentences))


def citations(result: Result) -> list[str]:
    """The works that the paragraph cites."""
    return [_PAPER] * (result.reading != "pattern") + [_PRIOR_PAPER] * bool(
        result.refit and result.refit.method in _PRIORS
    )


def _cohort(bundle: Bundle) -> list[str]:
    result, settings, intake = bundle.result, bundle.settings, bundle.intake
    system = "; ".join(intake.audit.editions) or intake.audit.system if intake else ""
    patients = f"{result.n_people or result.n_patients:,} {'synthetic ' * result.synthetic}patients"
    rows = f"{result.n_patients:,} {'cases and controls, drawn from' if result.matched else 'stays of'} "
    codes = counted(int(result.pattern.tree.is_leaf.sum()), "code")
    prevalence = settings.options.min_prevalence
    in_play = describe_in_play(intake.source.roles) if intake else ""
    return [
        f"We related {codes} to the outcome '{result.outcome}' in "
        f"{rows * bool(result.n_people)}{patients}{wording.cases_text(result)}.",
        f"Code set: {system}." * bool(system),
        f"Codes in play: {in_play}." * bool(in_play),
        intake.design_text if intake else "",
        f"Codes with a prevalence below {100 * prevalence:g}% were left out." * bool(prevalence),
        "Each patient's number of codes was a covariate." * settings.adjust_code_count,
        "The outcome was analysed as its logarithm." * settings.log_outcome,
        "Estimates use the survey's weights; all counts are unweighted." * result.weighted,
    ]


def _penalised(bundle: Bundle) -> list[str]:
    result, options = bundle.result, bundle.settings.options
    adjusted, weights = ", ".join(wording.covariate_names(result)), options.class_weights
    loss = result.kind.words.loss
    return [
        "Codes were selected and merged along their hierarchy by tree-guided feature selection and logic "
        f"aggregation (TSLA; Chen et al. 2024), as implemented in TSLA Explorer {__version__}, in a "
        f"penalised {loss} regression with α = {result.alpha:g} and λ = {result.lam:.4g}"
        + f", with unpenalised terms for {adjusted}" * bool(adjusted)
        + ".",
        f"The original paper has no {loss} model: that extension is the software's own."
        * (result.kind.is_ratio and not result.kind.is_binary),
        _how_chosen(bundle),
        "Cases and controls were given equal total weight." * (weights == "balanced"),
        f"Controls and cases were weighted {weights[0]:g} and {weights[1]:g}."
        if isinstance(weights, tuple)
        else "",
        "Group weights were scaled as in the original paper." * (options.group_weights == "paper"),
        "The fit used the smoothing proximal gradient algorithm." * (options.solver == "spg"),
        _READINGS[result.reading],
    ]


def _findings(bundle: Bundle) -> list[str]:
    result, settings, noise = bundle.result, bundle.settings, bundle.result.noise
    draws = f"{noise.n_draws:,} " if noise else ""
    if settings.factors:
        level = f"The analyst asked for the best pattern with at most {counted(settings.factors, 'factor')}."
    elif noise is None or f"{noise.ratio:.3g}" == "1":
        level = "Factors had to pass this level, which chance alone does in about 5% of cohorts."
    else:
        level = f"The analyst set the threshold to {noise.ratio**2:.2g} times this level."
    return [
        "A factor is the presence of any code in a branch of the hierarchy, as in tree-guided feature "
        "selection and logic aggregation (TSLA; Chen et al. 2024).",
        f"The factors were not chosen by that paper's penalised fit, but by the search of TSLA Explorer "
        f"{__version__}, which adds, drops, merges and splits branches by their likelihood-ratio statistics "
        f"(α = {result.alpha:g}; a larger α favours broad branches over single codes).",
        "A factor that lies inside another takes its codes from it.",
        f"The noise level was set so that no node of the whole tree passed it in 95% of {draws}outcomes "
        f"drawn from a model with the covariates alone (seed {settings.seed}); rare and common nodes shared "
        "the other 5%.",
        level,
        wording.chance_note(result),
        "The same draws gave p-values that are adjusted for the search." * bool(result.findings),
    ]


def _given(bundle: Bundle) -> list[str]:
    return [
        f"The analyst gave {counted(len(bundle.result.pattern.features), 'factor')}, each the presence of "
        f"any of its codes, and TSLA Explorer {__version__} estimated them with no search or selection.",
        "Where one lies inside another, the narrower takes its codes.",
    ]


def _edits(result: Result) -> str:
    if not result.edits:
        return ""
    edits = "; ".join(edit.rstrip(".") for edit in result.edits)
    sentences = [f"The analyst then edited the pattern by hand ({edits})."]
    if change := result.edit_deviance:
        sentences.append(f"This {'raised' if change > 0 else 'lowered'} the deviance by {abs(change):,.1f}.")
    if names := [feature.name for feature in result.pattern.features if feature.edited]:
        sentences.append(
            f"The edited factors ({'; '.join(names)}) are marked {wording.EDITED}. They have no adjusted "
            "p-value, and their intervals do not allow for their choice."
        )
    return " ".join(sentences)


def _estimates(bundle: Bundle) -> list[str]:
    result, refit = bundle.result, bundle.result.refit
    if refit is None:
        return []
    covariates = ", ".join(wording.covariate_names(result))
    splines = ", ".join(f"{name} ({len(curve.knots)} knots)" for name, curve in refit.curves.items())
    honesty = {
        "confirmed intervals": f"A random part of the patients (seed {bundle.settings.seed}) chose the "
        f"pattern, and the other {refit.n_patients:,} {wording.unit(result)} gave the estimates.",
        "factors given, not searched for": "The intervals hold if these data had no part in choosing the "
        "factors.",
        "intervals allow for selection": "The intervals allow for each factor's selection, by inverting the "
        "normal distribution truncated at the threshold that it passed; the estimates themselves are not "
        "corrected for it.",
        "intervals too narrow": "The same data chose the pattern, so the intervals are too narrow.",
    }
    return [
        f"Effects ({wording.measure(result).lower()}) and 95% confidence intervals come from one model of "
        f"all factors{f' and of {covariates}' * bool(covariates)}, fitted by {wording.METHODS[refit.method]}"
        f"{_PRIORS.get(refit.method, '')}.",
        "Tied times were handled by Efron's method." * (refit.method == "cox"),
        f"Natural cubic splines, with knots at quantiles, were used for {splines}." * bool(splines),
        _ERRORS[refit.errors],
        honesty.get(wording.interval_kind(result), ""),
    ]


def _how_chosen(bundle: Bundle) -> str:
    tuning, result = bundle.tuning, bundle.result
    if tuning and result.lam:
        rules = (tuning.best, "best"), (tuning.simplest, "simplest within one standard error of the best")
        for choice, rule in rules:
            if choice.alpha == result.alpha and abs(choice.lam / result.lam - 1) < 1e-6:
                return (
                    f"These settings were the {rule} by {CRITERIA[tuning.criterion]} in {N_FOLDS}-fold "
                    f"cross-validation (seed {bundle.settings.seed})."
                )
    if noise := result.noise:
        ratio = f"{noise.ratio:.3g}"
        return (
            f"This λ is {f'{ratio} times ' * (ratio != '1')}the noise level, at which the fit is empty in "
            f"95% of {noise.n_draws:,} outcomes drawn with no effect of any code; that measure is the "
            "software's own."
        )
    return "These settings were chosen by the analyst."
