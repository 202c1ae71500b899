"""A study's design in sentences: for the methods text, and as a caution where it is biased."""

import numpy as np

from tsla_core.cohort import Cohort
from tsla_core.intake.roles import Roles
from tsla_core.intake.study.design import StudyDesign

_REMEDY = "To avoid it, say how the event is recorded (--event anytime or at-visit)."


def cautions_of(design: StudyDesign) -> tuple[str, ...]:
    if design.event in ("anytime", "at-visit"):
        return ()
    if design.is_sampled:
        return (
            f"Biased design: controls need a visit within {design.visit_days} days, which favours frequent "
            f"visitors, so codes can look protective. {_REMEDY}",
        )
    if not design.outcome_codes or design.is_followed:
        return ()
    if design.index_date:
        return (
            "Biased design: nobody is censored. Patients who die or leave count as free of the event, so "
            f"their codes look protective. {_REMEDY}",
        )
    return (
        "Biased design: controls are taken at their last visit and had more time to collect codes, so codes "
        f"look protective. {_REMEDY}",
    )


def describe_sampling(design: StudyDesign) -> str:
    days = design.visit_days
    who = f"still at risk who had a visit within {days} days of the index date"
    if design.event == "anytime":
        who = "under observation and free of the event on the case's index date"
    elif design.event == "at-visit" and not days:
        who = "free of the event who had a visit on the case's index date"
    matching = [
        f"{name} (±{design.match_within[name]:g})" if name in design.match_within else name
        for name in design.match_on
    ]
    return (
        f"In a nested case-control design, up to {design.controls} controls were drawn for each case (seed "
        f"{design.seed}) from those {who}" + f", matched on {', '.join(matching)}" * bool(matching) + "."
    )


def describe_following(design: StudyDesign) -> str:
    limit = "" if design.follow_up_days is None else f", for at most {design.follow_up_days:,} days"
    clock = ", and time was counted in visits" * design.counts_visits
    return f"Patients were followed from the index date to the event or the end of observation{limit}{clock}."


def describe_columns(cohort: Cohort, roles: Roles) -> list[str]:
    """Follow-up and a survey's design, where columns give them."""
    sentences = []
    if roles.time:
        entry = f" Patients were at risk from '{roles.entry}'." if roles.entry else ""
        groups = f" Each value of '{roles.baseline_strata}' had its own baseline hazard."
        sentences.append(f"Follow-up ended at '{roles.time}'.{entry}{groups * bool(roles.baseline_strata)}")
    if roles.exposure:
        sentences.append(f"The time at risk was '{roles.exposure}'.")
    parts = [f"the weights '{roles.weights}'"] * (cohort.weight is not None)
    for groups_of_rows, noun in ((cohort.stratum, "strata"), (cohort.cluster, "clusters")):
        if groups_of_rows is not None:
            parts.append(f"{len(np.unique(groups_of_rows)):,} {noun}")
    if parts:
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        sentences.append(f"The sample's design had {listed}.")
    return sentences
