"""One column as a variable: numbers become scores, and labels become level codes.

Nothing here looks at an outcome or at another column.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Variable
from seqko_cli.data.arrays import normal_scores, z_scores
from seqko_cli.options import Transform
from seqko_cli.tables.table import Column, Kind, Labels, as_floats

RARE_BELOW = 5  # rows of a level
FEW_VALUES = 10  # Up to so many different ones, a column may be a set of categories.
_CONTROLS = [
    re.compile(rf"({words})\b", re.IGNORECASE)
    for words in (
        "placebo|control",
        "pbo|sham|vehicle|obs|observation|untreated|no[ _](treatment|therapy|drug)",
        "standard|soc|usual[ _]care",
    )
]


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column on all rows: `values` are numbers, or codes of `levels`. NaN is missing."""

    column: Column
    values: Floats
    levels: Labels | None = None

    @classmethod
    def of(cls, column: Column, *, as_factor: bool = False) -> Self:
        if column.kind is Kind.NUMBER and not as_factor:
            return cls(column, column.numbers())
        levels = column.labels()
        return cls(column, as_floats(levels.codes), levels)

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def missing(self) -> Bools:
        return np.isnan(self.values)

    def variable(self, rows: Ints, transform: Transform) -> Variable:
        """On these rows. Numbers with only two values there are a factor."""
        values = self.values[rows]
        if self.levels:
            codes = np.nan_to_num(values, nan=-1).astype(np.intp)
            variable = factor(self.name, codes, self.levels.names)
            return replace(
                variable, is_listed=self.levels.is_listed, is_ordered=self.levels.is_ordered
            )
        low, high = values == np.nanmin(values), values == np.nanmax(values)
        if not (low | high | np.isnan(values)).all():
            return continuous(self.name, values, transform)
        typed = self.column.labels()
        labels = [typed.names[typed.codes[rows[end.argmax()]]] for end in (low, high)]
        return factor(self.name, np.where(low | high, high, -1), labels)


def continuous(
    name: str, numbers: Floats, transform: Transform = Transform.NORMAL_SCORE
) -> Variable:
    """`numbers` (n,) has NaN where a value is missing."""
    observed = numbers.astype(np.float64, copy=False)
    scale = normal_scores if transform == Transform.NORMAL_SCORE else z_scores
    return Variable(name, scale(observed), observed)


def factor(name: str, codes: Ints, labels: Sequence[str]) -> Variable:
    """`codes` (n,) index `labels`, with -1 for missing. Unused labels go; rare ones are pooled."""
    present = codes >= 0
    used, first_rows, dense, counts = np.unique(
        codes[present], return_index=True, return_inverse=True, return_counts=True
    )
    appearance = np.argsort(first_rows)
    level_of = np.empty(len(used))
    level_of[appearance] = _pool(counts[appearance])
    values, observed = np.full((2, len(codes)), np.nan)
    values[present] = level_of[dense]
    observed[present] = dense
    names = tuple(labels[int(code)] for code in used)
    return Variable(name, values, observed, names, levels=int(level_of.max(initial=0)) + 1)


def _pool(counts: Ints) -> Ints:
    """Each level's code after pooling. Levels come, and codes go, in order of first appearance."""
    codes = np.arange(len(counts))
    in_pool = counts < RARE_BELOW
    others = np.flatnonzero(~in_pool)
    if not in_pool.any() or not len(others):
        return codes
    if counts[in_pool].sum() < RARE_BELOW and len(others) > 1:
        in_pool[others[counts[others].argmin()]] = True
    codes[in_pool] = in_pool.argmax()
    return np.unique(codes, return_inverse=True)[1]


def level_counts(variable: Variable) -> Ints:
    """Rows for each of a factor's labels, before pooling."""
    codes = variable.observed[~np.isnan(variable.observed)].astype(np.intp)
    return np.bincount(codes, minlength=len(variable.labels))


def rare_levels(variable: Variable) -> dict[str, int]:
    """The labels with too few rows to stand alone, and their rows. Empty if continuous."""
    if not variable.is_factor:
        return {}
    counts = zip(variable.labels, level_counts(variable), strict=True)
    return {label: int(count) for label, count in counts if count < RARE_BELOW}


def pooled_labels(variable: Variable) -> tuple[str, ...]:
    """The labels that share one level."""
    if len(variable.labels) <= variable.levels:
        return ()
    present = ~np.isnan(variable.values)
    level_of = np.empty(len(variable.labels), dtype=np.intp)
    level_of[variable.observed[present].astype(np.intp)] = variable.values[present]
    pool = np.bincount(level_of).argmax()
    return tuple(variable.labels[code] for code in np.flatnonzero(level_of == pool))


def control_of(labels: Sequence[str]) -> int | None:
    """The level that is plainly the control arm. A placebo wins over 'standard dose'."""
    found = (at for words in _CONTROLS for at, label in enumerate(labels) if words.match(label))
    return next(found, None)
