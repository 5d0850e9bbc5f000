"""The imputations that a refit pools. Every variable of the model is imputed given the outcome."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from seqko_cli.data import Dataset, Floats, Variable
from seqko_cli.data.design import standardised
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.imputation.outcome_model import Terms
from seqko_cli.runner import SILENT, Runner

FEWEST_IMPUTATIONS = 10
_BURN_IN = 10  # steps of the chain
_STEPS_BETWEEN = 4
_MOST_AUXILIARIES = 10
_CLEAR = 3.0  # standard errors of a correlation


def imputations(
    dataset: Dataset,
    names: Sequence[str],
    count: int | None = None,
    modifiers: Sequence[str] = (),
    runner: Runner = SILENT,
) -> list[Dataset]:
    """With the variables `names` and the fixed covariates filled. They depend on no seed.

    By default there are as many as the percentage of rows that have a gap (White, Royston and
    Wood, 2011). There is one if nothing is unknown.
    """
    assert dataset.outcome
    own = [each for each in dataset.variables if each.name in names]
    in_model = [*own, *dataset.regressors]
    unknown = np.unique(np.concatenate([each.unknown_rows for each in in_model]))
    if not len(unknown):
        small = replace(dataset, variables=tuple(own))
        return [Imputer.learn(small).fill(small)]

    auxiliaries = _auxiliaries([v for v in dataset.variables if v.name not in names], in_model)
    small = replace(dataset, variables=(*own, *auxiliaries))
    terms = Terms([each.name for each in in_model], [each.name for each in auxiliaries], modifiers)
    rng = rng_for(0, Stream.IMPUTATION, 2)
    states = Imputer.learn(small).given(
        small, dataset.outcome.as_reported, terms, rng, is_proper=True
    )
    spaced = islice(states, _BURN_IN, None, _STEPS_BETWEEN)
    count = count or max(math.ceil(100 * len(unknown) / len(dataset.rows)), FEWEST_IMPUTATIONS)
    return [next(spaced).fill(small) for _ in runner.in_order(range(count), "Imputations")]


def _auxiliaries(others: Sequence[Variable], in_model: Sequence[Variable]) -> list[Variable]:
    """The candidates that go best with an incomplete variable's values, or with its gaps."""
    incomplete = [each for each in in_model if len(each.unknown_rows)]
    gaps = standardised(np.array([each.gaps for each in incomplete], np.float64))
    targets = np.concatenate([gaps, *map(_columns, incomplete)])
    rows = targets.shape[1]
    z = {each: np.abs(_columns(each) @ targets.T).max() / math.sqrt(rows) for each in others}
    best = sorted(others, key=lambda each: (-z[each], each.name))[:_MOST_AUXILIARIES]
    return [each for each in best if z[each] > _CLEAR]


def _columns(variable: Variable) -> Floats:
    """Standardised over the observed rows, and 0 in the gaps."""
    columns = np.zeros((variable.width, len(variable.values)))
    columns[:, ~variable.gaps] = standardised(variable.encode(variable.values[~variable.gaps]))
    return columns
