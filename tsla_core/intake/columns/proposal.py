"""A first guess at the columns' roles, for the user to confirm. What is in doubt is left open."""

import re
from collections.abc import Iterable
from contextlib import suppress

from tsla_core.errors import InputError
from tsla_core.intake.columns import candidates
from tsla_core.intake.columns.follow_up import propose_follow_up
from tsla_core.intake.columns.joins import find_join
from tsla_core.intake.columns.keys import Key, find_key, stay_key
from tsla_core.intake.columns.names import first_named
from tsla_core.intake.columns.rows import propose_version
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Table

_OUTCOME = (
    "outcome|y|hospital_expire_flag|died|death|dead|event|label|target|admithos",
    "case|.*(mortality|readmi|attempt).*|((dc|(hospital)?discharge|vital)_?)?status",
)
_DEAD = re.compile(r"(?i)dead|died|deceased|expired")


def propose_roles(patients: Table, codes: Table | None = None, tree: Table | None = None) -> Roles:
    outcome = first_named(patients.names, *_OUTCOME)
    ages = first_named(patients.names, "age|anchor_age|age_?(in_?)?(years|yrs)")
    covariates = tuple(filter(None, (ages, first_named(patients.names, "sex|gender|male|female"))))
    constant = [name for name in (outcome, *covariates) if name]
    key, table = Key(), codes or patients
    version = propose_version(table)
    with suppress(InputError):
        key = find_join(patients, codes, None, None) if codes else key
    taken = [key.codes_id or key.id, version, *(() if codes else constant)]
    columns = propose_code_columns(table, tree, taken, None if codes else outcome)
    with suppress(InputError):
        if not codes and outcome and columns:
            key = find_key(patients, columns, constant, [], is_dated=False)
        elif not codes and not (found := stay_key(patients, constant)).person:
            key = found
    if key.warning or (key.person and not key.id):  # reading finds the same, and says so
        key = Key()
    roles = Roles(
        outcome=outcome,
        positive=_death(patients, outcome),
        id=key.id,
        codes_id=key.codes_id,
        person=key.person,
        code_columns=tuple(columns),
        version_column=version,
        covariates=covariates,
    )
    return propose_follow_up(patients, roles)


def propose_code_columns(
    table: Table, tree: Table | None, taken: Iterable[str | None], outcome: str | None = None
) -> list[str]:
    """None, unless nothing competes with them."""
    found = candidates.in_tree(table, tree, taken) if tree else candidates.survey(table, taken, outcome)
    try:
        return candidates.choose(found, table)
    except InputError:
        return []


def _death(patients: Table, outcome: str | None) -> str | None:
    """Among the ways in which a stay can end, the one that is studied most."""
    values = patients.labelled(outcome).values if outcome else []
    deaths = [value for value in values if _DEAD.fullmatch(value)] if 2 < len(values) <= 30 else []
    return deaths[0] if len(deaths) == 1 else None
