"""Which of the patients' codes are the outcome. Each is judged as it was written, before any conversion."""

import numpy as np

from tsla_core.arrays import Bools, Ints
from tsla_core.codes.selection import select
from tsla_core.codes.spelling import split_prefix, tidy_text
from tsla_core.codes.systems import NAMES, system
from tsla_core.codes.terms import Term, read_term
from tsla_core.codes.versions import OTHER, Crossing
from tsla_core.errors import NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.entries import Entries
from tsla_core.intake.study.design import StudyDesign

_MOST_NAMED = 100
_PREFIXES = {"icd9cm": "ICD9:", "icd10cm": "ICD10:"}


def outcome_entries(
    entries: Entries, person: Ints, design: StudyDesign, audit: Audit, is_scoring: bool
) -> Bools:
    """`person` has each entry's patient, or -1."""
    if not design.outcome_codes:
        return np.zeros(len(entries.code), bool)
    matcher = _Matcher(entries, person)
    sure, doubtful = matcher.match(design.outcome_codes, audit)
    if doubtful.any():
        listed = matcher.listed(doubtful, _MOST_NAMED)
        found = f"The outcome may or may not include these codes of the other ICD version: {listed}."
        if design.doubtful_codes is None and not is_scoring:
            example = matcher.prefixed(int(np.argmax(doubtful)))
            raise NeedsChoice(
                f"{found} To count only some, add those to the outcome codes (as {example}) and "
                "ignore the rest.",
                "doubtful_codes",
                {"count": "they count as the outcome", "ignore": "they are not the outcome"},
            )
        counts = design.doubtful_codes == "count"
        audit.warnings.append(f"{found} They {'count' if counts else 'do not count'} as the outcome.")
        sure |= doubtful & counts
    if sure.any():
        audit.notes.append(
            f"The outcome is the first of {some(map(matcher.name, np.flatnonzero(sure).tolist()), 30)}."
        )
    return sure[entries.written]


class _Matcher:
    """Masks have a value for each of the entries' originals."""

    def __init__(self, entries: Entries, person: Ints) -> None:
        self.entries, self.person = entries, person
        self.places = [("icd10cm" if key == "icd10" else key, code) for key, code in entries.originals]
        self.keys = {key for key, _ in self.places}
        self.node = np.zeros(len(self.places), np.int64)
        self.node[entries.written] = entries.code
        self.is_used = np.bincount(entries.written[person >= 0], minlength=len(self.places)) > 0

    def match(self, words: tuple[str, ...], audit: Audit) -> tuple[Bools, Bools]:
        """The codes that are the outcome, and those that only may be."""
        prefer = next((key for key in ("icd10cm", "icd9cm", "atc") if key in self.keys), "")
        sure, crossing, idle = np.zeros(len(self.places), bool), list[Term](), dict[str, list[Term]]()
        for word in words:
            terms = read_term(word, prefer) if prefer else []
            own = (
                self._held(terms[0])
                if terms
                else select(self.entries.hierarchy, self.entries.codes, [word])[0][self.node]
            )
            sure |= own
            crosses = terms[:1] if not split_prefix(tidy_text(word))[0] else []
            crossing += crosses
            if not (own & self.is_used).any():
                idle[word] = crosses
            self._warn_of_near_misses(word, terms, audit)
        yes, perhaps = self._crossed(crossing)
        for word, terms in idle.items():
            if not np.any(self._crossed(terms)):
                audit.warnings.append(f"No patient has the outcome code {word}.")
        if {term.system for term in crossing} >= set(OTHER):  # each version has its own list
            yes, perhaps = np.zeros_like(yes), yes | perhaps
        sure = (sure | yes) & self.is_used
        return sure, perhaps & ~sure

    def _held(self, term: Term) -> Bools:
        return np.array([key == term.system and term.holds(code) for key, code in self.places], bool)

    def _crossed(self, terms: list[Term]) -> tuple[Bools, Bools]:
        judges = {
            key: Crossing(key, others)
            for key in self.keys & set(OTHER)
            if (others := [term for term in terms if term.system == OTHER[key]])
        }
        verdicts = np.array(
            [judges[key].verdict(code) if key in judges else "no" for key, code in self.places]
        )
        return (verdicts == "yes") & self.is_used, (verdicts == "perhaps") & self.is_used

    def _warn_of_near_misses(self, word: str, terms: list[Term], audit: Audit) -> None:
        for term in terms[1:]:
            if (also := self._held(term) & self.is_used).any():
                audit.warnings.append(
                    f"The outcome code {word} is read as {NAMES[terms[0].system]}. In {NAMES[term.system]} "
                    f"it would be {self.listed(also, 5)}; to mean that, write {_PREFIXES[term.system]}{word}."
                )
        if terms and not (term := terms[0]).pattern and term.low == term.high:
            cut = [
                key == term.system and code != term.low and term.low.startswith(code)
                for key, code in self.places
            ]
            if (vague := self.is_used & cut).any():
                audit.warnings.append(
                    f"The outcome code {word} is more exact than {self.listed(vague, 5)}, which "
                    "does not count."
                )

    def name(self, place: int) -> str:
        key, code = self.entries.originals[place]
        if key not in NAMES:
            return code
        return "ICD-9 " * (key == "icd9cm" and len(self.keys) > 1) + system(key).dotted(code)

    def prefixed(self, place: int) -> str:
        key, code = self.places[place]
        return _PREFIXES[key] + system(key).dotted(code)

    def listed(self, mask: Bools, most: int) -> str:
        """Each code with its meaning and its patients, the commonest first."""
        inside = mask[self.entries.written] & (self.person >= 0)
        pairs = np.unique(self.person[inside].astype(np.int64) * len(mask) + self.entries.written[inside])
        patients = np.bincount(pairs % len(mask), minlength=len(mask))
        places = sorted(np.flatnonzero(mask).tolist(), key=lambda place: -patients[place])
        texts = []
        for place in places[:most]:
            key, code = self.entries.originals[place]
            meaning = system(key).describe(code)
            meaning = meaning if len(meaning) <= 70 else f"{meaning[:69]}…"
            texts.append(f"{self.name(place)} {meaning} ({counted(int(patients[place]), 'patient')})")
        return "; ".join(texts) + f"; and {len(places) - most:,} more" * (len(places) > most)
