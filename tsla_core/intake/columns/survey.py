"""A survey's weights, strata and clusters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tsla_core.arrays import Floats, Ints
from tsla_core.cohort import Cohort
from tsla_core.errors import InputError, NeedsChoice, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.numbers import blank_missing, is_number, numeric_share, plain, read_numbers
from tsla_core.intake.columns.patients import Units
from tsla_core.intake.flow import Gap
from tsla_core.intake.roles import Roles

FEW_CLUSTERS = 20

_WEIGHTS = (
    r"(sampl(e|ing)|survey|svy|design|final|discharge|visit|person)_?(weights?|wgt|wt)"
    r"|pweight|patwt|discwt|perwt\w*|wt(int|mec)\w+|wtfa\w*|llcpwt|weighting"
)
_BODY_WEIGHTS = r"weights?|wgt|wt"  # these name a survey's weights only beside its strata or sampling units
_STRATA = r"\w*(stratum|strata)(_?id)?|sdmvstra|cstratm|varstr|pstrat|ststr"
_CLUSTERS = r"(\w+_)?psu(_?id)?|sdmvpsu|cpsum|varpsu|ppsu|hosp_(nis|ed|nrd|kid)"


@dataclass(frozen=True, eq=False)
class Survey:
    """Each array has a value for each unit; a missing stratum or cluster is -1."""

    weight: Floats | None = None
    stratum: Ints | None = None
    cluster: Ints | None = None
    strata: tuple[str, ...] = ()  # their names
    gaps: list[Gap] = field(default_factory=list)


def survey_columns(names: Mapping[str, str]) -> dict[str, str]:
    """The columns that are named like a part of a survey's design, by role. `names` gives plain spellings."""

    def named(pattern: str) -> str | None:
        return next((name for name in names if re.fullmatch(pattern, names[name], re.I)), None)

    strata, psu = named(_STRATA), named(_CLUSTERS)
    cluster = psu or named(r"cluster(_?id)?")
    weights = named(_WEIGHTS) or (named(_BODY_WEIGHTS) if psu or (strata and cluster) else None)
    found = {"weights": weights, "strata": strata, "cluster": cluster} if weights or psu else {}
    return {role: name for role, name in found.items() if name}


def read_groups(units: Units, name: str, roles: Roles) -> tuple[Ints, tuple[str, ...]]:
    """Each unit's place among the column's values, or -1, and those values in order."""
    column = blank_missing(units.table.labelled(name), roles)
    spelling: dict[str, str] = {}
    values = [spelling.setdefault(plain(value).casefold(), plain(value)) for value in column.values]
    levels = sorted(set(values) - {""}, key=lambda value: (len(value) * is_number(value), value))
    places = pd.Index(levels, dtype=object).get_indexer(values)[column.index]
    places = units.collapse(np.where(places < 0, np.nan, places), name)
    return np.nan_to_num(places, nan=-1).astype(np.int64), tuple(levels)


def read_survey(units: Units, roles: Roles, audit: Audit) -> Survey:
    """Patients to be scored may lack any of the columns."""
    table, survey = units.table, Survey()
    if roles.weights and table.find(name := roles.weights):
        column = blank_missing(table.column(name), roles)
        if (values := [value for value in column.tally() if value]) and numeric_share(column) <= 0.5:
            raise InputError(f"The weights '{name}' should be numbers, but are {some(values, 3)}.")
        weight = units.collapse(read_numbers(column, roles, table.decimal_comma_likely, audit), name)
        survey.gaps.append(Gap("weight missing", f"The weight '{name}' is missing", np.isnan(weight)))
        fault = f"A weight must be positive, but '{name}' is zero or negative"
        survey.gaps.append(Gap("weight not positive", fault, weight <= 0))
        survey = replace(survey, weight=np.where(weight > 0, weight, np.nan))
    if roles.strata and table.find(name := roles.strata):
        stratum, strata = read_groups(units, name, roles)
        survey.gaps.append(Gap("stratum missing", f"The stratum '{name}' is missing", stratum < 0))
        survey = replace(survey, stratum=stratum, strata=strata)
    if roles.cluster and table.find(name := roles.cluster):
        cluster, clusters = read_groups(units, name, roles)
        survey.gaps.append(Gap("cluster missing", f"The cluster '{name}' is missing", cluster < 0))
        if survey.stratum is not None:  # cluster 1 of one stratum is not cluster 1 of the next
            cluster = pd.factorize(survey.stratum * (len(clusters) + 1) + cluster, sort=True)[0]
        survey = replace(survey, cluster=cluster)
    return survey


