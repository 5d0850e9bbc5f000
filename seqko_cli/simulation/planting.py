"""Outcomes with known truth on covariates that are given."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import compress

import numpy as np

from seqko_cli.arrays import Bools, Floats
from seqko_cli.dataset import Outcome, Variable
from seqko_cli.errors import InputError
from seqko_cli.options import Family
from seqko_cli.simulation.outcomes import draw_outcome


class Shape(StrEnum):
    """How a continuous variable acts: linearly in its raw values or its scores, or in one step."""

    RAW = "raw"
    SCORES = "scores"
    STEP = "step"


def plant(
    variables: Sequence[Variable],
    signals: int,
    amplitude: float,
    shape: Shape,
    family: Family,
    rng: np.random.Generator,
) -> tuple[Outcome, Bools]:
    """An outcome driven by `signals` random variables, and which they are (p,).

    Each effect is standardised and has the coefficient ±amplitude/√n. A missing value has none.
    """
    if not 0 <= signals <= len(variables):
        raise InputError(
            f"cannot plant {signals} signals among {len(variables)} variables.\n"
            f"Pass --signals between 0 and {len(variables)}."
        )
    rows = len(variables[0].values)
    truth = rng.permutation(len(variables)) < signals
    predictor = np.zeros(rows)
    for variable in compress(variables, truth):
        known = ~np.isnan(variable.values)
        effect = _effect(variable, known, Shape(shape), rng)
        predictor[known] += rng.choice((-1, 1)) * (effect - effect.mean()) / effect.std()
    return draw_outcome(predictor * amplitude / np.sqrt(rows), family, rng), truth


def _effect(variable: Variable, known: Bools, shape: Shape, rng: np.random.Generator) -> Floats:
    values = variable.values[known]
    if variable.is_factor:
        return rng.standard_normal(variable.levels)[values.astype(np.intp)]
    if shape is Shape.STEP:
        middle = np.median(values)
        upper = values > middle if middle < values.max() else values == middle
        return np.asarray(upper, dtype=np.float64)
    return variable.observed[known] if shape is Shape.RAW else values
