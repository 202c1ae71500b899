"""The simulations' means beside the paper's, as Markdown tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsla_core.analysis.simulation import published
from tsla_core.analysis.simulation.runs import OTHERS
from tsla_core.analysis.simulation.scenarios import SCENARIOS


def summarise(results: pd.DataFrame) -> str:
    stats = results.groupby(["scenario", "model", "measure"])["value"].agg(["mean", "sem"])

    def beside(name: str, model: str, measure: str, theirs: float) -> str:
        return f"{stats['mean'][name, model, measure]:.3f}" + f" [{theirs:.3f}]" * bool(np.isfinite(theirs))

    prediction, further, pattern = [], [], []
    for name in results["scenario"].unique():
        measure, sign = ("AUC", 1) if SCENARIOS[name].family == "binomial" else ("MSE", -1)
        mean, error = stats.loc[name, "TSLA", measure]
        cells = [name, measure, f"{mean:.3f} ({error:.3f})", "", ""]
        if name in published.TSLA:
            theirs, their_error = published.TSLA[name]
            lead = sign * (mean - theirs) / np.hypot(error, their_error)
            cells[3:] = f"{theirs:.3f} ({their_error:.3f})", f"{lead:+.1f}"
        others = zip(OTHERS, published.OTHERS.get(name, [np.nan] * len(OTHERS)), strict=True)
        prediction.append(cells + [beside(name, model, measure, value) for model, value in others])
        if name in published.FURTHER:
            pairs = zip(published.FURTHER_MEASURES, published.FURTHER[name], strict=True)
            further.append([name, *(beside(name, "TSLA", *pair) for pair in pairs)])
        rates = [
            [stats["mean"][name, model, rate] for rate in ("FNR", "FPR")] for model in ("TSLA", "TSLA, tidy")
        ]
        every = (*rates, published.ERROR_RATES.get(name))
        pattern.append([name, *("{:.3f} / {:.3f}".format(*pair) if pair else "" for pair in every)])
    header = ["scenario", "measure", "TSLA (s.e.)", "paper (s.e.)", "our lead, in s.e.", *OTHERS]
    return "\n".join(
        [
            _table("Prediction", header, prediction),
            _table("TSLA's further measures", ["scenario", *published.FURTHER_MEASURES], further),
            _table(
                "FNR / FPR of the groups", ["scenario", "the paper's rule", "tidy pattern", "paper"], pattern
            ),
        ]
    )


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *rows)]
    return f"## {title}\n\n{''.join(lines)}" if rows else ""
