"""Held-out AUC of TSLA and its rivals on the public data, adjusted for age and sex."""

from collections.abc import Iterator

from benchmarks.common import Row, cohort
from tsla_core.analysis.validation.heldout import validate


def run() -> Iterator[Row]:
    for name in ("nhamcs_ed", "nhds2010"):
        for row in validate(cohort(name)).table.query("measure == 'AUC'").itertuples():
            lead = f"TSLA {row.difference:+.4f} ({row.difference_low:+.4f} to {row.difference_high:+.4f})"
            yield Row(f"`{name}`: {row.model}", "" if row.model == "TSLA" else lead, f"AUC {row.value:.3f}")
