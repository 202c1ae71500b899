"""Numbers and sentences as every page, figure and export words them."""

from math import ceil, floor, log10

from tsla_core.analysis.masking import HIDDEN, SMALL, SMALLEST_SHOWN
from tsla_core.analysis.result import Estimate, Result
from tsla_core.errors import counted, some
from tsla_core.model.pattern import Feature

READINGS = {
    "threshold": "pattern read by the paper's rule",
    "exact": "pattern read without the paper's threshold",
    "tidy": "pattern tidied by BIC",
    "findings": "findings of a search of the whole tree",
    "pattern": "factors given by the analyst",
}
METHODS = {
    "firth": "Firth's logistic regression",
    "logistic": "logistic regression",
    "least squares": "least squares",
    "conditional logistic": "conditional logistic regression",
    "cox": "Cox regression",
    "poisson": "Poisson regression",
}
ERRORS = {
    "model": "",
    "robust": "Standard errors are robust.",
    "patients": "Standard errors take the patient as the unit.",
    "clusters": "Standard errors allow for the clusters.",
    "survey": "Standard errors follow the survey's design.",
}
MATCHED = "Controls were matched to cases, so absolute risks do not carry over to the population."
SYNTHETIC = "Synthetic data: no patient is real."
WEIGHTED = "Estimates are weighted; counts are not."
MASKED = "Counts under 11 are masked, with those that would give them away."
EDITED = "†"


def count_text(count: int | None) -> str:
    return "" if count is None else {SMALL: f"<{SMALLEST_SHOWN}", HIDDEN: "masked"}.get(count, f"{count:,}")


def measure(result: Result) -> str:
    return result.kind.words.measure


def unit(result: Result) -> str:
    """What the counts count."""
    return "stays" if result.n_people and not result.matched else "patients"


def count_heads(result: Result) -> tuple[str, str]:
    """The headings of `n_patients` and `n_cases`."""
    return unit(result).capitalize(), result.kind.words.cases.capitalize()


def on_scale(effect: float, result: Result) -> float:
    """A ratio from its log; a difference stays as it is."""
    return float(result.kind.on_scale(effect))


def number(value: float) -> str:
    """Two decimals, fewer for large values and more for small ones."""
    if value and not 1e-4 <= abs(value) < 1e6:
        return f"{value:.1e}".replace("-", "−")
    magnitude = floor(log10(abs(float(f"{value:.3g}")))) if value else 0
    return f"{value:,.{max(0, 2 - magnitude if magnitude >= 0 else 1 - magnitude)}f}".replace("-", "−")


def interval(estimate: Estimate, result: Result) -> str:
    value, low, high = (
        number(on_scale(part, result)) for part in (estimate.value, estimate.low, estimate.high)
    )
    return f"{value} ({low}{'–' if result.kind.is_ratio else ' to '}{high})"


def estimate_text(result: Result, head: int) -> str:
    estimate = result.shown(head)
    return interval(estimate, result) if estimate else "no estimate"


def p_text(result: Result, head: int) -> str:
    """A factor's adjusted p-value, if it has one. The draws cannot show one below 1 / (draws + 1)."""
    if (finding := result.findings.get(head)) is None:
        return ""
    p, least = finding.p_adjusted, 1 / (result.noise.n_draws + 1) if result.noise else 0.0
    if p <= least * (1 + 1e-9):
        step = 10.0 ** floor(log10(least) + 1e-9) if least else 0.001
        return f"<{max(ceil(least / step - 1e-9), 1) * step:.1g}"
    return ">0.99" if p > 0.99 else f"{p:.2f}" if p >= 0.1 else f"{p:.3f}" if p >= 0.001 else f"{p:.1g}"


def by_chance(result: Result, head: int) -> bool:
    return head in result.findings and result.findings[head].by_chance


def like_its_branch(result: Result, head: int) -> bool:
    """Is the only doubt whether it differs from the factor around it?"""
    return head in result.findings and result.findings[head].is_like_its_branch


def doubt(result: Result, head: int) -> str:
    """A clause on what chance could explain, if anything."""
    if like_its_branch(result, head):
        return "chance could explain that it differs from the rest of its branch"
    return "chance could explain it" * by_chance(result, head)


def is_edited(result: Result, feature: Feature) -> bool:
    return feature.edited and bool(result.edits)


