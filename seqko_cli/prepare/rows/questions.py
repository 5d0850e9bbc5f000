"""Questions that were put to only some rows, as cigarettes a day are asked only of smokers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seqko_cli.data import Bools, Floats
from seqko_cli.prepare.columns.covariates import FEW_VALUES
from seqko_cli.prepare.columns.variables import RARE_BELOW
from seqko_cli.prepare.relations.dependence import is_beyond_chance

_NEARLY_ALL = 0.95  # A few answer what they were not asked.
_MOST_GAPS = 0.8  # of a column's, that the skipped levels must account for


@dataclass(frozen=True, eq=False)
class Question:
    decider: str
    is_asked: Bools  # on all rows of the table


def find_questions(
    gaps: Mapping[str, Bools], deciders: Mapping[str, Floats], usable: Bools
) -> dict[str, Question]:
    """The columns whose gaps are mostly whole levels of a column with few values."""
    names = [name for name, missing in gaps.items() if missing[usable].sum() >= 2 * RARE_BELOW]
    if not names:
        return {}
    missing = np.array([gaps[name][usable] for name in names], np.float32)
    totals = missing.sum(axis=1)
    log_shares = np.log(totals / usable.sum())

    questions = {}
    most_explained = _MOST_GAPS * totals - 0.5
    for decider in sorted(deciders):
        values = deciders[decider]
        levels = np.unique(values[usable & ~np.isnan(values)])
        if not 2 <= len(levels) <= FEW_VALUES:
            continue
        at_level = (values[usable, None] == levels).astype(np.float32)
        counts = missing @ at_level  # (column, level)
        is_skipped = counts >= _NEARLY_ALL * at_level.sum(axis=0)
        explained = (counts * is_skipped).sum(axis=1)
        for k in np.flatnonzero((explained > most_explained) & ~is_skipped.all(axis=1)):
            if is_beyond_chance(explained[k] * log_shares[k], len(names) * len(deciders)):
                unasked = gaps[names[k]] & np.isin(values, levels[is_skipped[k]])
                questions[names[k]] = Question(decider, ~unasked)
                most_explained[k] = explained[k]
    return questions
