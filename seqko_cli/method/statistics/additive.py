"""--statistic additive, the default: a slot's importance is its log Bayes factor.

The lasso splits an effect among similar columns almost at will, and gives a weak one nothing. So it
only adjusts for the other variables here, and every slot is then scored by itself. This is one step
towards the masked likelihood ratio of Spector and Fithian (2022).
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Draw, Floats, Ints, Outcome, Partition, Units, Variable
from seqko_cli.errors import RunError
from seqko_cli.glm.families import response_of
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.bayes_factors import Evidence, marginal_log_factor
from seqko_cli.method.statistics.lasso import EffectFit, fit_lasso
from seqko_cli.method.statistics.statistic import DrawStatistics, contrast
from seqko_cli.method.statistics.surface import Surface, plain_columns


def additive_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> DrawStatistics:
    augmented = Augmented.of(draw, rng, with_squares=True)
    model = AdjustedModel.fit(augmented, outcome, rng)
    effects = []
    for fit, evidence in zip(model.fits, model.evidence, strict=True):
        w = contrast(evidence.log_factors, augmented.original_slots)
        has_direction = augmented.layout.by_group.spread(w > 0)
        effects.append(fit.effect(w, evidence.coefficients * has_direction))
    return DrawStatistics(*effects)


@dataclass(frozen=True, eq=False)
class AdjustedModel:
    """The flexible adjustment: the lasso again, given a surface in the variables that clearly act.

    A lasso leaves some of a strong variable's curve in the residuals. A null that is tied to that
    variable in a curved way picks it up, and its knockoffs, tied in a straight way, do not.

    `fits` are the prognostic one and any predictive one, each with its `evidence`. There is a
    `surface` if the strong variables seem to act in a curved way.
    """

    fits: Sequence[EffectFit]
    evidence: Sequence[Evidence]
    surface: Surface | None

    @classmethod
    def fit(cls, augmented: Augmented, outcome: Outcome, rng: np.random.Generator) -> Self:
        fits = fit_lasso(augmented, outcome, rng, cross_validated=False)
        evidence = Evidence.of(fits[0])
        surface = _surface_of(augmented, outcome, evidence)
        if surface:
            # It is free of any penalty, so if it separates the outcomes there is no such fit.
            with suppress(RunError):
                fits = fit_lasso(
                    augmented,
                    outcome,
                    rng,
                    cross_validated=False,
                    surface=surface,
                    start=fits[0].path,
                )
                evidence = Evidence.of(fits[0])
        return cls(fits, [evidence, *map(Evidence.of, fits[1:])], surface)


def _surface_of(augmented: Augmented, outcome: Outcome, evidence: Evidence) -> Surface | None:
    """On each strong variable's best slot, whichever that is. So a swap changes nothing."""
    dataset = augmented.draw.dataset
    groups = augmented.layout.groups
    best_slots = groups.spread(evidence.log_factors.argmax(axis=0))
    of_candidates = evidence.by_variable[best_slots, np.arange(len(best_slots))]
    fixed = tuple(each for each in dataset.confounders if each is not dataset.treatment)
    strong = _strongest(np.append(of_candidates, _marginal_log_factors(fixed, outcome)))
    if not len(strong):
        return None
    candidates = strong[strong < len(of_candidates)].tolist()
    others = strong[len(candidates) :] - len(of_candidates)
    return _cached_surface(
        (
            *(augmented.variable_in(best_slots[j], j) for j in candidates),
            *(fixed[k] for k in others),
        ),
        (*groups.numbers[candidates].tolist(), *[None] * len(others)),
        dataset.confounders,
        outcome,
        dataset.sampling,
    )


def _strongest(log_factors: Floats) -> Ints:
    """Their positions, in rising order."""
    largest = np.argsort(-log_factors)[: CONSTANTS.most_strong]
    return np.sort(largest[log_factors[largest] > CONSTANTS.strong])


@lru_cache(maxsize=2)
def _marginal_log_factors(fixed: tuple[Variable, ...], outcome: Outcome) -> list[float]:
    """Fixed covariates have no slots to score, so each goes by its own tie to the outcome."""
    residuals = response_of(outcome).null_residuals()
    return [marginal_log_factor(plain_columns(each), residuals) for each in fixed]


@lru_cache(maxsize=32)
def _cached_surface(
    strong: tuple[Variable, ...],
    groups: tuple[int | None, ...],
    fixed: tuple[Variable, ...],
    outcome: Outcome,
    units: Units | None,
) -> Surface | None:
    """The best slots are nearly always the originals, so most draws ask for the same surface."""
    subjects = units.subjects if units else Partition.singletons(len(outcome.values))
    return Surface.fit(strong, groups, fixed, outcome, subjects)
