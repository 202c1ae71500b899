"""The methods paragraph, filled in with one run's settings."""

from tsla_core import __version__
from tsla_core.analysis.validation.tuning import N_FOLDS
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import wording
from tsla_core.figures.charts import CRITERIA
from tsla_core.intake.study.design import StudyDesign

CITATION = (
    "Chen J, Aseltine RH, Wang F, Chen K. Tree-Guided Rare Feature Selection and Logic Aggregation with "
    "Electronic Health Records Data. Journal of the American Statistical Association, 2024."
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
    "branches while this lowered the BIC of an unpenalised refit.",
}


def methods_paragraph(bundle: Bundle) -> str:
    result, options, intake = bundle.result, bundle.settings.options, bundle.intake
    cases = "" if result.n_cases is None else f", of whom {wording.count_text(result.n_cases)} were cases"
    system = f" ({intake.audit.system})" if intake else ""
    adjusted = ", ".join(result.covariate_effects)
    weights = options.class_weights
    sentences = [
        f"We related {int(result.pattern.tree.is_leaf.sum()):,} codes{system} to {result.outcome} in "
        f"{result.n_patients:,} {'synthetic ' * result.synthetic}patients{cases}.",
        _design(intake.source.design) if intake and intake.source.design else "",
        f"Codes with a prevalence below {100 * options.min_prevalence:g}% were left out."
        * bool(options.min_prevalence),
        "Codes were selected and merged along their hierarchy by tree-guided feature selection and logic "
        "aggregation "
        f"(TSLA; Chen et al. 2024), as implemented in TSLA Explorer {__version__}, in a penalised "
        f"{'logistic' if result.family == 'binomial' else 'linear'} regression with α = {result.alpha:g} and "
        f"λ = {result.lam:.4g}" + f", with unpenalised terms for {adjusted}" * bool(adjusted) + ".",
        _how_chosen(bundle),
        "Cases and controls were given equal total weight." * (weights == "balanced"),
        f"Controls and cases were weighted {weights[0]:g} and {weights[1]:g}."
        if isinstance(weights, tuple)
        else "",
        "Group weights were scaled as in the original paper." * (options.group_weights == "paper"),
        "The fit used the smoothing proximal gradient algorithm." * (options.solver == "spg"),
        _READINGS[result.reading],
    ]
    if refit := result.refit:
        sentences.append(
            "Effects and 95% confidence intervals come from an unpenalised refit by "
            f"{wording.METHODS[refit.method]}."
        )
        sentences.append(
            f"A random part of the patients (seed {bundle.settings.seed}) chose the pattern, and the other "
            f"{refit.n_patients:,} gave the estimates."
            if refit.confirmed
            else "The same data chose the pattern, so the intervals are too narrow."
        )
    if result.stability:
        sentences.append(
            f"The pattern's stability was assessed in {result.stability.n_resamples} bootstrap samples."
        )
    if bundle.validation:
        sentences.append(f"Prediction was assessed by {bundle.validation.scheme}.")
    return " ".join(filter(None, sentences))


def _how_chosen(bundle: Bundle) -> str:
    tuning, result = bundle.tuning, bundle.result
    for choice, rule in (
        ((tuning.best, "best"), (tuning.simplest, "simplest within one standard error of the best"))
        if tuning
        else ()
    ):
        if tuning and choice.alpha == result.alpha and abs(choice.lam / result.lam - 1) < 1e-6:
            return (
                f"These settings were the {rule} by {CRITERIA[tuning.criterion]} in {N_FOLDS}-fold "
                f"cross-validation (seed {bundle.settings.seed})."
            )
    return "These settings were chosen by the analyst."


def _design(design: StudyDesign) -> str:
    if not design.matched:
        return design.describe_window()
    traits = [
        f"{name} (±{design.match_within[name]:g})" if name in design.match_within else name
        for name in design.match_on
    ]
    return (
        f"In a nested case-control design, up to {design.controls} controls were drawn for each case (seed "
        f"{design.seed}) "
        f"from those still at risk who had a visit within {design.visit_days} days of the index date"
        + f", matched on {', '.join(traits)}" * bool(traits)
        + f". {design.describe_window()}"
    )
