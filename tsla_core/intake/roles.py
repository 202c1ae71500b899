"""What each column is for, and the user's answers where the data leaves something open."""

from dataclasses import dataclass
from typing import Literal

from tsla_core.typed import check_fields


@dataclass(frozen=True)
class Roles:
    """Where a choice is None and the data needs it, reading stops with `NeedsChoice`.

    outcome, positive: the outcome's column, and the value in it that marks a case.
    continuous: read the outcome as a number, however few values it has.
    id: joins the patient table to the code table, and rows of one patient to each other.
    codes_id: the code table's column of ids, if its name differs.
    person: names the patient where `id` names a stay, so that folds keep a patient's stays together.
    code_columns: names or shell patterns, in the code table if there is one.
    layout: do those columns hold codes, or is each named after a code and holds 0/1, yes/no or a count?
    system: "both" tells ICD-9 from ICD-10 by each code's form.
    version_column, mixed: the column with each code's ICD version, and what becomes of the ICD-9 codes.
    restore_zeros: give an incomplete ICD-9 code its leading zeros where only one valid code results.
    unplaced: what becomes of codes that a custom tree lacks.
    categorical: covariates that are categories although they look like numbers.
    missing_values: further values that mean "missing" in the outcome and covariates, such as -9.
    stray_text: what becomes of text such as "> 89" among numbers.
    loose_ids: join ids that differ only in leading zeros or case?
    keep_marks: letters and phrases beside a code that count as the diagnosis; other marked codes do not.
    keep_rows: likewise for the values of a column that gives each row's type or certainty.
    each_row: without an id, every row counts on its own. The id "none" says the same.
    include_codes, exclude_codes: the codes in play, as codes, branches or ranges. Patients stay.
    time, entry, baseline_strata: follow-up, for a Cox model; the outcome marks the event.
    exposure: time at risk, for a Poisson model; the outcome is a count.
    weights, strata, cluster: a survey's design; `cluster` alone gives cluster-robust errors.
    bad_times: leave out patients whose follow-up is missing, negative or ends before entry.
    bad_weights: likewise for a weight that is missing or not positive, or no stratum or cluster.
    lone_clusters: join a stratum with one cluster to its neighbour.
    baseline_levels: the values of `baseline_strata`. Reading fills them in, and scoring looks them up.
    """

    outcome: str | None = None
    positive: str | None = None
    continuous: bool = False
    id: str | None = None
    codes_id: str | None = None
    person: str | None = None
    code_columns: tuple[str, ...] = ()
    layout: Literal["auto", "codes", "flags"] = "auto"
    system: Literal["auto", "icd10cm", "icd10", "icd9cm", "atc", "both"] = "auto"
    version_column: str | None = None
    mixed: Literal["convert", "branches"] = "convert"
    restore_zeros: bool = False
    unplaced: Literal["root", "ignore"] | None = None
    covariates: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    missing_values: tuple[str, ...] = ()
    missing_outcome: Literal["drop"] | None = None
    missing_covariates: Literal["drop", "fill"] | None = None
    stray_text: Literal["number", "missing"] | None = None
    decimal: Literal["point", "comma"] | None = None
    loose_ids: Literal["yes", "no"] | None = None
    keep_marks: tuple[str, ...] | None = None
    keep_rows: tuple[str, ...] | None = None
    each_row: bool = False
    include_codes: tuple[str, ...] = ()
    exclude_codes: tuple[str, ...] = ()
    time: str | None = None
    entry: str | None = None
    baseline_strata: str | None = None
    exposure: str | None = None
    weights: str | None = None
    strata: str | None = None
    cluster: str | None = None
    bad_times: Literal["drop"] | None = None
    bad_weights: Literal["drop"] | None = None
    lone_clusters: Literal["merge"] | None = None
    baseline_levels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("code_columns", "keep_marks", "keep_rows"):  # a `NeedsChoice` offers these as one text
            if isinstance(text := getattr(self, name), str):
                object.__setattr__(self, name, tuple(text.split(",")))
        check_fields(self)