def check_survey(cohort: Cohort, survey: Survey, roles: Roles, audit: Audit) -> Cohort:
    """The cohort with at least two sampling units in each stratum, as standard errors need."""
    if cohort.cluster is not None and len(np.unique(cohort.cluster)) == 1:
        raise InputError(
            f"All patients are in one cluster of '{roles.cluster}', and standard errors need several. Leave "
            "the clusters out."
        )
    if len(lone := lone_strata(cohort)):
        noun = "patient" if cohort.cluster is None else "cluster"
        found = (
            f"In '{roles.strata}', "
            f"{'a stratum has' if len(lone) == 1 else f'{len(lone):,} strata have'} only "
            f"one {noun} ({some(survey.strata[place] for place in lone)}), and standard errors need "
            "two in each."
        )
        if roles.lone_clusters is None:
            raise NeedsChoice(found, "lone_clusters", {"merge": "join each such stratum to its neighbour"})
        audit.warnings.append(f"{found} Each is joined to its neighbour, which tends to widen the intervals.")
        cohort = join_lone_strata(cohort)
    parts = [f"weights from '{roles.weights}'"] * (cohort.weight is not None)
    n_strata = 1 if cohort.stratum is None else len(np.unique(cohort.stratum))
    if cohort.stratum is not None:
        parts.append(f"{n_strata:,} {'stratum' if n_strata == 1 else 'strata'} from '{roles.strata}'")
    if cohort.cluster is not None:
        n_clusters = len(np.unique(cohort.cluster))
        within = ", taken within their strata" * (cohort.stratum is not None)
        parts.append(f"{counted(n_clusters, 'cluster')} from '{roles.cluster}'{within}")
        if n_clusters - n_strata + 1 < FEW_CLUSTERS:
            audit.warnings.append(
                f"'{roles.cluster}' has only {counted(n_clusters, 'cluster')}. Standard errors that rest on "
                "so few are themselves uncertain."
            )
    if parts:
        counts = " Estimates are weighted, and counts of patients are not." * (cohort.weight is not None)
        audit.notes.append(f"The design has {'; '.join(parts)}.{counts}")
    return cohort


def lone_strata(cohort: Cohort) -> Ints:
    """The strata with one cluster or, where there are no clusters, with one patient."""
    if cohort.stratum is None:
        return np.empty(0, np.int64)
    sizes = _sizes(cohort)
    return sizes.index[sizes == 1].to_numpy()


def join_lone_strata(cohort: Cohort) -> Cohort:
    """Each lone stratum goes to the next in order, and the last to the one before."""
    if cohort.stratum is None or not len(lone_strata(cohort)):
        return cohort
    sizes = _sizes(cohort)
    joined, leader, held = [], -1, 2
    for stratum, size in zip(sizes.index.tolist(), sizes.tolist(), strict=True):
        leader, held = (stratum, size) if held > 1 else (leader, held + size)
        joined.append(leader)
    if held == 1 and len(joined) > 1:
        joined[-1] = joined[-2]
    return replace(cohort, stratum=np.array(joined)[sizes.index.get_indexer(cohort.stratum)])


def _sizes(cohort: Cohort) -> pd.Series:
    units = next((key for key in (cohort.cluster, cohort.person) if key is not None), np.arange(cohort.n))
    return pd.Series(units).groupby(cohort.stratum).nunique()
