"""What the other variables leave of a variable: the residuals e of one ridge regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome
from seqko_cli.data.design import unpenalised_columns
from seqko_cli.families import response_of
from seqko_cli.solver.ridge import Ridge
from seqko_cli.statistics.adjustment import AdjustedModel
from seqko_cli.statistics.augmented import Augmented
from seqko_cli.statistics.surface import Surface
from seqko_cli.statistics.surface_terms import SurfaceTerms

_FREE = 3.0  # a coefficient's standard deviation that is as good as no penalty
_UNUSED_SQUARE = 0.3  # in standard errors
_CURVE_MARGIN = 1.5  # times the surface's own standard deviation
_NEGLIGIBLE = 0.1  # in standard errors
_TWIN = 0.9  # a correlation
_DETERMINED = 0.05  # ρ
_REFILLS = 3


@dataclass(frozen=True, eq=False)
class Cleared:
    """Weighted columns `x` (k, n), and their residuals `e` on the other variables."""

    x: Floats
    e: Floats

    def take(self, columns: Bools) -> "Cleared":
        return Cleared(self.x[columns], self.e[columns])

    def orthonormal(self) -> "Cleared":
        """Combinations whose e have length 1 and are at right angles.

        ρ = e'e/e'x is 1 in least squares, and falls where only the ridge's penalty leaves any e.
        A combination with ρ under 0.05 is determined by the others, and is left out.
        """
        sizes, axes = np.linalg.eigh(self.e @ self.x.T)
        is_real = sizes > 1e-6 * np.square(self.x).sum(axis=1).max(initial=0) + 1e-12
        axes = axes[:, is_real] / np.sqrt(sizes[is_real])
        rho, rotation = np.linalg.eigh(axes.T @ (self.e @ self.e.T) @ axes)
        kept = rho > _DETERMINED
        combinations = (axes @ rotation[:, kept] / np.sqrt(rho[kept])).T
        return Cleared(combinations @ self.x, combinations @ self.e)

    def beyond(self, orthonormal: "Cleared") -> "Cleared":
        along = self.e @ orthonormal.e.T
        return Cleared(self.x - along @ orthonormal.x, self.e - along @ orthonormal.e)


@dataclass(frozen=True, eq=False)
class Others:
    """The design has all that may act on the outcome, each column times the size expected of it.

    So a variable is cleared fully of those that seem to act, and of the rest as far as the rows
    allow. The rows have the weights of the outcome's fit, w = Σ h over its classes.

    `own_columns` (effect, group) are a group's in the lasso, and `own_terms` those of the surface
    that involve it.
    """

    ridge: Ridge
    roots: Floats  # √w
    own_columns: Sequence[Sequence[Ints]]
    own_terms: dict[int, Ints]
    outcome: Outcome

    @classmethod
    def of(cls, model: AdjustedModel, outcome: Outcome) -> Self:
        augmented = model.fits[0].augmented
        by_group = augmented.layout.by_group
        weights = model.fits[0].curvatures.sum(axis=0).clip(min=1e-8)
        error = 1 / np.sqrt(weights.sum())

        blocks: list[Floats] = []
        own_columns = []
        for fit in model.fits:
            starts = augmented.layout.width * (len(blocks) + np.arange(len(fit.terms)))
            own_columns.append([np.add.outer(starts, own).ravel() for own in by_group.members])
            blocks += [term.columns[0] for term in fit.terms]
        sizes = _lasso_sizes(model, error)

        own_terms = {}
        if surface := model.surface:
            terms = SurfaceTerms.of(surface.variables, response_of(outcome).null_residuals()[0])
            size = _surface_sizes(surface, terms)
            kept = size * terms.columns.std(axis=1) > _NEGLIGIBLE * error
            for g in {g for g in surface.groups if g is not None}:
                is_its_own = terms.of_group(g, surface.groups)[kept]
                own_terms[g] = sum(map(len, blocks)) + np.flatnonzero(is_its_own)
            blocks.append(outcome.within_sets(terms.columns[kept]))
            sizes.append(size[kept])

        fixed = outcome.within_sets(unpenalised_columns(augmented.draw.dataset.fixed, len(weights)))
        design = np.concatenate([*blocks, fixed, np.ones((1, len(weights)))], dtype=np.float32)
        all_sizes = np.concatenate([*sizes, np.full(len(fixed) + 1, 10 * _FREE)])
        design *= all_sizes[:, None]
        design *= np.sqrt(weights)
        return cls(Ridge(design), np.sqrt(weights), own_columns, own_terms, outcome)

    def cleared_in_place_of(
        self, groups: Sequence[int], effect: int, columns: Floats, gaps: Bools
    ) -> Cleared:
        """Columns (k, n) that stand for those groups' own. Effect 1 is the predictive.

        Each is regressed on the rows outside its `gaps` (k, n), and its e is 0 in those. For that
        the gaps take their fitted values in turn (Healy and Westmacott, 1956).
        """
        x = self.outcome.within_sets(columns) * self.roots
        without = self._all_of(groups, effect)
        e = self.ridge.residuals(x, without)
        for _ in range(_REFILLS if gaps.any() else 0):
            x = x - e * gaps
            e = self.ridge.residuals(x, without)
        return Cleared(x - e * gaps, e * ~gaps)

    def _all_of(self, groups: Sequence[int], effect: int) -> Ints:
        columns = [self.own_columns[effect][g] for g in groups]
        terms = [self.own_terms[g] for g in groups if g in self.own_terms and effect == 0]
        return np.unique(np.concatenate([*columns, *terms]))


def _lasso_sizes(model: AdjustedModel, error: float) -> list[Floats]:
    """For each term of the lasso, the standard deviations of its coefficients (column,).

    In a long table those of variables with no sign of an effect are wide too, as in least squares.
    In a wide one, all of those together may explain as much as the noise does.
    """
    layout = model.fits[0].augmented.layout
    columns = sum(len(fit.terms) for fit in model.fits) * np.count_nonzero(~layout.is_square)
    usual = max(1 / np.sqrt(columns), 1 / (columns * error))
    sizes = []
    for fit, evidence in zip(model.fits, model.evidence, strict=True):
        seems_to_act = _with_twins(evidence.by_variable[0] > 0, fit.augmented)
        size = np.where(seems_to_act, _FREE, min(usual, _FREE)) * layout.scales
        for term in fit.terms:
            is_unused = layout.is_square & ~term.coefficients.any(axis=(0, 1))
            sizes.append(np.where(is_unused, _UNUSED_SQUARE * error, size))
    return sizes


def _with_twins(acts: Bools, augmented: Augmented) -> Bools:
    """The columns of those variables, and of any that the lasso might have taken instead."""
    by_variable = augmented.layout.by_variable
    (columns,) = augmented.columns
    correlations = columns[by_variable.spread(acts)] @ columns.T / columns.shape[1]
    is_twin = (np.abs(correlations) > _TWIN).any(axis=0)
    return by_variable.spread(acts | (by_variable.totals(1.0 * is_twin) > 0))


def _surface_sizes(surface: Surface, terms: SurfaceTerms) -> Floats:
    """With any sign of curves, the strong variables' squares are free too."""
    sizes = np.full(len(terms.columns), _CURVE_MARGIN * np.sqrt(surface.variance))
    sizes[: terms.plain] = _FREE if surface.is_curved else 0
    return sizes
