"""Held-out AUC on the public data, adjusted for age and sex: by number of factors, and beside the rivals."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import Row, cohort
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.folds import split
from tsla_core.analysis.validation.heldout import TSLA, validate
from tsla_core.analysis.validation.shown import best_categories, best_factors, repeat_analysis
from tsla_core.analysis.validation.tuning import N_FOLDS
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


def findings(name: str) -> Row:
    """In the test patients of the rivals' split."""
    train, test = split(cohort(name), N_FOLDS, 0)[0]
    ((count, prediction),) = repeat_analysis(train, test, Settings(auto=True), ())
    auc = Ranking(test.y, prediction.eta).auc()
    return Row(f"`{name}`: the findings", f"{count} factors", f"AUC {auc:.3f}")


def tuned(name: str) -> Iterator[Row]:
    for row in validate(cohort(name)).table.query("measure == 'AUC'").itertuples():
        lead = f"TSLA {row.difference:+.4f} ({row.difference_low:+.4f} to {row.difference_high:+.4f})"
        yield Row(f"`{name}`: {row.model}", "" if row.model == TSLA else lead, f"AUC {row.value:.3f}")


def run() -> Iterator[Row]:
    yield from by_factors()
    for name in ("nhamcs_ed", "nhds2010"):
        yield findings(name)
        yield from tuned(name)
