"""Problems of a cohort that one setting would mend. Each changes the question, so the user decides."""

import numpy as np

from tsla_core.analysis.findings.evidence import Findings
from tsla_core.analysis.findings.null import Null
from tsla_core.analysis.inference.adjustment import CODE_COUNT, adjustment_of, with_code_count
from tsla_core.analysis.inference.factor_fit import NoRefit, fit_factors
from tsla_core.analysis.inference.refit import skewness
from tsla_core.analysis.result import Advice
from tsla_core.cohort import Cohort
from tsla_core.families import family_of

_VERY_SKEWED = 2.0
_CLEAR = 20.0  # the deviance that the count of codes must save
_MUCH, _MANY = 1 / 2, 1 / 3  # of the findings' deviance that it must save, and of the findings themselves


def about_skew(cohort: Cohort) -> tuple[Advice, ...]:
    if (
        family_of(cohort.family).is_ratio
        or cohort.is_log
        or skewness(cohort.y) < _VERY_SKEWED
        or cohort.y.min() <= 0
    ):
        return ()
    text = (
        f"'{cohort.outcome}' is skewed, so a few very high values weigh heavily and hide other effects. "
        "On the log scale, a factor multiplies the typical value instead of adding to the mean."
    )
    return (Advice(text, "log_outcome", "Use the log scale"),)


def about_code_count(cohort: Cohort, null: Null, findings: Findings, splines: bool) -> tuple[Advice, ...]:
    """Does the number of a patient's codes explain many of the findings at the noise level?"""
    pattern = findings.pattern
    if CODE_COUNT in cohort.z_names or not pattern.features:
        return ()
    counted = with_code_count(cohort)
    adjustment = adjustment_of(counted, splines)
    by_count = Null(counted, adjustment).fitted.value - null.fitted.value
    if 2 * by_count < _CLEAR:
        return ()
    try:
        fits = [
            fit_factors(pattern, one, each)
            for one, each in ((cohort, adjustment_of(cohort, splines)), (counted, adjustment))
        ]
    except NoRefit:
        return ()
    before, after = (
        dict(
            zip(
                fit.heads,
                (fit.fitted.coefficients / np.sqrt(np.diag(fit.fitted.covariance)))[fit.design.q :],
                strict=True,
            )
        )
        for fit in fits
    )
    lost = sum(after.get(head, 0) / value < findings.evidence[head].needed for head, value in before.items())
    if lost < _MANY * len(before) or by_count < _MUCH * (fits[0].fitted.value - null.fitted.value):
        return ()
    text = (
        f"The outcome goes with how many codes a patient has, whichever they are. That would explain "
        f"{lost} of the {len(before)} findings at the noise level. Adjusting for the number of codes changes "
        "the question, to which codes matter among patients who have equally many."
    )
    return (Advice(text, "adjust_code_count", "Adjust for the number of codes"),)
