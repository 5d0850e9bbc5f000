"""The frozen numeric data set that `prepare` makes and every analysis starts from.

With several rows a subject, knockoffs are drawn for the smaller data set that `by_subject` gives.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.partition import NamedGroups, Partition, partition_of
from seqko_cli.data.variable import Outcome, Variable
from seqko_cli.findings import Finding

_CONSTANT = 1e-9  # a standard deviation that is only rounding


class DropCode(StrEnum):
    """Why a column is no variable. Results store these, so they are never reworded."""

    NOT_DATA = "not_data"
    DATE = "date"
    UNSUPPORTED_TYPE = "unsupported_type"
    IDENTIFIER = "identifier"
    CONSTANT = "constant"
    LEAK = "leak"
    MISSING = "missing"
    SCREENED_OUT = "screened_out"
    CLUSTERED = "clustered"


@dataclass(frozen=True)
class Dropped:
    """Code goes by `code`, and people read `reason`."""

    code: DropCode
    reason: str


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
    findings: tuple[Finding, ...] = ()
    strata_names: tuple[str, ...] = ()
    entry_name: str | None = None
    missing: Mapping[str, float] = field(default_factory=dict)  # shares of the usable rows
    asked_by: Mapping[str, str] = field(default_factory=dict)  # the column that decides who is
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
        """The fixed covariates that get a coefficient in the refit."""
        return tuple(variable for variable in self.fixed if variable.is_regressor)

    @property
    def confounders(self) -> tuple[Variable, ...]:
        """Those that get one in the selection: the entry time and the exposure too.

        Risk sets and an offset allow for these in one way only. If they act in another, as the time
        of entry does under frailty, a null that goes with them would pick that up.
        """
        return tuple(each for each in self.fixed if each.name not in self.strata_names)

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

    def with_findings(self, *findings: Finding) -> Self:
        return replace(self, findings=(*self.findings, *findings))


def by_subject(dataset: Dataset) -> Dataset:
    """A row for each subject, with all that its knockoffs must be conditional on.

    That includes its number of rows, and a summary of each fixed covariate that varies within it.
    Of intervals, those follow from the outcome. So there it is only the values in the first.
    """
    subjects = dataset.subjects
    if subjects.is_trivial:
        return dataset
    first_rows = dataset.take(subjects.firsts)
    varying = {each.name: each for each in dataset.fixed if subjects.varies(each.values)}

    adjusted = [variable for variable in first_rows.adjusted if variable.name not in varying]
    if not dataset.has_intervals:
        adjusted += _as_variables("rows a subject", subjects.sizes[None].astype(np.float64))
    for name, variable in varying.items():
        columns = variable.encode(variable.values)
        if dataset.has_intervals:
            adjusted += _as_variables(f"{name} (first)", subjects.first_values(columns))
        else:
            adjusted += _as_variables(f"{name} (mean)", subjects.means(columns))
            if not variable.is_factor:
                adjusted += _as_variables(f"{name} (spread)", _spread(variable.values, subjects))

    treatment = first_rows.treatment
    if treatment and treatment.name in varying:
        treatment = None
    screening_rows = dataset.screening_rows
    if screening_rows is not None:
        screening_rows = np.unique(subjects.numbers[screening_rows])
    return replace(
        first_rows, adjusted=tuple(adjusted), treatment=treatment, screening_rows=screening_rows
    )


def _as_variables(name: str, columns: Floats) -> Iterator[Variable]:
    """A continuous variable for each of the columns (k, subject) that is not constant."""
    for column in columns:
        if column.std() > _CONSTANT:
            yield Variable(name, (column - column.mean()) / column.std(), column)


def _spread(values: Floats, subjects: Partition) -> Floats:
    """Each subject's standard deviation, mean square, least and greatest value (4, subject)."""
    squares = subjects.means(np.square(values))
    deviations = np.sqrt(
        subjects.means(np.square(values - subjects.spread(subjects.means(values))))
    )
    least, greatest = np.full((2, subjects.count), [[np.inf], [-np.inf]])
    np.minimum.at(least, subjects.numbers, values)
    np.maximum.at(greatest, subjects.numbers, values)
    return np.array([deviations, squares, least, greatest])


def is_partly_conditional(dataset: Dataset) -> bool:
    """Whether the outcome's model knows more of the fixed covariates than the knockoffs do.

    The shares of one factor's levels say all of a subject's rows. So does the number of rows, if
    all subjects with as many have the same values, as they do of a visit's number.
    """
    if dataset.outcome and dataset.outcome.matched_sets:
        return True
    subjects = dataset.subjects
    varying = [each for each in dataset.fixed if subjects.varies(each.values)]
    if not varying or dataset.has_intervals:
        return bool(varying)
    if len(varying) == 1 and varying[0].is_factor:
        return False
    rows = np.transpose([each.values for each in varying])
    patterns = {tuple(sorted(map(tuple, rows[members]))) for members in subjects.members}
    return len(patterns) > len(np.unique(subjects.sizes))


def until_first_event(dataset: Dataset) -> Ints:
    """Rows that are independent: each subject's first, or its intervals up to its first event."""
    outcome, subjects = dataset.outcome, dataset.subjects
    if not (dataset.has_intervals and outcome and outcome.event is not None):
        return subjects.firsts
    first_event = np.full(subjects.count, np.inf)
    np.minimum.at(first_event, subjects.numbers, np.where(outcome.event, outcome.values, np.inf))
    return np.flatnonzero(outcome.values <= subjects.spread(first_event))
