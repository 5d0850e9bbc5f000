"""What the other variables leave of a variable: the residuals e that its conditional test uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition, Unit, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.data.variable import interactions
from seqko_cli.glm.families import response_of
from seqko_cli.method.ridge import Ridge
from seqko_cli.method.statistics.additive import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import EffectFit
from seqko_cli.method.statistics.surface import SurfaceTerms, plain_columns, unranked

_REFILLS = 3  # of the gaps with their fitted values
_TINY = 1e-100

Gapped = tuple[Floats, Bools]  # one variable's columns (k, n), and its gaps (n,)


@dataclass(frozen=True, eq=False)
class Residualised:
    """Weighted and centred columns `x` (k, n), and their residuals `e` on the other variables."""

    x: Floats
    e: Floats

    def take(self, columns: Bools) -> "Residualised":
        return Residualised(self.x[columns], self.e[columns])

    def orthonormal(self) -> "Residualised":
        """Combinations whose e have length 1 and are at right angles.

        A combination of which the others leave under 1% is determined by them, and is left out.
        What is left of it is mostly rounding and the error of straight lines.
        """
        sizes, axes = np.linalg.eigh(self.x @ self.x.T)
        is_real = sizes > 1e-6 * sizes.max(initial=0) + 1e-12
        axes = axes[:, is_real] / np.sqrt(sizes[is_real])
        shares, rotation = np.linalg.eigh(axes.T @ (self.e @ self.e.T) @ axes)
        kept = shares > CONSTANTS.determined
        combinations = (axes @ rotation[:, kept] / np.sqrt(shares[kept])).T
        return Residualised(combinations @ self.x, combinations @ self.e)

    def beyond(self, orthonormal: "Residualised") -> "Residualised":
        along = self.e @ orthonormal.e.T
        return Residualised(self.x - along @ orthonormal.x, self.e - along @ orthonormal.e)


@dataclass(frozen=True, eq=False)
class RidgeOnOthers:
    """The design has all that may act on the outcome, each column times the size expected of it.

    So a variable is adjusted fully for those that seem to act, and for the rest as far as the rows
    allow. The rows have the weights of the outcome's fit, w = Σ h over its classes.

    `positions` (effect, group) are a group's columns in it. For the main effects they include any
    line in its raw values, and the terms of the surface that involve it.
    """

    ridge: Ridge
    roots: Floats  # √w
    positions: Sequence[Sequence[Ints]]
    outcome: Outcome

    @classmethod
    def of(cls, model: AdjustedModel, outcome: Outcome) -> Self:
        augmented = model.fits[0].augmented
        weights = model.fits[0].curvatures.sum(axis=0).clip(min=1e-8)
        fixed = outcome.centred(augmented.fixed_columns(augmented.draw.dataset.fixed))
        blocks = [outcome.constant[None], fixed]
        sizes = [np.full(1 + len(fixed), CONSTANTS.free_size)]

        positions: list[list[Ints]] = []
        layout = augmented.layout
        acting = [_seem_to_act(each.by_variable[0], augmented) for each in model.evidence]
        for fit, size in zip(model.fits, _lasso_sizes(model, acting), strict=True):
            start = sum(map(len, blocks))
            groups = np.tile(layout.by_group.numbers, len(fit.terms))[size.ravel() > 0]
            positions.append([start + each for each in Partition(groups).members])
            blocks += [term.columns[0, its > 0] for term, its in zip(fit.terms, size, strict=True)]
            sizes.append(size[size > 0])

        # A line in the scores would leave some of an effect that is straight in the raw values.
        for j in _with_room_for_raw_values(augmented, acting[0]):
            g = layout.groups.numbers[j]
            positions[0][g] = np.append(positions[0][g], sum(map(len, blocks)))
            blocks.append(outcome.centred(_line_of(augmented.variable_in(0, j))))
            sizes.append(np.array([CONSTANTS.raw_size]))

        if surface := model.surface:
            start = sum(map(len, blocks))
            terms = SurfaceTerms.of(surface.variables, response_of(outcome).null_residuals()[0])
            for g in surface.parts:
                involving = start + np.flatnonzero(terms.of_group(g, surface.groups))
                positions[0][g] = np.append(positions[0][g], involving)
            blocks.append(outcome.centred(terms.columns))
            is_plain = np.arange(len(terms.columns)) < terms.plain
            sizes.append(np.where(is_plain, CONSTANTS.free_size, np.sqrt(surface.variance)))

        design = np.concatenate(blocks, dtype=np.float32)
        design *= np.concatenate(sizes)[:, None]
        design *= np.sqrt(weights)
        return cls(Ridge(design), np.sqrt(weights), positions, outcome)

    def residualised(
        self, groups: Sequence[int], effect: int, columns: Floats, gaps: Bools
    ) -> Residualised:
        """Columns (k, n) that stand in for those groups'. Effect 1 is the predictive.

        Each is regressed on the rows outside its `gaps` (k, n), and its e is 0 in those. For that
        the gaps take their fitted values in turn (Healy and Westmacott, 1956).
        """
        x = self.outcome.centred(columns) * self.roots
        without = np.unique(np.concatenate([self.positions[effect][g] for g in groups]))
        e = self.ridge.residuals(x, without)
        for _ in range(_REFILLS if gaps.any() else 0):
            x = x - e * gaps
            e = self.ridge.residuals(x, without)
        constant = self.roots * ~gaps
        means = np.vecdot(x, constant) / np.vecdot(constant, constant).clip(min=_TINY)
        return Residualised(x * ~gaps - means[:, None] * constant, e * ~gaps)


def _with_room_for_raw_values(augmented: Augmented, acting: Bools) -> list[int]:
    """The continuous variables that act. A few sites cannot spare a second column for theirs."""
    dataset, curved = augmented.originals.dataset, augmented.layout.curved
    of_sites = np.array([dataset.unit_of[name] is Unit.SITE for name in dataset.names])
    are_few = 2 * of_sites.sum() * CONSTANTS.rows_a_coefficient > dataset.units.clusters.count
    return [int(j) for j in curved if acting[j] and not (of_sites[j] and are_few)]


def _lasso_sizes(model: AdjustedModel, acting: Sequence[Bools]) -> list[Floats]:
    """For each effect, the standard deviations of the coefficients (term, column).

    The m lines and levels with no sign of an effect get 1/√m, so that together they may explain as
    much as the noise does. In a long table that is nearly least squares, and a wide one can still
    be tested. A square that the lasso left out stays out.
    """
    layout = model.fits[0].augmented.layout
    m = sum(len(fit.terms) for fit in model.fits) * np.count_nonzero(~layout.is_square)
    sizes = []
    for fit, acts in zip(model.fits, acting, strict=True):
        seems_to_act = layout.by_variable.spread(acts)
        size = np.where(seems_to_act, CONSTANTS.free_size, 1 / np.sqrt(m)) * layout.scales
        is_in_lasso = np.array([term.coefficients.any(axis=(0, 1)) for term in fit.terms])
        sizes.append(size * (is_in_lasso | ~layout.is_square))
    return sizes


def _seem_to_act(log_factors: Floats, augmented: Augmented) -> Bools:
    """The variables with L above 0, and any that the lasso might have taken instead of one.

    Only the n/4 clearest count, or in a wide table they would leave nothing to test.
    """
    by_variable = augmented.layout.by_variable
    (columns,) = augmented.columns
    by_column = by_variable.spread(log_factors)
    correlations = columns[by_column > 0] @ columns.T / columns.shape[1]
    is_collinear = np.abs(correlations) > CONSTANTS.collinear
    of_partners = (is_collinear * by_column[by_column > 0, None]).max(axis=0, initial=0)
    evidence = np.maximum(log_factors, np.maximum.reduceat(of_partners, by_variable.firsts))
    most = int(augmented.draw.dataset.subjects.count / CONSTANTS.rows_a_coefficient)
    return evidence > np.sort(evidence)[::-1][most:].max(initial=0)


class ColumnsUnderTest:
    """Of some groups: their `lines` and levels, their `squares`, and `eta_j`, their part of η."""

    def __init__(
        self, fit: EffectFit, others: RidgeOnOthers, groups: Sequence[int], effect: int
    ) -> None:
        self._fit = fit
        self._others = others
        self._groups = groups
        self.effect = effect
        self.eta_j = np.sum([fit.part_of(g) for g in groups], axis=0)
        augmented = fit.augmented
        layout = augmented.layout
        lines: list[Gapped] = []
        squares: list[Gapped] = []
        for j in np.flatnonzero(np.isin(layout.groups.numbers, groups)).tolist():
            variable = augmented.variable_in(0, j)
            if variable.is_factor:
                lines.append((plain_columns(variable), variable.gaps))
                continue
            scores, square = augmented.columns[0, layout.columns_of_variable(j)]
            left = others.residualised(groups, 0, scores[None], variable.gaps[None])
            if len(left.orthonormal().e):  # Else only its units would tell it from the others.
                lines.append((_line_of(variable), variable.gaps))
                squares.append((square[None], variable.gaps))
        self.lines = self.residualised(lines)
        self.squares = self.residualised(squares)

    def residualised(self, blocks: Sequence[Gapped]) -> Residualised:
        """Any columns that stand for these groups."""
        if not blocks:
            return Residualised(*np.empty((2, 0, len(self._others.roots))))
        columns = np.concatenate([x for x, _ in blocks])
        gaps = np.concatenate([np.broadcast_to(its_gaps, x.shape) for x, its_gaps in blocks])
        if treatment := self._fit.treatment:
            columns = np.concatenate(interactions(columns, treatment))
            gaps = np.tile(gaps, (treatment.width, 1))
        return self._others.residualised(self._groups, self.effect, columns, gaps)


def _line_of(variable: Variable) -> Floats:
    """Halfway between the scores and the file's units, (1, n).

    An effect may be straight in either. No value goes beyond the scores, or an outlier would rule.
    """
    (scores,) = standardised(variable.values[None])
    reach = np.abs(scores).max()
    return standardised(scores + unranked(variable).clip(-reach, reach)[None])
