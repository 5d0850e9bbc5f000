"""The outcome families, a class each, and the register of them."""

from seqko_cli.data import Outcome
from seqko_cli.glm.families.binomial import Binomial
from seqko_cli.glm.families.cox import Cox
from seqko_cli.glm.families.family import Family, Scale
from seqko_cli.glm.families.fine_gray import FineGray
from seqko_cli.glm.families.gaussian import Gaussian
from seqko_cli.glm.families.multinomial import Multinomial, categorical
from seqko_cli.glm.families.negative_binomial import NegativeBinomial
from seqko_cli.glm.families.ordinal import Ordinal
from seqko_cli.glm.families.poisson import Poisson
from seqko_cli.glm.solver.regression import Response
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
    return family_of(outcome).of(outcome)


def simulated_family(name: FamilyName, is_timed: bool = False) -> type[Family]:
    """With no outcome to go by, `auto` is Gaussian, or Cox where there is an event."""
    if name is FamilyName.AUTO:
        return Cox if is_timed else Gaussian
    return FAMILIES[name]