def factor_name(result: Result, feature: Feature) -> str:
    """With a dagger, if it was edited by hand."""
    return feature.name + f" {EDITED}" * is_edited(result, feature)


def value_of(result: Result, feature: Feature) -> float:
    """The effect that colours a factor: the refitted one, or else the penalised one, or else none."""
    estimate = result.refit.features.get(feature.head) if result.refit else None
    return estimate.value if estimate else feature.effect if result.is_penalised else 0.0


def summary(result: Result) -> str:
    """Such as "356 codes became 9 factors (all with higher odds): 6 on their own, 41 merged, 309 dropped"."""
    pattern, words = result.pattern, result.kind.words
    alone, merged, dropped = (pattern.n_codes[status] for status in ("selected", "aggregated", "dropped"))
    codes, n = counted(alone + merged + dropped, "code"), len(pattern.features)
    if not n:
        stands_out = result.reading == "findings" and not result.edits
        return f"Of {codes}, none {'stands out from chance' if stands_out else 'is in a factor'} here."
    values = [value_of(result, feature) for feature in pattern.features]
    sides = {words.higher: sum(v > 0 for v in values), words.lower: sum(v < 0 for v in values)}
    directions = ", ".join(
        f"{'' if n == 1 else 'all ' if count == n else f'{count:,} '}with {side}"
        for side, count in sides.items()
        if count
    )
    factors = counted(n, "factor") + f" ({directions})" * bool(directions)
    return f"{codes} became {factors}: {alone:,} on their own, {merged:,} merged, {dropped:,} dropped."


def cases_text(result: Result) -> str:
    """Such as " (15 cases)", to follow the cohort's size; nothing for a number."""
    among = " among the stays" * (unit(result) == "stays")
    return f" ({count_text(result.n_cases)} {result.kind.words.cases}{among})" * (result.n_cases is not None)


def size(result: Result) -> str:
    """Such as "275 stays of 100 patients (15 cases among the stays)"."""
    rows = "cases and controls" if result.matched else "stays"
    people = f" {rows} of {result.n_people:,} patients" if result.n_people else ""
    return f"{result.n_patients:,}{people}{cases_text(result)}"


def position(result: Result) -> str:
    """Where the sliders stand. Nothing for the user's own factors, which do not depend on them."""
    if result.reading == "pattern":
        return ""
    parts = [] if result.lam is None else [f"= {result.lam:.3g}"]
    if result.noise:
        ratio = f"{result.noise.ratio:.3g}"
        level = "at the noise level" if ratio == "1" else f"at {ratio} × the noise level"
        parts.append(f"({level})" if parts else level)
    return f"α = {result.alpha:g}" + f", λ {' '.join(parts)}" * bool(parts)


def setting_line(result: Result) -> str:
    origin = READINGS[result.reading] + ", then edited by hand" * bool(result.edits)
    parts = f"n = {size(result)}", f"outcome: {result.outcome}", position(result), origin
    return "; ".join(filter(None, parts)) + "."


def covariate_names(result: Result) -> list[str]:
    """The columns that were adjusted for, each once."""
    refit = result.refit
    terms = [
        *result.covariate_effects,
        *(refit.covariates if refit else ()),
        *(refit.curves if refit else ()),
    ]
    return list(dict.fromkeys(term.partition(": ")[0] if " vs " in term else term for term in terms))


def allows_for_selection(result: Result, head: int) -> bool:
    return head in result.findings and result.findings[head].low is not None


def interval_kind(result: Result) -> str:
    """A few words on the intervals that are shown."""
    if result.refit and result.refit.confirmed:
        return "confirmed intervals"
    if result.reading == "pattern":
        return "factors given, not searched for"
    searched = [feature for feature in result.pattern.features if not is_edited(result, feature)]
    if result.reading == "findings" and not searched:
        return "intervals too narrow" * bool(result.pattern.features)
    allowing = any(allows_for_selection(result, feature.head) for feature in searched)
    return "intervals allow for selection" if allowing else "intervals too narrow"


