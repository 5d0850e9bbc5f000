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

from seqko_cli.data import Draw, Floats, Outcome, Partition, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.errors import RunError
from seqko_cli.glm.families import response_of
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.bayes_factors import Evidence
from seqko_cli.method.statistics.lasso import EffectFit, fit_lasso
from seqko_cli.method.statistics.statistic import DrawStatistics, contrast
from seqko_cli.method.statistics.surface import Surface, plain_columns

# Which variables the surface has.
_STRONG = 4.0  # a log Bayes factor
_MOST_STRONG = 8
_STRONG_FIXED = 16.0  # χ² minus its degrees of freedom, which is about as clear
_MOST_FIXED = 4

# The soft threshold of W.
_ROWS_A_COEFFICIENT = 60  # A surface with a coefficient for every 60 rows makes it 1.
_LARGEST_THRESHOLD = 15.0  # however rough the surface
_CHANCE_GAIN = 1.5  # Noise alone often gives as much, and can look rough.


def additive_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> DrawStatistics:
    augmented = Augmented.of(draw, rng, with_squares=True)
    model = AdjustedModel.fit(augmented, outcome, rng)
    effects = []
    for fit, evidence in zip(model.fits, model.evidence, strict=True):
        w = model.soft_thresholded(contrast(evidence.log_factors, augmented.original_slots))
        has_direction = augmented.layout.by_group.spread(w > 0)
        effects.append(fit.effect(w, evidence.coefficients * has_direction))
    return DrawStatistics(*effects)


@dataclass(frozen=True, eq=False)
class AdjustedModel:
    """The flexible adjustment: the lasso again, given a surface in the variables that clearly act.

    A lasso leaves some of a strong variable's curve in the residuals. A null that is tied to that
    variable in a curved way picks it up, and its knockoffs, tied in a straight way, do not.

    `fits` are the prognostic one and any predictive one, each with its `evidence`. There is a
    `surface` if any variable is strong. The fits have it only if it is curved.
    """

    fits: Sequence[EffectFit]
    evidence: Sequence[Evidence]
    surface: Surface | None

    @classmethod
    def fit(cls, augmented: Augmented, outcome: Outcome, rng: np.random.Generator) -> Self:
        fits = fit_lasso(augmented, outcome, rng, cross_validated=False)
        evidence = Evidence.of(fits[0])
        surface = _surface_of(augmented, outcome, evidence)
        if surface and surface.is_curved:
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

    @property
    def roughness(self) -> float:
        """The more curves were found, the more are still missing."""
        return self.surface.roughness if self.surface else 0.0

    def soft_thresholded(self, w: Floats) -> Floats:
        """sign(W) max(|W| − t, 0), with t = min((60 R/n)², G − 1.5, 15), and t ≥ 0.

        What the surface missed biases the nulls' z, and more so the fewer rows it has for each of
        its R coefficients. G is its gain. W is on the scale of z².
        """
        bias = _ROWS_A_COEFFICIENT * self.roughness / self.fits[0].eta.shape[1]
        beyond_chance = max(self.surface.gain - _CHANCE_GAIN, 0.0) if self.surface else 0.0
        threshold = min(bias**2, beyond_chance, _LARGEST_THRESHOLD)
        return np.sign(w) * np.maximum(np.abs(w) - threshold, 0.0)


def _surface_of(augmented: Augmented, outcome: Outcome, evidence: Evidence) -> Surface | None:
    """On each strong variable's best slot, whichever that is. So a swap changes nothing."""
    dataset = augmented.draw.dataset
    groups = augmented.layout.groups
    best_slots = groups.spread(evidence.log_factors.argmax(axis=0))
    log_factors = evidence.by_variable[best_slots, np.arange(len(best_slots))]
    strong = _largest(log_factors, _STRONG, _MOST_STRONG)
    return _cached_surface(
        tuple(augmented.variable_in(best_slots[j], j) for j in strong),
        tuple(groups.numbers[strong].tolist()),
        dataset.adjusted,
        dataset.regressors,
        outcome,
        None if dataset.subjects.is_trivial else dataset.subjects.numbers.astype(np.intp).tobytes(),
    )


@lru_cache(maxsize=32)
def _cached_surface(
    strong: tuple[Variable, ...],
    groups: tuple[int, ...],
    adjusted: tuple[Variable, ...],
    regressors: tuple[Variable, ...],
    outcome: Outcome,
    subject_numbers: bytes | None,
) -> Surface | None:
    """The best slots are nearly always the originals, so most draws ask for the same surface."""
    acting = _strong_among([each for each in adjusted if each.is_regressor], outcome)
    if not strong and not acting:
        return None
    subjects = Partition.singletons(len(outcome.values))
    if subject_numbers:
        subjects = Partition(np.frombuffer(subject_numbers, np.intp))
    no_groups = [None] * len(acting)
    return Surface.fit([*strong, *acting], [*groups, *no_groups], regressors, outcome, subjects)


def _strong_among(adjusted: Sequence[Variable], outcome: Outcome) -> list[Variable]:
    """They have no slots to score, so each goes by its marginal association with the outcome."""
    residuals = standardised(response_of(outcome).null_residuals())
    excesses = [
        (np.square(plain_columns(each) @ residuals.T) / residuals.shape[1] - 1).sum()
        for each in adjusted
    ]
    return [adjusted[j] for j in _largest(np.array(excesses), _STRONG_FIXED, _MOST_FIXED)]


def _largest(values: Floats, above: float, most: int) -> list[int]:
    """Their positions, in rising order."""
    return sorted(j for j in np.argsort(-values)[:most].tolist() if values[j] > above)
