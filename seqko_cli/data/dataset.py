"""The frozen numeric data set that `prepare` makes and every analysis starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from seqko_cli.data.arrays import Ints
from seqko_cli.data.groups import NamedGroups, partition_of
from seqko_cli.data.notes import Dropped, Note
from seqko_cli.data.outcome import Outcome
from seqko_cli.data.partition import Partition
from seqko_cli.data.variable import Variable


@dataclass(frozen=True, eq=False)
class Dataset:
    """`variables` are the candidates, in file order; `rows` are 1-based data rows of the input."""

    variables: tuple[Variable, ...]
    rows: Ints
    outcome: Outcome | None = None
    adjusted: tuple[Variable, ...] = ()
    treatment: Variable | None = None
    named_groups: NamedGroups = field(default_factory=dict)  # Analyses go by `groups`.
    subject_numbers: Ints | None = None  # in order of appearance. Analyses go by `subjects`.
    screening_rows: Ints | None = None  # positions of the rows that chose the candidates
    has_intervals: bool = False  # A subject's rows follow each other in time, the earliest first.

    # What the user is told, and no number depends on.
    dropped: Mapping[str, Dropped] = field(default_factory=dict)
    stands_for: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    pooled: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    strata_names: tuple[str, ...] = ()
    entry_name: str | None = None
    missing: Mapping[str, float] = field(default_factory=dict)  # shares of the usable rows
    asked_by: Mapping[str, str] = field(default_factory=dict)  # the column that decides who is
    has_repeats: bool = False  # Rows seem to share subjects, and none were named.
    labels: Mapping[str, str] = field(default_factory=dict)  # of the columns, in words
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, code

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @cached_property
    def groups(self) -> Partition:
        """The candidates that are tested together. Without --groups, each is by itself."""
        return partition_of(self.names, self.named_groups)

    @cached_property
    def subjects(self) -> Partition:
        """The rows that belong together. Without --subject, each is by itself."""
        if self.subject_numbers is None:
            return Partition.singletons(len(self.rows))
        return Partition(self.subject_numbers)

    @property
    def fixed(self) -> tuple[Variable, ...]:
        """The covariates that get no knockoff and that all are conditional on, treatment last."""
        return self.adjusted if self.treatment is None else (*self.adjusted, self.treatment)

    @property
    def regressors(self) -> tuple[Variable, ...]:
        """The fixed covariates that get a coefficient."""
        return tuple(variable for variable in self.fixed if variable.is_regressor)

    @property
    def covariates(self) -> tuple[Variable, ...]:
        return (*self.variables, *self.fixed)

    @property
    def incomplete(self) -> tuple[str, ...]:
        """The covariates with gaps, be those filled or not."""
        return tuple(each.name for each in self.covariates if each.gaps.any())

    def reordered(self, order: Ints) -> Self:
        return replace(self, variables=tuple(self.variables[j] for j in order.tolist()))

    def take(self, rows: Ints) -> Self:
        """These rows, as independent ones that screening has not seen."""
        return replace(
            self,
            variables=tuple(variable.take(rows) for variable in self.variables),
            rows=self.rows[rows],
            outcome=self.outcome.take(rows) if self.outcome else None,
            adjusted=tuple(variable.take(rows) for variable in self.adjusted),
            treatment=self.treatment.take(rows) if self.treatment else None,
            subject_numbers=None,
            screening_rows=None,
        )

    def subset(self, rows: Ints) -> Self:
        """As `take`, but the rows of a subject still belong together."""
        if self.subject_numbers is None:
            return self.take(rows)
        subjects = Partition.of(self.subject_numbers[rows])
        return replace(self.take(rows), subject_numbers=subjects.numbers)

    def noting(self, *notes: Note) -> Self:
        return replace(self, notes=(*self.notes, *notes))
