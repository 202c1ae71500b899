"""Who is left out and why, counted as patients and, where a patient has several rows, as stays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tsla_core.arrays import Bools, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import NeedsChoice, counted, some
from tsla_core.intake.audit import Audit


@dataclass(frozen=True, eq=False)
class Gap:
    """Units that cannot be analysed as they are."""

    why: str  # in the flow: "age missing"
    fault: str  # begins a sentence: "'age' is missing"
    units: Bools


def require_dropping(
    gaps: Iterable[Gap], setting: str, answer: str | None, noun: str, ids: np.ndarray
) -> None:
    """Stops with a question until the user has agreed to leave these units out."""
    found = [
        f"{gap.fault} for {counted(int(gap.units.sum()), noun)} ({some(ids[gap.units], 3)})."
        for gap in gaps
        if gap.units.any()
    ]
    if found and answer is None:
        message = " ".join([*found, "Correct the file, or leave them out."])
        raise NeedsChoice(message, setting, {"drop": "leave them out"})


def without_gaps(gaps: Iterable[Gap], size: int) -> Bools:
    usable = np.ones(size, bool)
    for gap in gaps:
        usable &= ~gap.units
    return usable


def has_repeats(person: Ints) -> bool:
    return bool(np.bincount(person).max(initial=0) > 1)


class Flow:
    """Rows, of which fewer and fewer are kept. Each is counted under the first reason that applies."""

    def __init__(self, person: Ints, audit: Audit) -> None:
        self.person, self.audit = person, audit
        self.kept = np.ones(len(person), bool)
        self.has_stays = has_repeats(person)

    def leave_out(self, gone: Bools, why: str, fault: str = "") -> None:
        """With a `fault`, it is a warning too."""
        gone = gone & self.kept
        if not (count := int(gone.sum())):
            return
        self.kept &= ~gone
        if self.has_stays:
            lost = ((np.bincount(self.person, gone) > 0) & (np.bincount(self.person, self.kept) == 0)).sum()
            self.audit.step(f"Stays left out: {why}", count)
            self.audit.step(f"Patients left out, having no other stay: {why}", lost)
        else:
            self.audit.step(f"Left out: {why}", count)
        if fault:
            noun = "stay" if self.has_stays else "patient"
            self.audit.warnings.append(f"{fault} for {counted(count, noun)}. They are left out.")

    def leave_out_gaps(self, gaps: Iterable[Gap], unit: Ints | slice) -> None:
        for gap in gaps:
            self.leave_out(gap.units[unit], gap.why, gap.fault)


def count_cohort(cohort: Cohort, verb: str, audit: Audit) -> None:
    """The flow's last lines. `verb` is "analysed" or "scored"."""
    audit.flow.append((f"Patients {verb}", cohort.n_people))
    of = "of whom"
    if cohort.n_people < cohort.n:
        rows = "Stays" if cohort.matched_set is None else "Places in matched sets"
        audit.step(f"{rows} {verb}", cohort.n)
        of = "of which"
    is_followed = cohort.time is not None or cohort.exposure is not None
    audit.step(f"{of} with an event" if is_followed else f"{of} cases", cohort.n_cases or 0)
    audit.step(f"{of} without any code (part of the baseline)", (np.diff(cohort.x.indptr) == 0).sum())
