"""The outcome families, a class each, and the register of them."""

from seqko_cli.data import Outcome
from seqko_cli.glm.families.classes import Binomial, Multinomial, Ordinal, categorical
from seqko_cli.glm.families.continuous_and_counts import Gaussian, NegativeBinomial, Poisson
from seqko_cli.glm.families.family import Family, Scale
from seqko_cli.glm.families.survival import Cox, FineGray, hazard_name, risk_sets_of
from seqko_cli.glm.solver.response import Response
from seqko_cli.options import FamilyName

FAMILIES: dict[FamilyName, type[Family]] = {
    family.name: family
    for family in (
        Gaussian,
        Binomial,
        Multinomial,
        Ordinal,
        Poisson,
        NegativeBinomial,
        Cox,
        FineGray,
    )
}


def family_of(outcome: Outcome) -> type[Family]:
    return FAMILIES[outcome.family]


def response_of(outcome: Outcome) -> Response:
    """With its weights, and given the intercepts of its units."""
    family, centring = family_of(outcome), outcome.centring
    plain = family.of(outcome)
    if centring and family.is_least_squares:  # Its offset follows from the values, on any scale.
        return family.weighted(family(centring(plain.y)), outcome.weights)
    return family.weighted(plain, outcome.weights, centring.offset if centring else 0.0)


def simulated_family(name: FamilyName, is_timed: bool = False) -> type[Family]:
    """With no outcome to go by, `auto` is Gaussian, or Cox where there is an event."""
    if name is FamilyName.AUTO:
        return Cox if is_timed else Gaussian
    return FAMILIES[name]
