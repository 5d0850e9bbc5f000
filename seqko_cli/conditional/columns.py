"""The columns by which some groups are tested, cleared of all other variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.conditional.others import Cleared, Others
from seqko_cli.data import Bools, Floats, Variable
from seqko_cli.data.design import interactions, standardised
from seqko_cli.statistics.outcome_model import EffectFit
from seqko_cli.statistics.surface_terms import SurfaceTerms, plain_columns, unranked

_TAIL = 0.005
# Shares of a variable's variance that the others leave.
_CLOSE = 0.025
_DETERMINED = 1e-4
_ROWS_A_WAVE = 15

Gapped = tuple[Floats, Bools]  # one variable's columns (k, n), and its gaps (n,)


class ClearedColumns:
    """`lines` has their lines and levels, and `squares` their squares. Effect 1 is the predictive.

    The others may nearly determine a variable, as its value in other units does. Any curve of it is
    then nearly one of their guess at it. So all columns are also cleared of that guess's curves.
    """

    def __init__(self, fit: EffectFit, others: Others, groups: Sequence[int], effect: int) -> None:
        self._fit = fit
        self._others = others
        self._groups = groups
        self._effect = effect
        augmented = fit.augmented
        layout = augmented.layout
        lines: list[Gapped] = []
        squares: list[Gapped] = []
        curves: list[Gapped] = []
        for j in np.flatnonzero(np.isin(layout.groups.numbers, groups)).tolist():
            variable = augmented.variable_in(0, j)
            if variable.is_factor:
                lines.append((plain_columns(variable), variable.gaps))
                continue
            scores, square = augmented.columns[0, layout.columns_of_variable(j)]
            left = others.cleared_in_place_of(groups, 0, scores[None], variable.gaps[None])
            share = np.square(left.e).sum() / np.square(left.x).sum().clip(min=1e-12)
            if share < _DETERMINED or not len(left.orthonormal().e):
                continue
            lines.append((_line_of(variable), variable.gaps))
            squares.append((square[None], variable.gaps))
            if share < _CLOSE:
                guess = scores - left.e[0] / others.roots
                curves.append((_curves_of(variable, guess), variable.gaps))
        self._curves = self._of_the_others(curves).orthonormal()
        self.lines = self.cleared(lines)
        self.squares = self.cleared(squares)

    def cleared(self, columns: Sequence[Gapped]) -> Cleared:
        """Any columns that stand for these groups."""
        return self._of_the_others(columns).beyond(self._curves)

    def _of_the_others(self, blocks: Sequence[Gapped]) -> Cleared:
        if not blocks:
            return Cleared(*np.empty((2, 0, len(self._others.roots))))
        columns = np.concatenate([x for x, _ in blocks])
        gaps = np.concatenate([np.broadcast_to(own, x.shape) for x, own in blocks])
        if treatment := self._fit.treatment:
            columns = np.concatenate(interactions(columns, treatment))
            gaps = np.tile(gaps, (treatment.width, 1))
        return self._others.cleared_in_place_of(self._groups, self._effect, columns, gaps)


def _line_of(variable: Variable) -> Floats:
    """Halfway between the scores and the variable's own units, (1, n).

    An effect may be straight in either. The farthest values are drawn in, or one would rule it.
    """
    values = unranked(variable)
    lowest = np.quantile(values, _TAIL, method="higher")
    highest = np.quantile(values, 1 - _TAIL, method="lower")
    both = standardised(np.array([variable.values, values.clip(lowest, highest)]))
    return standardised(both.sum(axis=0, keepdims=True))


def _curves_of(variable: Variable, guess: Floats) -> Floats:
    """The line, and the terms of a surface, that the variable has if its scores are the guess."""
    scores = standardised(variable.values[None])[0]
    order = np.argsort(scores)
    in_units = np.interp(guess, scores[order], unranked(variable)[order])
    guessed = replace(variable, values=guess, observed=in_units)
    terms = SurfaceTerms.of([guessed], residuals=guess)
    kept = terms.columns[: terms.plain + 1 + len(guess) // _ROWS_A_WAVE]
    return standardised(np.concatenate([_line_of(guessed), kept]))
