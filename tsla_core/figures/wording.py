"""Numbers and sentences as every page, figure and export words them."""

from math import exp, floor, log10

from tsla_core.analysis.masking import HIDDEN, SMALL, SMALLEST_SHOWN
from tsla_core.analysis.result import Estimate, Result
from tsla_core.errors import counted

READINGS = {
    "threshold": "read by the paper's rule",
    "exact": "read without the paper's threshold",
    "tidy": "tidied by BIC",
}
METHODS = {
    "firth": "Firth's logistic regression",
    "least squares": "least squares",
    "conditional logistic": "conditional logistic regression",
}
MATCHED = "Controls were matched to cases, so absolute risks do not carry over to the population."
SYNTHETIC = "Synthetic data: no patient is real."


def count_text(count: int | None) -> str:
    return "" if count is None else {SMALL: f"<{SMALLEST_SHOWN}", HIDDEN: "masked"}.get(count, f"{count:,}")


def measure(result: Result) -> str:
    return "Odds ratio" if result.family == "binomial" else "Difference in means"


def on_scale(effect: float, result: Result) -> float:
    """An odds ratio for a binary outcome; a difference stays as it is."""
    return exp(min(effect, 700)) if result.family == "binomial" else effect


def number(value: float) -> str:
    """Two decimals, fewer for large values and more for small ones."""
    if value and not 1e-4 <= abs(value) < 1e6:
        return f"{value:.1e}".replace("-", "−")
    magnitude = floor(log10(abs(value))) if value else 0
    return f"{value:,.{max(0, 2 - magnitude if magnitude >= 0 else 1 - magnitude)}f}".replace("-", "−")


def interval(estimate: Estimate, result: Result) -> str:
    value, low, high = (
        number(on_scale(part, result)) for part in (estimate.value, estimate.low, estimate.high)
    )
    return f"{value} ({low}{'–' if result.family == 'binomial' else ' to '}{high})"


def summary(result: Result) -> str:
    """Such as "356 codes became 9 risk factors: 6 stand alone, 41 merged, 309 dropped"."""
    pattern = result.pattern
    alone, merged, dropped = (pattern.n_codes[status] for status in ("selected", "aggregated", "dropped"))
    codes = counted(alone + merged + dropped, "code")
    if not pattern.features:
        return f"Of {codes}, none has an effect at these settings."
    factors = counted(len(pattern.features), "risk factor" if result.family == "binomial" else "factor")
    return f"{codes} became {factors}: {alone:,} on their own, {merged:,} merged, {dropped:,} dropped."


def setting_line(result: Result) -> str:
    cases = "" if result.n_cases is None else f" ({count_text(result.n_cases)} cases)"
    return (
        f"n = {result.n_patients:,}{cases}; outcome: {result.outcome}; α = {result.alpha:g}, λ = "
        f"{result.lam:.3g}; "
        f"pattern {READINGS[result.reading]}."
    )


def interval_note(result: Result) -> str:
    refit = result.refit
    if refit is None:
        return ""
    covariates = dict.fromkeys(name.rpartition(": ")[0] or name for name in result.covariate_effects)
    adjusted = " and ".join(["each other", *[", ".join(covariates)] * bool(covariates)])
    how = f"Refitted by {METHODS[refit.method]}, adjusted for {adjusted}."
    if refit.confirmed:
        return (
            f"{how} Confirmed intervals: estimated in {refit.n_patients:,} patients who had no part "
            "in choosing the pattern."
        )
    return f"{how} The same data chose the pattern, so these intervals are too narrow."


def caveats(result: Result) -> list[str]:
    flags = [
        (result.matched, MATCHED),
        (result.synthetic, SYNTHETIC),
        (not result.converged, "The solver did not converge."),
    ]
    return [sentence for applies, sentence in flags if applies]


def why_empty(result: Result) -> str:
    cause = (
        "No factor is worth its place by BIC"
        if result.reading == "tidy"
        else "The penalty holds every effect at zero"
    )
    return (
        f"{cause}. Move λ towards more detail. If nothing enters, these data show no association "
        "that is strong enough."
    )
