"""What one analysis found."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.options import KnockoffOptions, RuleOptions
from seqko_cli.results.summary import Summary
from seqko_cli.selection.promises import Promise
from seqko_cli.selection.reasons import remarks
from seqko_cli.selection.rules import select


@dataclass(frozen=True, eq=False)
class Result:
    """`w` and `indicators` are (p, B), `selected` is (p,), all in the order of `variables`.

    A kind is "continuous" or "factor", a direction "+" or "-", and a shape "monotone" or
    "non-monotone". Each is "" where unknown.
    """

    variables: tuple[str, ...]
    kinds: tuple[str, ...]
    directions: tuple[str, ...]
    shapes: tuple[str, ...]
    w: Floats
    indicators: Bools
    selected: Bools
    summary: Summary

    @classmethod
    def unselected(cls, variables: tuple[str, ...], w: Floats, summary: Summary) -> Self:
        """Statistics alone, before any rule has been applied."""
        unknown, nothing = ("",) * len(variables), np.zeros(w.shape, bool)
        return cls(variables, unknown, unknown, unknown, w, nothing, nothing[:, 0], summary)

    def selected_by(self, rule: RuleOptions) -> Self:
        """The same statistics, with the selection that `rule` makes and the promise that it has."""
        selection = select(self.w, rule, self.copies)
        summary = replace(
            self.summary,
            options={**self.summary.options, **asdict(rule)},
            rule=selection.rule,
            posthoc_level=selection.level,
            remarks=tuple(remarks(self.w, self.variables, selection, rule, self.copies)),
        )
        made = summary.promised(self.draws)
        summary = replace(summary, promise=made.statement, proven=made.proven)
        return replace(
            self, indicators=selection.indicators, selected=selection.selected, summary=summary
        )

    def summary_json(self) -> dict[str, Any]:
        return self.summary.to_json(
            self.selected_names, dict(zip(self.variables, self.kinds, strict=True))
        )

    @property
    def promise(self) -> Promise:
        return self.summary.promised(self.draws)

    @property
    def draws(self) -> int:
        return int(self.indicators.shape[1])

    @property
    def copies(self) -> int:
        return self.summary.chosen(KnockoffOptions).copy_count

    @property
    def factors(self) -> list[str]:
        return [n for n, kind in zip(self.variables, self.kinds, strict=True) if kind == "factor"]

    @property
    def is_predictive(self) -> bool:
        return self.summary.effect == "predictive"

    @cached_property
    def frequency(self) -> Floats:
        return np.asarray(self.indicators.mean(axis=1), dtype=np.float64)

    @cached_property
    def mean_w(self) -> Floats:
        # Contiguous rows, so that the rounding does not depend on how the matrix was put together.
        return np.asarray(np.ascontiguousarray(self.w).mean(axis=1), dtype=np.float64)

    @cached_property
    def order(self) -> Ints:
        """Strongest first: the selected, then by frequency, then by mean W."""
        return np.lexsort((-self.mean_w, -self.frequency, ~self.selected))

    @cached_property
    def q_values(self) -> Floats:
        """The rule's, raised where they would not rise along `order`."""
        own = select(self.w, self.summary.chosen(RuleOptions), self.copies).q_values
        return np.asarray(np.maximum.accumulate(own[self.order])[np.argsort(self.order)])

    @property
    def selected_names(self) -> list[str]:
        return [self.variables[index] for index in self.order if self.selected[index]]
