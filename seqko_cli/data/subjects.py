"""Between a data set with several rows a subject and the one with a row for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqko_cli.data.arrays import Floats
from seqko_cli.data.dataset import Dataset
from seqko_cli.data.variable import Variable

_CONSTANT = 1e-9  # a standard deviation that is only rounding


def by_subject(dataset: Dataset) -> Dataset:
    """A row for each subject, with all that its knockoffs must be conditional on.

    That includes its number of rows, and the means of the fixed covariates that vary within it.
    """
    subjects = dataset.subjects
    if subjects.is_trivial:
        return dataset
    first_rows = dataset.take(subjects.firsts)
    varying = {each.name: each for each in dataset.fixed if subjects.varies(each.values)}

    adjusted = [variable for variable in first_rows.adjusted if variable.name not in varying]
    adjusted += _as_variables("rows a subject", subjects.sizes[None].astype(np.float64))
    for name, variable in varying.items():
        means = subjects.means(variable.encode(variable.values))
        adjusted += _as_variables(f"{name} (mean)", means)

    treatment = first_rows.treatment
    if treatment and treatment.name in varying:
        treatment = None
    screening_rows = dataset.screening_rows
    if screening_rows is not None:
        screening_rows = np.unique(subjects.numbers[screening_rows])
    return replace(
        first_rows, adjusted=tuple(adjusted), treatment=treatment, screening_rows=screening_rows
    )


def by_row(imputed: Dataset, dataset: Dataset) -> Dataset:
    """`dataset` with the values of `imputed`, which is `by_subject(dataset)` without its gaps."""
    if dataset.subjects.is_trivial:
        return imputed
    if not dataset.incomplete:
        return dataset
    filled = {each.name: each.take(dataset.subjects.numbers) for each in imputed.covariates}
    return replace(
        dataset,
        variables=tuple(filled[name] for name in dataset.names),
        adjusted=tuple(filled.get(variable.name, variable) for variable in dataset.adjusted),
    )


def _as_variables(name: str, columns: Floats) -> Iterator[Variable]:
    """A continuous variable for each of the columns (k, subject) that is not constant."""
    for column in columns:
        if column.std() > _CONSTANT:
            yield Variable(name, (column - column.mean()) / column.std(), column)
