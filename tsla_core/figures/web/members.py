"""A merged factor's codes, each beside the pooled estimate, for the panel next to the map."""

from collections.abc import Sequence

from tsla_core.analysis.inference.members import Member
from tsla_core.analysis.result import Estimate, Result
from tsla_core.errors import counted
from tsla_core.figures import labels, wording
from tsla_core.figures.axis import fit_axis
from tsla_core.figures.web.frames import Json

MOST_LISTED = 200
_AXIS, _SCALED = 110.0, 8  # its pixels, and the codes that it must hold: rare ones would stretch it


def members_data(result: Result, head: int, members: Sequence[Member]) -> Json:
    """The counts are `result`'s, so they obey its mask. A code with a hidden count shows no estimate."""
    tree, feature, pooled = result.pattern.tree, result.pattern.feature_at[head], result.shown(head)
    counts = {member.leaf: _counts(result, member.leaf) for member in members}
    hidden = {node for node, pair in counts.items() if min(pair[0], pair[1] or 0) < 0}
    estimates = {m.leaf: m.estimate for m in members if m.estimate and m.leaf not in hidden}
    apart = {m.leaf for m in members if m.disagrees and m.leaf not in hidden}
    order = sorted(counts, key=lambda node: (node not in apart, -counts[node][0], node))[:MOST_LISTED]
    first = [pooled, *map(estimates.get, order[:_SCALED])]
    axis = fit_axis([estimate for estimate in first if estimate], 0, _AXIS, result.kind.is_ratio)

    def row(node: int, name: str, text: str, pair: tuple[int, int | None], found: Estimate | None) -> Json:
        return {
            "node": node,
            "name": name,
            "text": text,
            "patients": pair[0],
            "cases": pair[1],
            "interval": wording.interval(found, result) if found else "masked" if node in hidden else "none",
            "at": found and [axis.x(value) / _AXIS for value in (found.value, found.low, found.high)],
            "disagrees": node in apart,
        }

    whole = row(-1, "Pooled", "", labels.counts_of(result, head), pooled)
    verdict = (
        f"{len(apart):,} of the {len(feature.codes):,} codes {'disagree' + 's' * (len(apart) == 1)} with "
        "the others (≠)."
        if apart
        else "No code differs clearly from the others."
    )
    sentences = (
        verdict,
        f"Left unjudged: {counted(len(hidden), 'code')} with masked counts." * bool(hidden),
        f"The {MOST_LISTED} commonest are listed." * (len(order) < len(counts)),
    )
    return {
        "note": " ".join(filter(None, sentences)),
        "rows": [whole]
        + [row(n, tree.code[n], tree.description[n], counts[n], estimates.get(n)) for n in order],
        "none": axis.x(0) / _AXIS,
        "pooled": whole["at"][1:] if pooled else [0, 0],
        "ticks": [(x / _AXIS, label) for x, label in axis.ticks()],
    }


def _counts(result: Result, node: int) -> tuple[int, int | None]:
    tree = result.pattern.tree
    return int(tree.n_patients[node]), None if tree.n_cases is None else int(tree.n_cases[node])
