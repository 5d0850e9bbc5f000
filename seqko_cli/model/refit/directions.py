"""Whether a refit's rows, as a reader sees them, bear out the selection's direction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.model.refit.table import Row
from seqko_cli.model.refit.terms import Factor, Line, Term


@dataclass(frozen=True)
class Direction:
    """For higher values, or a factor's `level`. A modifier's `sign` is of the `arm`'s effect."""

    sign: str
    level: str = ""
    arm: str = ""


def is_opposed(term: Term, rows: Sequence[Row], direction: Direction | None) -> bool:
    """Against the lowest level, both the highest and the one that differs most must agree."""
    own = [row for row in rows if row.variable == term.name]
    if direction is None or len({(row.outcome_level, row.arm) for row in own}) != 1:
        return False
    with np.errstate(divide="ignore"):
        heights = {r.level: np.log(r.estimate) if "ratio" in r.measure else r.estimate for r in own}
    if isinstance(term, Line):
        changes = np.array([*heights.values()])
    else:
        levels = term.levels
        if isinstance(term, Factor) and (at := term.levels_of_labels([direction.level])[0]):
            levels = levels[: at + 1]
        lowest, *higher = (heights.get(level, 0.0) for level in levels)  # The reference has no row.
        changes = np.array(higher) - lowest
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        return False
    is_turned = bool(direction.arm) and own[0].arm not in ("", direction.arm)  # by --reference
    sign = 1 if (direction.sign == "+") != is_turned else -1
    return bool(sign * changes[-1] <= 0 or sign * changes[np.abs(changes).argmax()] <= 0)
