"""What a knockoff statistic is, and what it gives for one draw."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Draw, Floats, Ints, Outcome
from seqko_cli.method.statistics.outcome_model import EffectFit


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
class Statistics:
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

    compute: Callable[[Draw, Outcome, np.random.Generator], Statistics]
    has_squares: bool  # and the flexible adjustment with them
    methods: str
    sources: tuple[str, ...]

    def of(self, draw: Draw, outcome: Outcome, rng: np.random.Generator) -> Statistics:
        """What modifies a treatment's effect depends on the scale, so that is the reported one."""
        statistics = self.compute(draw, outcome, rng)
        if statistics.predictive and outcome.as_reported is not outcome:
            predictive = self.compute(draw, outcome.as_reported, rng).predictive
            return Statistics(statistics.prognostic, predictive)
        return statistics


# JOINED: From importances to W. Only here does it count which slot is the original's.


def contrast(importances: Floats, original_slots: Ints) -> Floats:
    """W (group,) from the importances (slot, group) of the originals and their K copies.

    |W| is the largest importance minus the median of the other K. W is positive if the original is
    the sole largest, negative if a copy is, and 0 on a tie for the top. With one copy that is the
    paper's difference between the importances of X_j and X̃_j.
    """
    ascending = np.sort(importances, axis=0)
    largest = ascending[-1]
    size = largest - np.median(ascending[:-1], axis=0)
    sign = np.where(of_originals(importances, original_slots) == largest, 1.0, -1.0)
    return np.where(largest > ascending[-2], sign * size, 0.0)


def of_originals(by_slot: Floats, original_slots: Ints) -> Floats:
    """From (slot, k) to (k,): each of the k in its own original's slot."""
    return by_slot[original_slots, np.arange(len(original_slots))]


# JOINED: Which way each variable acts, from the fitted coefficients of its original.


def effect_of(fit: EffectFit, w: Floats, coefficients: Floats) -> Effect:
    """W (group,) with the slopes that `coefficients` (slot, column) give, in the file's order."""
    augmented = fit.augmented
    layout = augmented.layout
    draw = augmented.draw
    variables = [draw.dataset.variables[j] for j in draw.order.tolist()]
    beta = of_originals(coefficients, layout.by_group.spread(augmented.original_slots))

    slopes = beta[layout.first_columns] * [variable.orientation for variable in variables]
    low_slopes = np.zeros(len(variables))
    low_slopes[layout.curved] = slopes[layout.curved]
    high_slopes = low_slopes.copy()
    if lines := augmented.originals.lines:
        of_squares = np.transpose([line.slopes_of_square for line in lines])
        at_low, at_high = of_squares * beta[layout.is_square]
        low_slopes[layout.curved] += at_low
        high_slopes[layout.curved] += at_high

    # A group's verdict does not say which member acts, so none has a direction.
    sign = orientation(fit) * layout.groups.spread(layout.groups.sizes == 1)
    file_order = np.argsort(draw.order)
    return Effect(
        w=layout.groups.spread(w)[file_order],
        slopes=(sign * slopes)[file_order],
        low_slopes=(sign * low_slopes)[file_order],
        high_slopes=(sign * high_slopes)[file_order],
    )


def orientation(fit: EffectFit) -> int:
    """±1, or 0 with several classes or over two arms, where no one slope tells the direction."""
    classes = len(fit.residuals)
    if classes > 1:
        return 0
    return fit.treatment.orientation if fit.treatment else 1
