"""The frozen numeric data set that `prepare` makes and every analysis starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Ints
from seqko_cli.data.partition import NamedGroups, Partition, partition_of
from seqko_cli.data.units import Unit, Units
from seqko_cli.data.variable import Outcome, Variable
from seqko_cli.findings import Finding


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
    FEW_SITES = "few_sites"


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
    sampling: Units | None = None  # Analyses go by `units`.
    screening_rows: Ints | None = None  # positions of the rows that chose the candidates
    has_intervals: bool = False  # A subject's rows follow each other in time, the earliest first.

    # What the user is told, and no number depends on.
    dropped: Mapping[str, Dropped] = field(default_factory=dict)
    stands_for: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    pooled: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    strata_names: tuple[str, ...] = ()
    entry_name: str | None = None
    site_name: str | None = None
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
    def units(self) -> Units:
        return self.sampling or Units.independent(len(self.rows))

    @property
    def subjects(self) -> Partition:
        """The people, who are what is counted."""
        return self.units.subjects

    @cached_property
    def unit_of(self) -> dict[str, Unit]:
        """Each covariate's, by name."""
        return {each.name: self.units.unit_of(each.observed) for each in self.covariates}

    def units_of(self, variable: Variable) -> Partition:
        """The rows that share one observation of it."""
        return self.units.partitions[self.unit_of[variable.name]]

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
        """These rows, in their units, and with no screening."""
        return replace(
            self,
            variables=tuple(variable.take(rows) for variable in self.variables),
            rows=self.rows[rows],
            outcome=self.outcome.take(rows) if self.outcome else None,
            adjusted=tuple(variable.take(rows) for variable in self.adjusted),
            treatment=self.treatment.take(rows) if self.treatment else None,
            sampling=self.sampling and self.sampling.take(rows),
            screening_rows=None,
        )

    def with_findings(self, *findings: Finding) -> Self:
        return replace(self, findings=(*self.findings, *findings))


def is_partly_conditional(dataset: Dataset) -> bool:
    """Whether the outcome's model knows more of the rows than the knockoffs do.

    They know all of a subject whose covariates never change. The shares of one adjusted factor's
    levels say all too. So does the number of rows, if all subjects with as many have the same
    values, as they do of a visit's number.
    """
    units, subjects = dataset.units, dataset.subjects
    has_sets = dataset.outcome and dataset.outcome.matched_sets
    if has_sets or Unit.SITE in units.related or units.weights is not None:
        return True
    varying = [each for each in dataset.covariates if subjects.varies(each.values)]
    if not varying or dataset.has_intervals or varying[0] in dataset.variables:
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
