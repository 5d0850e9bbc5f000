"""What a knockoff statistic is, what it gives for one draw, and how importances become W."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Draw, Floats, Ints, Outcome


@dataclass(frozen=True, eq=False)
class Effect:
    """W (p,) in the file's order, and the original's slope overall, at low values and at high ones.

    The members of a group share one W. A slope is 0 where no one number says which way the variable
    acts. The last two are 0 unless a curve was fitted.
    """

    w: Floats
    slopes: Floats
    low_slopes: Floats
    high_slopes: Floats


@dataclass(frozen=True, eq=False)
class DrawStatistics:
    """One draw's main effects and, with a treatment, the interactions with it."""

    prognostic: Effect
    predictive: Effect | None = None

    @property
    def effects(self) -> list[Effect]:
        return [self.prognostic, self.predictive] if self.predictive else [self.prognostic]

    def to_array(self) -> Floats:
        """For a checkpoint."""
        return np.array([[e.w, e.slopes, e.low_slopes, e.high_slopes] for e in self.effects])

    @classmethod
    def from_array(cls, array: Floats) -> Self:
        return cls(*(Effect(*rows) for rows in array))


@dataclass(frozen=True)
class Statistic:
    """All that the rest of seqko knows of a statistic.

    Swapping a variable with a knockoff must swap their importances and change no other. That holds
    for any function of the slots of an `Augmented` that never asks which is the original's.

    `methods` is its part of a manuscript's methods paragraph. In it {model} is the regression, as
    in "logistic regression"; {terms} is " for its linear and quadratic terms" unless all variables
    are factors; and {0}, {1}, ... cite the `sources`.
    """

    compute: Callable[[Draw, Outcome, np.random.Generator], DrawStatistics]
    has_squares: bool  # and the flexible adjustment with them
    methods: str
    sources: tuple[str, ...]

    def of(self, draw: Draw, outcome: Outcome, rng: np.random.Generator) -> DrawStatistics:
        """What modifies a treatment's effect depends on the scale, so that is the reported one."""
        statistics = self.compute(draw, outcome, rng)
        if statistics.predictive and outcome.as_reported is not outcome:
            predictive = self.compute(draw, outcome.as_reported, rng).predictive
            return DrawStatistics(statistics.prognostic, predictive)
        return statistics


def contrast(importances: Floats, original_slots: Ints) -> Floats:
    """W (group,) from the importances (slot, group) of the originals and their K copies.

    |W| is the largest importance minus the median of the other K. W is positive if the original is
    the sole largest, negative if a copy is, and 0 on a tie for the top. With one copy that is the
    paper's difference between the importances of X_j and X̃_j. Only here does it count which slot
    is the original's.
    """
    ascending = np.sort(importances, axis=0)
    largest = ascending[-1]
    size = largest - np.median(ascending[:-1], axis=0)
    sign = np.where(of_originals(importances, original_slots) == largest, 1.0, -1.0)
    return np.where(largest > ascending[-2], sign * size, 0.0)


def of_originals(by_slot: Floats, original_slots: Ints) -> Floats:
    """From (slot, k) to (k,): each of the k in its original's slot."""
    return by_slot[original_slots, np.arange(len(original_slots))]
