"""The sets of variables whose knockoffs can only be nearly their originals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Dataset, Note, Partition
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.knockoffs.grouping import TOO_LITTLE
from seqko_cli.pipeline.groups import completed, inseparable
from seqko_cli.prepare.relations.association import too_wide
from seqko_cli.selection.reasons import CloseSet
from seqko_cli.selection.screening import screen
from seqko_cli.wording import listing, quoted_list

_ROWS_PER_COLUMN = 5


@dataclass(frozen=True, eq=False)
class CloseSets:
    """Those that are no group already. They were found in `data`, which is slow to impute again."""

    sets: Sequence[Sequence[str]]
    data: Dataset

    @classmethod
    def of(cls, dataset: Dataset, runner: Runner = SILENT) -> Self:
        if too_wide(dataset.variables):
            return cls([], dataset)
        complete = completed(dataset, runner)
        tested = {frozenset(members) for members in dataset.named_groups.values()}
        sets = inseparable(dataset, complete, TOO_LITTLE)
        return cls([each for each in sets if frozenset(each) not in tested], complete)

    def notes(self) -> list[Note]:
        text = (
            "Hard to select, since the others in their set nearly determine them, and their "
            f"knockoffs can hardly differ: {listing(map(quoted_list, self.sets), '; ', 300)}. "
            "--groups auto tests each set as a whole."
        )
        return [Note(text, is_warning=True)] if self.sets else []

    def tested_together(self) -> tuple[CloseSet, ...]:
        """Each set's joint p-value, given the other variables, or the leading ones among many."""
        if not self.sets:
            return ()
        from seqko_cli.competitors.partial import PartialTests
        from seqko_cli.competitors.regressors import NotApplicable, Regressors

        data = self.data
        assert data.outcome is not None
        set_of = {name: number for number, members in enumerate(self.sets) for name in members}
        inside = [variable for variable in data.variables if variable.name in set_of]
        leading = screen(data, len(data.rows) // _ROWS_PER_COLUMN, rng_for(0, Stream.SCREENING))
        outside = [variable for variable in leading.variables if variable.name not in set_of]
        sets = Partition(np.array([set_of[variable.name] for variable in inside]))
        try:
            tests = PartialTests(Regressors(inside, [*outside, *data.regressors]), sets)
            p_values = np.nan_to_num(tests.p_values(data.outcome), nan=1.0)
        except NotApplicable:
            p_values = np.ones(sets.count)
        return tuple(
            CloseSet(tuple(members), float(p_value))
            for members, p_value in zip(self.sets, p_values, strict=True)
        )
