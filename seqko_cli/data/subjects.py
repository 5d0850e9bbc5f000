"""Between a data set with several rows a subject and the one with a row for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset
from seqko_cli.data.partition import Partition
from seqko_cli.data.variable import Variable

_CONSTANT = 1e-9  # a standard deviation that is only rounding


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
    patterns = {tuple(sorted(map(tuple, rows[own]))) for own in subjects.members}
    return len(patterns) > len(np.unique(subjects.sizes))


def until_first_event(dataset: Dataset) -> Ints:
    """Rows that are independent: each subject's first, or its intervals up to its first event."""
    outcome, subjects = dataset.outcome, dataset.subjects
    if not (dataset.has_intervals and outcome and outcome.event is not None):
        return subjects.firsts
    first_event = np.full(subjects.count, np.inf)
    np.minimum.at(first_event, subjects.numbers, np.where(outcome.event, outcome.values, np.inf))
    return np.flatnonzero(outcome.values <= subjects.spread(first_event))


def _as_variables(name: str, columns: Floats) -> Iterator[Variable]:
    """A continuous variable for each of the columns (k, subject) that is not constant."""
    for column in columns:
        if column.std() > _CONSTANT:
            yield Variable(name, (column - column.mean()) / column.std(), column)
