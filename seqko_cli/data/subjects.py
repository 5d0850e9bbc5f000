"""Between a data set with several rows a subject and the one with a row for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset, Variable
from seqko_cli.data.groups import firsts


def by_subject(dataset: Dataset) -> Dataset:
    """A row for each subject, with all that its knockoffs must be conditional on.

    A fixed covariate that varies within subjects gives its means, and so does the number of rows.
    """
    if (subjects := dataset.subjects) is None:
        return dataset
    single, spent = dataset.take(firsts(subjects)), dataset.screening_rows
    varying = [variable for variable in dataset.fixed if varies(variable.values, subjects)]
    names, arms = {variable.name for variable in varying}, single.treatment
    return replace(
        single,
        adjusted=(*(v for v in single.adjusted if v.name not in names), *_means(varying, subjects)),
        treatment=None if arms and arms.name in names else arms,
        screening_rows=None if spent is None else np.unique(subjects[spent]),
    )


def by_row(single: Dataset, dataset: Dataset) -> Dataset:
    """`dataset` with the values of `single`, which is `by_subject(dataset)` after imputation."""
    if dataset.subjects is None:
        return single
    filled = {variable.name: variable.take(dataset.subjects) for variable in single.covariates}
    return replace(
        dataset,
        variables=tuple(filled[name] for name in dataset.names),
        adjusted=tuple(filled.get(variable.name, variable) for variable in dataset.adjusted),
    )


def on_rows(values: Floats, subjects: Ints | None) -> Floats:
    """From (..., subject) to (..., n)."""
    return values if subjects is None else values.take(subjects, axis=-1)


def totals(values: Floats, subjects: Ints | None) -> Floats:
    """From (k, n) to each subject's sum (k, subject)."""
    return values if subjects is None else np.array([np.bincount(subjects, v) for v in values])


def varies(values: Floats, subjects: Ints) -> bool:
    """Whether any subject has two different values. Missing ones do not count."""
    known = ~np.isnan(values)
    latest = np.empty(subjects.max() + 1)
    latest[subjects[known]] = values[known]
    return bool((values[known] != latest[subjects[known]]).any())


def _means(varying: list[Variable], subjects: Ints) -> Iterator[Variable]:
    sizes = np.bincount(subjects)
    columns = {f"{v.name} (mean)": totals(v.encode(v.values), subjects) / sizes for v in varying}
    for name, block in {"rows a subject": sizes[None] * 1.0, **columns}.items():
        for means in block[block.std(axis=1) > 1e-9]:
            yield Variable(name, (means - means.mean()) / means.std(), means)
