"""What exports are made from. Masking is applied here, once, for all of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tsla_core.analysis.masking import mask_cases, mask_counts, masked
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.heldout import Validation
from tsla_core.analysis.validation.tuning import Tuning
from tsla_core.figures.layout import lay_out
from tsla_core.figures.scene import Scene
from tsla_core.figures.tables import counts
from tsla_core.figures.view import View
from tsla_core.intake.audit import prevalence_by_category
from tsla_core.intake.build import Intake


@dataclass(frozen=True, eq=False)
class Bundle:
    unmasked: Result
    settings: Settings = field(default_factory=Settings)
    view: View = field(default_factory=View)
    intake: Intake | None = None  # absent for a saved analysis that was opened alone
    tuning: Tuning | None = None
    validation: Validation | None = None

    @cached_property
    def result(self) -> Result:
        return masked(self.unmasked) if self.view.masked else self.unmasked

    @cached_property
    def scene(self) -> Scene:
        return lay_out(self.unmasked, self.view)

    @cached_property
    def warnings(self) -> list[str]:
        reading = self.intake.audit.warnings if self.intake else []
        if self.view.masked and reading:  # they quote counts and cells
            reading = [
                "Warnings about the data are left out while counts are masked. Read them without masking."
            ]
        notes = self.result.refit.notes if self.result.refit else ()
        return [*reading, *self.result.warnings, *notes, *(self.tuning.warnings if self.tuning else ())]

    @cached_property
    def audit_tables(self) -> dict[str, pd.DataFrame]:
        if self.intake is None:
            return {}
        audit = self.intake.audit
        flow, codes, prevalence = (
            audit.flow_table(),
            audit.code_table(),
            prevalence_by_category(self.intake.cohort),
        )
        if not self.view.masked:
            return {
                "flow": flow,
                "codes": codes,
                "prevalence": prevalence,
                "notes": pd.DataFrame({"note": audit.notes}),
            }
        for table in (flow, codes):
            table["count"] = counts(mask_counts(table["count"].to_numpy()).tolist())
        patients = prevalence["n_patients"].to_numpy()
        if "n_cases" in prevalence:
            cases = mask_cases(patients, prevalence["n_cases"].to_numpy())
            prevalence.loc[cases < 0, ["in_cases", "in_controls"]] = np.nan
            prevalence["n_cases"] = counts(cases.tolist())
        prevalence.loc[mask_counts(patients) < 0, "prevalence"] = np.nan
        prevalence["n_patients"] = counts(mask_counts(patients).tolist())
        # Sorted by name, since their order would rank the masked counts.
        by_name = {
            "codes": codes.sort_values(["action", "written"]),
            "prevalence": prevalence.sort_values("category"),
        }
        return {"flow": flow, **by_name}
