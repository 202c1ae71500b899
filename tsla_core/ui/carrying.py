"""Which of the user's choices still hold when a file is added or replaced."""

from dataclasses import fields, replace

from tsla_core.errors import some
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Table

_PATIENT_COLUMNS = ("outcome", "time", "entry", "baseline_strata", "exposure", "weights", "strata", "cluster")
_QUESTION = (
    *_PATIENT_COLUMNS,
    "continuous",
    "covariates",
    "categorical",
    "baseline_levels",
    "missing_values",
)
_ANSWERS = ("missing_outcome", "missing_covariates", "stray_text", "decimal", "bad_times", "bad_weights")
_IN_PLAY = ("include_codes", "exclude_codes")

Tables = tuple[Table, Table | None, Table | None]  # patients, codes and tree


def carry_roles(chosen: Roles, before: Tables, proposal: Roles, now: Tables) -> tuple[Roles, str]:
    """The roles for the new tables, and what the user has to know about them.

    The research question outlasts a change of files. An answer about a file's values, such as to leave out
    patients with a gap, lasts only as long as that file does.
    """
    remark = ""
    if before[:2] == now[:2]:  # only the tree is new, and it may show which columns hold its codes
        kept = {field.name for field in fields(Roles)} - {
            "unplaced",
            "" if chosen.code_columns else "code_columns",
        }
    elif before[0] is now[0]:
        kept = {*_QUESTION, *_ANSWERS, "positive", "lone_clusters", *_IN_PLAY}
    else:
        named = [
            *(getattr(chosen, name) for name in _PATIENT_COLUMNS),
            *chosen.covariates,
            *chosen.categorical,
        ]
        lacking = [name for name in dict.fromkeys(named) if name and not now[0].find(name)]
        kept = {*_IN_PLAY, *(_QUESTION if chosen.outcome and not lacking else ())}
        if "outcome" in kept and chosen.outcome:
            if _values(before[0], chosen.outcome) == _values(now[0], chosen.outcome):
                kept.add("positive")
            elif chosen.outcome != proposal.outcome:
                proposal = replace(proposal, positive=None)
        if lacking:
            remark = (
                f"{now[0].name} has no column {some(map(repr, lacking))}, so the columns are proposed afresh."
            )
    return replace(proposal, **{name: getattr(chosen, name) for name in kept}), remark


def _values(table: Table, name: str) -> set[str]:
    return set(table.shown(name).values) if table.find(name) and len(table) else set()
