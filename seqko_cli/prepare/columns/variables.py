"""Numbers to scores and labels to level codes. Neither looks at the outcome."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from seqko_cli.data import Floats, Ints, Variable
from seqko_cli.options import Transform

RARE_BELOW = 5
ROUNDING_ERROR = 1e-12


def continuous(
    name: str, numbers: Floats, transform: Transform = Transform.NORMAL_SCORE
) -> Variable:
    """`numbers` (n,) has NaN where a value is missing."""
    observed = numbers.astype(np.float64, copy=False)
    scale = normal_scores if transform == Transform.NORMAL_SCORE else z_scores
    return Variable(name, scale(observed), observed)


def normal_scores(values: Floats) -> Floats:
    """Standardised Φ⁻¹((rank − ½)/n) of values (n,). Ties share their mid-rank; NaN stays NaN."""
    present = np.flatnonzero(~np.isnan(values))
    order = present[np.argsort(values[present])]
    scores = np.full(len(values), np.nan)
    if len(order):
        counts = _tie_counts(values[order])
        quantiles = ndtri((np.cumsum(counts) - counts / 2) / len(order))
        scores[order] = z_scores(np.repeat(quantiles, counts))
    return scores


def _tie_counts(ascending: Floats) -> Ints:
    """0.1 + 0.2 ties with 0.3, or a change of units or of file format would change the ranks."""
    size = np.minimum(np.abs(ascending[1:]), ascending[-1] - ascending[0])
    is_step = np.diff(ascending) > ROUNDING_ERROR * size
    return np.diff(np.flatnonzero(np.concatenate(([True], is_step, [True]))))


def z_scores(values: Floats) -> Floats:
    """Mean 0 and variance 1 over the values that are present; a constant becomes 0."""
    present = values[~np.isnan(values)]
    if not len(present) or present.min() == present.max():
        return values * 0.0
    unit = np.abs(present).max()  # Squares of very large or small values would leave the range.
    present = present / unit
    return (values / unit - present.mean()) / present.std()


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
