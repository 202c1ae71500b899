"""One module for each kind of outcome. `base` says what each provides."""

from tsla_core.cohort import Cohort, FamilyName
from tsla_core.families.base import Family, Likelihood
from tsla_core.families.binomial import BINOMIAL
from tsla_core.families.cox import COX
from tsla_core.families.gaussian import GAUSSIAN
from tsla_core.families.poisson import POISSON

_FAMILIES = {family.name: family for family in (BINOMIAL, GAUSSIAN, COX, POISSON)}


def family_of(name: FamilyName) -> Family:
    return _FAMILIES[name]


def likelihood_of(cohort: Cohort) -> Likelihood:
    return family_of(cohort.family).likelihood(cohort)
