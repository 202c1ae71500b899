"""The tables of a paper: the cohort by outcome, the factors, and each factor's codes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tsla_core.analysis.result import Estimate, Result
from tsla_core.analysis.suppression import HIDDEN, suppress
from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.exports.bundle import Bundle
from tsla_core.figures import labels, wording
from tsla_core.figures.view import ranked
from tsla_core.intake.build import Intake
from tsla_core.model.pattern import Feature

Cells = tuple[str, ...]

INDENT, CHANCE = "\u2003", "‡"
_MOST_LEVELS = 5  # a number with no more values than this is counted like a category


@dataclass(frozen=True)
class Tabular:
    name: str  # of its sheet
    title: str
    header: Cells
    rows: list[Cells]
    widths: tuple[float, ...]  # in letters
    n_text: int  # the first columns hold words, and the rest numbers
    notes: str


def paper_tables(bundle: Bundle, row_for_each_code: bool) -> list[Tabular]:
    first = bundle.once(cohort_table)
    return [*([first] if first else []), bundle.once(findings_table), code_list(bundle, row_for_each_code)]


def cohort_table(bundle: Bundle) -> Tabular | None:
    """None for a saved analysis that is open without its patients."""
    if (intake := bundle.intake) is None:
        return None
    result, cohort, unit = bundle.result, intake.cohort, wording.unit(bundle.result)
    groups = _Groups(intake, result, bundle.view.masked)
    rows = [(f"{unit.capitalize()}, n", *groups.sizes())]
    if result.n_people:
        rows.append(("Different patients, n", f"{result.n_people:,}", *[""] * (len(groups.rows) - 1)))
    if not result.kind.is_binary and cohort.time is None:
        rows += groups.number(cohort.outcome, cohort.y)
    for covariate in intake.covariates:
        if not set(covariate.terms) <= set(cohort.z_names):
            continue
        columns = cohort.z[:, [cohort.z_names.index(term) for term in covariate.terms]]
        if covariate.levels:
            places = (columns @ np.arange(1, len(covariate.levels))).astype(int)
            rows += groups.category(covariate.name, covariate.levels, places)
        else:
            rows += groups.number(covariate.name, columns[:, 0])
    named = f" ({cohort.time_unit})" * bool(cohort.time_unit)
    if cohort.time is not None:
        rows += groups.spread(
            f"Follow-up{named}", cohort.time - (0 if cohort.entry is None else cohort.entry)
        )
    if cohort.exposure is not None:
        rows += groups.spread(f"Time at risk{named}", cohort.exposure)
    rows += groups.spread("Number of codes", np.diff(cohort.x.indptr).astype(float))[::2]
    notes = [
        "Percentages are of the column. SD, standard deviation; IQR, interquartile range.",
        f"Values are of {unit}, so a patient may count more than once." * bool(result.n_people),
        "Missing covariates are counted as they were filled in."
        * (intake.source.roles.missing_covariates == "fill"),
        "Nothing in this table is weighted." * result.weighted,
        wording.SYNTHETIC * result.synthetic,
        wording.MASKED * bundle.view.masked,
    ]
    title = "Table 1. The cohort" + f", by {cohort.outcome}" * (len(groups.rows) > 1)
    widths = (34, *[20] * len(groups.rows))
    return Tabular("Table 1", title, ("Characteristic", *groups.rows), rows, widths, 1, _joined(notes))


class _Groups:
    """The columns of Table 1: everyone, and those with and without the outcome."""

    def __init__(self, intake: Intake, result: Result, masked: bool) -> None:
        cohort = intake.cohort
        self.masked, self.n_cases, self.is_case = masked, result.n_cases, cohort.y > 0
        self.rows: dict[str, Bools] = {"All": np.ones(cohort.n, bool)}
        if result.n_cases is not None:
            names = ("Cases", "Controls" if result.matched else "Non-cases")
            first, second = names if result.kind.is_binary else ("With an event", "Without")
            self.rows |= {first: self.is_case, second: ~self.is_case}
        self.is_split_hidden = (result.n_cases or 0) < 0

    def sizes(self) -> list[str]:
        return list(map(wording.count_text, self._counts(len(self.is_case), self.n_cases)))

    def number(self, name: str, values: Floats) -> list[Cells]:
        levels, places = np.unique(values, return_inverse=True)
        if len(levels) <= _MOST_LEVELS:
            return self.category(name, tuple(f"{level:g}" for level in levels), places)
        return self.spread(name, values)

    def spread(self, name: str, values: Floats) -> list[Cells]:
        means, medians = [f"{INDENT}Mean (SD)"], [f"{INDENT}Median (IQR)"]
        for column, rows in enumerate(self.rows.values()):
            if (column and self.is_split_hidden) or rows.sum() < 2:
                means.append(blank := wording.count_text(HIDDEN) * self.is_split_hidden)
                medians.append(blank)
                continue
            low, middle, high = map(_plain, np.quantile(values[rows], [0.25, 0.5, 0.75]))
            mean, deviation = wording.number(values[rows].mean()), wording.number(values[rows].std(ddof=1))
            means.append(f"{mean} ({deviation})")
            medians.append(f"{middle} ({low}{' to ' if low.startswith('−') else '–'}{high})")
        return [self._heading(name), tuple(means), tuple(medians)]

    def category(self, name: str, levels: Cells, places: Ints) -> list[Cells]:
        def tally(rows: Bools) -> Ints:
            return np.append(rows.sum(), np.bincount(places[rows], minlength=len(levels)))

        patients, cases = tally(self.rows["All"]), None if self.n_cases is None else tally(self.is_case)
        if self.masked:
            by_patients, by_cases = suppress(np.array([-1, *[0] * len(levels)]), patients, cases)
            patients, cases = by_patients.counts, by_cases.counts if by_cases else None
        totals, *counts = (
            self._counts(int(n), None if cases is None else int(cases[k])) for k, n in enumerate(patients)
        )
        return [self._heading(f"{name}, n (%)")] + [
            (INDENT + level, *map(_share, row, totals)) for level, row in zip(levels, counts, strict=True)
        ]

    def _heading(self, name: str) -> Cells:
        return name, *[""] * len(self.rows)

    @staticmethod
    def _counts(n: int, cases: int | None) -> list[int]:
        return [n] if cases is None else [n, cases, n - cases if min(n, cases) >= 0 else HIDDEN]


def findings_table(bundle: Bundle) -> Tabular:
    result, features = bundle.result, ranked(bundle.result)
    refit, measure, (patients, cases) = result.refit, wording.measure(result), wording.count_heads(result)
    crude: Mapping[int, Estimate] = refit.crude if refit else {}
    cells: dict[str, list[str]] = {
        "Factor": [_name(result, feature) for feature in features],
        "Description": [labels.description(result, feature) for feature in features],
        f"{patients}, n": [wording.count_text(feature.n_patients) for feature in features],
    }
    if result.n_cases is not None:
        cells[f"{cases}, n (%)"] = [_share(f.n_cases or 0, f.n_patients) for f in features]
    cells[f"Crude {measure.lower()} (95% CI)"] = [
        wording.interval(crude[f.head], result) if f.head in crude else "–" for f in features
    ]
    model = f"{measure} in the model (95% CI)"
    cells[model] = [wording.estimate_text(result, feature.head) for feature in features]
    if result.is_penalised:
        penalised = [wording.number(wording.on_scale(feature.effect, result)) for feature in features]
        cells["Penalised"] = penalised
    if result.findings:
        cells["Adjusted p"] = [wording.p_text(result, feature.head) or "–" for feature in features]
    rows = list(zip(*cells.values(), strict=True))
    for name, description, value in _covariates(result):
        known = {"Factor": name, "Description": description, model: value}
        rows.append(tuple(known.get(heading, "") for heading in cells))
    notes = [
        wording.why_empty(result) * (not features),
        wording.setting_line(result),
        f"A factor is the presence of any of its codes. Percentages are of the {patients.lower()} with it."
        if result.n_cases is not None
        else "A factor is the presence of any of its codes.",
        "Crude values are adjusted for nothing, and their intervals do not allow for selection.",
        "Penalised values are shrunken towards no effect." * result.is_penalised,
        wording.interval_note(result),
        *_cautions(bundle),
    ]
    widths = (17, 32, *[19 if "CI" in heading else 12 for heading in [*cells][2:]])
    title = f"Table 2. Factors and their association with {result.outcome}"
    return Tabular("Findings", title, tuple(cells), rows, widths, 2, _joined(notes))


def code_list(bundle: Bundle, row_for_each_code: bool) -> Tabular:
    result, tree = bundle.result, bundle.result.pattern.tree
    editions = "; ".join(bundle.intake.audit.editions) if bundle.intake else ""
    notes = _joined(
        [
            "Listed are the codes that occur in these data.",
            f"Code sets: {editions}." * bool(editions),
            *_cautions(bundle),
        ]
    )
    title, features = "Table 3. The codes of each factor", ranked(result)
    rows: list[Cells]
    if row_for_each_code:
        rows = [
            (_name(result, feature), tree.plain_codes[leaf], tree.description[leaf])
            for feature in features
            for leaf in sorted(feature.leaves, key=tree.plain_codes.__getitem__)
        ]
        return Tabular("Codes", title, ("Factor", "Code", "Description"), rows, (34, 12, 90), 3, notes)
    rows = [(_name(result, f), labels.description(result, f), ", ".join(f.codes)) for f in features]
    return Tabular("Codes", title, ("Factor", "Description", "Codes"), rows, (17, 32, 75), 3, notes)


def _covariates(result: Result) -> Iterator[Cells]:
    if refit := result.refit:
        for name, estimate in refit.covariates.items():
            yield name, "Covariate" + ", per unit" * (" vs " not in name), wording.interval(estimate, result)
        for name in refit.curves:
            yield name, "Covariate, as a spline", "–"


def _name(result: Result, feature: Feature) -> str:
    return wording.factor_name(result, feature) + f" {CHANCE}" * wording.by_chance(result, feature.head)


def _cautions(bundle: Bundle) -> list[str]:
    doubtful = any(finding.by_chance for finding in bundle.result.findings.values())
    is_nested = any(wording.like_its_branch(bundle.result, head) for head in bundle.result.findings)
    nested = ", or that it differs from the rest of its branch" * is_nested
    return [
        f"{CHANCE} Chance could explain this factor{nested}." * doubtful,
        *wording.caveats(bundle.result),
        wording.MASKED * bundle.view.masked,
    ]


def _share(count: int, total: int) -> str:
    return wording.count_text(count) + (f" ({100 * count / total:.1f})" if count >= 0 and total > 0 else "")


def _plain(value: float) -> str:
    return f"{value:,.0f}".replace("-", "−") if value == round(value) else wording.number(value)


def _joined(sentences: list[str]) -> str:
    return " ".join(filter(None, sentences))
