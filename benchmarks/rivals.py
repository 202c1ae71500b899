"""Held-out AUC on the public data, adjusted for age and sex: by number of factors, and beside the rivals."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import Row, cohort
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.heldout import COVARIATES, TSLA, TUNED, validate
from tsla_core.analysis.validation.shown import best_categories, best_factors
from tsla_core.families.ranking import Ranking

REACH = {10: 0.790, 20: 0.812, 40: 0.832, 80: 0.855}
SPLITS = 5


def by_factors() -> Iterator[Row]:
    """From one random half of the visits to the other."""
    visits, counts, found = cohort("nhamcs_ed"), list(REACH), []
    for seed in range(SPLITS):
        halves = np.array_split(np.random.default_rng(seed).permutation(visits.n), 2)
        train, test = (visits.take(np.sort(rows)) for rows in halves)
        searches = (
            search(train, test, Settings(auto=True), counts) for search in (best_factors, best_categories)
        )
        found.append([[Ranking(test.y, one.eta).auc() for _, one in models] for models in searches])
    for (count, reach), tree, roll_up in zip(REACH.items(), *np.transpose(found, (1, 2, 0)), strict=True):
        yield Row(
            f"`nhamcs_ed`, half to half: {count} factors",
            f"{SPLITS} splits, {tree.min():.3f} to {tree.max():.3f}; the roll-up {roll_up.mean():.3f}",
            f"AUC {tree.mean():.3f}",
            f"at least {reach:.3f}",
            bool(tree.mean() >= reach),
        )


def beside_rivals(name: str) -> Iterator[Row]:
    rivals = TUNED, "Elastic net", "Three-character roll-up", COVARIATES
    validation = validate(cohort(name), Settings(auto=True), rivals)
    for row in validation.table.query("measure == 'AUC'").itertuples():
        lead = f"findings {row.difference:+.4f} ({row.difference_low:+.4f} to {row.difference_high:+.4f})"
        model, figures = ("findings", validation.settings[TSLA]) if row.model == TSLA else (row.model, lead)
        yield Row(f"`{name}`: {model}", figures, f"AUC {row.value:.3f}")


def run() -> Iterator[Row]:
    yield from by_factors()
    for name in ("nhamcs_ed", "nhds2010"):
        yield from beside_rivals(name)
