"""A model's terms with a cohort's values for them, once for each imputation of any gaps."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.model.refit.fits import Fit, fit
from seqko_cli.model.refit.pooling import pooled
from seqko_cli.model.refit.ranges import Range
from seqko_cli.model.refit.terms import Term

Values = Mapping[str, Floats]  # by term


@dataclass(frozen=True, eq=False)
class Model:
    """All on the same rows. A multinomial outcome's class 0 is its reference.

    `observed` has NaN in the gaps, which each of the `imputations` fills. With none there is one.
    """

    outcome: Outcome
    subjects: Partition
    observed: Values
    imputations: Sequence[Values]
    variables: tuple[Term, ...]
    adjusted: tuple[Term, ...] = ()
    treatment: Term | None = None
    asked: Mapping[str, Bools] = field(default_factory=dict)  # of questions put to only some

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*([self.treatment] if self.treatment else []), *self.variables, *self.adjusted)

    def role(self, term: Term) -> str:
        if term is self.treatment:
            return "treatment"
        return "adjusted" if term in self.adjusted else "variable"

    def design(self, values: Values) -> Floats:
        """(n, k), of all terms' main effects."""
        return np.hstack([term.columns(values[term.name]) for term in self.terms])

    def columns_of(self, names: Collection[str]) -> Ints:
        """In that design."""
        widths = [term.columns(np.zeros(1)).shape[1] for term in self.terms]
        return np.flatnonzero(np.repeat([term.name in names for term in self.terms], widths))

    def fits(self, design: Callable[[Values], Floats]) -> list[Fit]:
        return [fit(design(values), self.outcome, self.subjects) for values in self.imputations]

    @cached_property
    def main_fits(self) -> list[Fit]:
        return self.fits(self.design)

    @cached_property
    def fitted(self) -> Fit:
        return pooled(self.main_fits)

    @cached_property
    def is_complete(self) -> Bools:
        return ~np.any([self.unknown(term.name) for term in self.terms], axis=0)

    def unknown(self, name: str) -> Bools:
        return np.isnan(self.observed[name]) & self.asked.get(name, True)

    @property
    def ranges(self) -> dict[str, Range]:
        """Of the continuous variables, and of a measurement."""
        numbers = {t.name: self.observed[t.name] for t in self.terms if t.kind != "factor"}
        if family_of(self.outcome).scale is Scale.CONTINUOUS:
            numbers[self.outcome.name] = self.outcome.values
        return {name: Range.of(values) for name, values in numbers.items()}

    def complete_cases(self) -> Self:
        rows = np.flatnonzero(self.is_complete)

        def taken(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {name: each[rows] for name, each in columns.items()}

        return replace(
            self,
            outcome=self.outcome.take(rows),
            subjects=Partition.of(self.subjects.numbers[rows]),
            observed=taken(self.observed),
            imputations=[taken(self.imputations[0])],
            asked=taken(self.asked),
        )
