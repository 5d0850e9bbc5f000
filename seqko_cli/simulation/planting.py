"""Outcomes with known truth on covariates that are given, and a selection's score against it."""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import compress

import numpy as np

from seqko_cli.data import Bools, Floats, Outcome, Partition, Variable
from seqko_cli.families import Family


class Shape(StrEnum):
    """How a continuous variable acts: linearly in its raw values or its scores, in one step, or as
    the square of its score. `ONE_SIGN` is linear in the scores, with every effect positive."""

    RAW = "raw"
    SCORES = "scores"
    STEP = "step"
    U_SHAPED = "u_shaped"
    ONE_SIGN = "one_sign"


def plant(
    variables: Sequence[Variable],
    signals: int,
    amplitude: float,
    shape: Shape,
    family: type[Family],
    rng: np.random.Generator,
    *,
    one_sign: bool = False,
) -> tuple[Outcome, Bools]:
    """An outcome driven by `signals` random variables, and which they are (p,).

    Each effect is standardised and has the coefficient ±amplitude/√n. A missing value has none.
    """
    rows = len(variables[0].values)
    truth = rng.permutation(len(variables)) < signals
    predictor = np.zeros(rows)
    for variable in compress(variables, truth):
        known = ~np.isnan(variable.values)
        effect = _effect(variable, known, Shape(shape), rng)
        sign = 1 if one_sign or shape is Shape.ONE_SIGN else rng.choice((-1, 1))
        predictor[known] += sign * (effect - effect.mean()) / effect.std()
    return family.simulate(predictor * amplitude / np.sqrt(rows), rng), truth


def _effect(variable: Variable, known: Bools, shape: Shape, rng: np.random.Generator) -> Floats:
    values = variable.values[known]
    if variable.levels == 2:
        return variable.orientation * values
    if variable.is_factor:
        return rng.standard_normal(variable.levels)[values.astype(np.intp)]
    if shape is Shape.U_SHAPED:
        return values**2
    if shape is Shape.STEP:
        middle = np.median(values)
        upper = values > middle if middle < values.max() else values == middle
        return upper.astype(np.float64)
    return variable.observed[known] if shape is Shape.RAW else values


def score(selected: Bools | None, truth: Bools, groups: Partition | None = None) -> Floats:
    """False discovery proportion, true positive proportion and size; NaN if there is no result.

    With `groups` it counts those, and one is true if any member is.
    """
    if selected is None:
        return np.full(3, np.nan)
    if groups is not None:
        selected, truth = groups.totals(1.0 * selected) > 0, groups.totals(1.0 * truth) > 0
    size, found = selected.sum(), (selected & truth).sum()
    return np.array([(size - found) / max(size, 1), found / max(truth.sum(), 1), size])


def in_design_of(real: Outcome | None, planted: Outcome) -> Outcome:
    """Planted times get the real strata, and run from the real entries for about as long."""
    if real is None or real.event is None or planted.event is None:
        return planted
    planted = replace(planted, strata=real.strata)
    if real.entry is None:
        return planted
    stretch = np.median(real.values - real.entry) / np.median(planted.values)
    exit = np.maximum(real.entry + stretch * planted.values, np.nextafter(real.entry, np.inf))
    return replace(planted, values=exit, entry=real.entry)
