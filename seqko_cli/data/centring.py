"""Random intercepts, as a change of the columns after which related rows count as independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqko_cli.data.arrays import Floats, column_pieces
from seqko_cli.data.partition import Partition


class Step(NamedTuple):
    """x loses a `share` (n,) of its total in the unit, taken with the `weights` (n,)."""

    units: Partition
    weights: Floats
    share: Floats

    def __call__(self, columns: Floats) -> Floats:
        totals = self.units.totals(columns * self.weights).astype(columns.dtype)
        return columns - self.units.spread(totals) * self.share


@dataclass(frozen=True, eq=False)
class Centring:
    """Tx = x − θ x̄ in each unit, which gives generalised least squares (Fuller and Battese, 1973).

    θ is 0 where the units do not differ, and nears 1 where their intercepts are as good as free.
    The model is then η = `offset` + Tx β. The offset (class, n) is what T takes from the outcome,
    on the scale of η. `constant` is what the units' steps leave of a column of ones.
    """

    steps: Sequence[Step]
    constant: Floats
    offset: Floats | float = 0.0

    def __call__(self, columns: Floats) -> Floats:
        """Of columns (..., n)."""
        steps = [Step(s.units, *np.array([s.weights, s.share], columns.dtype)) for s in self.steps]
        centred = np.empty(columns.shape, columns.dtype)
        rows = columns.shape[-1]
        source, target = columns.reshape(-1, rows), centred.reshape(-1, rows)
        for some in column_pieces(source):
            piece = source[some]
            for step in steps:
                piece = step(piece)
            target[some] = piece
        return centred