def interval_note(result: Result) -> str:
    refit = result.refit
    if refit is None:
        return ""
    covariates = [name + " (a spline)" * (name in refit.curves) for name in covariate_names(result)]
    adjusted = " and ".join(["each other", *[", ".join(covariates)] * bool(covariates)])
    honesty = {
        "confirmed intervals": f"Confirmed intervals: estimated in {refit.n_patients:,} {unit(result)} "
        "with no part in choosing the pattern.",
        "factors given, not searched for": "The intervals hold if these data had no part in choosing the "
        "factors.",
        "intervals allow for selection": "The intervals allow for the factors' selection.",
        "intervals too narrow": "The same data chose the pattern, so these intervals are too narrow.",
    }
    sentences = (
        f"Refitted by {METHODS[refit.method]}, adjusted for {adjusted}.",
        ERRORS[refit.errors],
        honesty.get(interval_kind(result), ""),
        _ordinary_note(result),
        _borderline_note(result),
        "P-values are adjusted for the search of the whole tree." * bool(result.findings),
    )
    return " ".join(filter(None, sentences))


def _ordinary_note(result: Result) -> str:
    if not result.refit or interval_kind(result) != "intervals allow for selection":
        return ""
    names = [
        feature.name
        for feature in result.pattern.features
        if feature.head in result.refit.features
        and not (is_edited(result, feature) or allows_for_selection(result, feature.head))
    ]
    return f"Those of {some(names)} do not, and are too narrow." * bool(names)


def _borderline_note(result: Result) -> str:
    """A reader would take an interval that spans no effect, beside a small p-value, for a mistake."""
    passed = [finding for finding in result.findings.values() if not finding.by_chance]
    spans = any(f.low is not None and f.high is not None and f.low < 0 < f.high for f in passed)
    none = on_scale(0, result)
    return f"One may include {none:g} despite a small p-value, if its factor only just passed." * spans


def chance_note(result: Result) -> str:
    """Beyond the noise level: how many factors chance could explain, and how many it would give alone."""
    doubtful, noise = sum(finding.by_chance for finding in result.findings.values()), result.noise
    if noise is None or (noise.ratio >= 1 and not doubtful):
        return ""
    total, mean = counted(len(result.pattern.features), "factor"), noise.by_chance
    sentences = [f"Chance could explain {doubtful:,} of the {total}."] * bool(doubtful)
    if nested := sum(like_its_branch(result, head) for head in result.findings):
        sentences.append(
            f"For {nested:,} of these, the doubt is only whether it differs from the rest of its branch."
        )
    if mean is not None:
        about = "fewer than 0.1" if mean < 0.1 else f"about {mean:,.{int(mean < 9.95)}f}"
        sentences.append(f"If no code had any effect, chance alone would give {about} here.")
    return " ".join(sentences)


def chance(result: Result) -> str:
    """Where a result stands against the noise level, on either side of it."""
    if result.noise is None or (note := chance_note(result)):
        return note if result.noise else ""
    if result.noise.ratio < 1:
        return "This is beyond the noise level, where chance alone adds factors."
    if result.noise.ratio < 1.001:
        return "At the noise level: if no code had any effect, 95% of cohorts would show nothing."
    return "Stricter than the noise level: only the strongest factors are shown."


def edit_note(result: Result) -> str:
    if not result.edits:
        return ""
    note = f"The pattern was edited by hand ({counted(len(result.edits), 'change')})."
    if any(feature.edited for feature in result.pattern.features):
        note += f" {EDITED} marks an edited factor: it has no adjusted p-value, and an ordinary interval."
    return note


def caveats(result: Result) -> list[str]:
    """What every figure and table must say."""
    sentences = [
        *result.cautions,
        chance_note(result),
        edit_note(result),
        WEIGHTED * result.weighted,
        MATCHED * result.matched,
        SYNTHETIC * result.synthetic,
        "The solver did not converge." * (not result.converged),
    ]
    return list(dict.fromkeys(filter(None, sentences)))


def why_empty(result: Result) -> str:
    if result.edits:
        return "The edits leave no factor. Undo one to bring some back."
    if result.reading == "pattern":
        return "No patient has a code of these factors."
    if result.reading == "findings":
        return (
            "No code or branch is stronger than chance alone would make one somewhere in this tree. That "
            "does not show that none has an effect. Move λ towards more detail to see weaker candidates."
        )
    cause = (
        "No factor is worth its place by BIC"
        if result.reading == "tidy"
        else "The penalty holds every effect at zero"
    )
    return (
        f"{cause}. Move λ towards more detail. If nothing enters, these data show no association "
        "that is strong enough."
    )
