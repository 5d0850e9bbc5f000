"""Outcomes with known truth on given covariates, and a selection's score against that truth.

`plant` gives effects a chosen shape and strength. A `plasmode` takes those from the real outcome.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import compress
from typing import Any

import numpy as np

from seqko_cli.data import Bools, Floats, Outcome, Partition, Unit, Units, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.glm.families import Family, response_of

_FEWEST_SIGNALS = 3
_MOST_SIGNALS = 8
_LEAST_NOISE = 1e-3  # Some variables may determine the outcome.
_FOLDS = 3
_INTERCEPTS = {Unit.SUBJECT: 1.0, Unit.SITE: 0.5}  # their standard deviations, over the noise's
_KERNEL_ROWS = 3000  # Kernel ridge costs the cube of the rows that it is fitted on.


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
    units: Units | None = None,
) -> tuple[Outcome, Bools]:
    """An outcome driven by `signals` random variables, and which they are (p,).

    Each effect is standardised and has the coefficient ±amplitude/√n. A missing value has none.
    Any `units` get intercepts, and n is then what a variable's units are worth in rows.
    """
    rows = len(variables[0].values)
    units = units or Units.independent(rows)
    truth = rng.permutation(len(variables)) < signals
    predictor = np.zeros(rows)
    for variable in compress(variables, truth):
        known = ~np.isnan(variable.values)
        effect = _effect(variable, known, Shape(shape), rng)
        sign = 1 if one_sign or shape is Shape.ONE_SIGN else rng.choice((-1, 1))
        unit = units.unit_of(variable.observed)
        sizes = units.partitions[unit].sizes
        worth = np.sum(sizes / (1 + sizes * _INTERCEPTS.get(unit, 0) ** 2)) / rows
        predictor[known] += sign * (effect - effect.mean()) / effect.std() / np.sqrt(worth)
    of_units = family.latent_noise * _intercepts(units, rng)
    return family.simulate(predictor * amplitude / np.sqrt(rows) + of_units, rng), truth


def _intercepts(units: Units, rng: np.random.Generator) -> Floats | float:
    related = replace(units, fixed_sites=False).related.items()
    return sum(rows.spread(rng.normal(0, _INTERCEPTS[unit], rows.count)) for unit, rows in related)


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


class Truth(StrEnum):
    """The model that is fitted to the real outcome, and then taken as true."""

    LINEAR = "linear"
    SMOOTH = "smooth"
    TREES = "trees"


@dataclass(frozen=True, eq=False)
class Plasmode:
    """`amplitude` is the root mean square of the true variables' effects, in standard errors."""

    outcome: Outcome
    is_true: Bools
    amplitude: float


def plasmode(
    variables: Sequence[Variable],
    real: Outcome,
    truth: Truth,
    family: type[Family],
    rng: np.random.Generator,
    *,
    in_sample: bool = False,
    units: Units | None = None,
) -> Plasmode:
    """An outcome of `family` that depends on 3 to 8 random variables.

    The real outcome is fitted on those alone, in their own units. A continuous outcome is that fit
    plus its residuals in random order. Any other has the fit as its linear predictor, scaled to the
    same ratio of signal to noise. At least a third of the variables stay null.

    A curve is fitted without the rows that it is applied to. `in_sample`, it learns some of their
    real outcomes by heart, and so of the nulls that caused those. Even exact knockoffs then fail.
    """
    most = min(_MOST_SIGNALS, max(len(variables) * 2 // 3, 1))
    signals = rng.integers(min(_FEWEST_SIGNALS, most), most + 1)
    is_true = rng.permutation(len(variables)) < signals
    x = np.concatenate([_columns(variable) for variable in compress(variables, is_true)]).T
    y = standardised(response_of(real).null_residuals())[0]
    fitted = _fitted(x, y, truth, rng, in_sample=in_sample or truth is Truth.LINEAR)
    signal, noise = fitted - fitted.mean(), y - fitted + _LEAST_NOISE * rng.standard_normal(len(y))
    amplitude = float(np.sqrt(len(y) / signals) * signal.std() / noise.std())
    if units:
        signal = signal + noise.std() * _intercepts(units, rng)
    return Plasmode(family.with_signal(signal, noise, rng), is_true, amplitude)


def _columns(variable: Variable) -> Floats:
    if variable.is_factor:
        return standardised(variable.encode(variable.values))
    return standardised(variable.observed[None])


def _fitted(
    x: Floats, y: Floats, truth: Truth, rng: np.random.Generator, *, in_sample: bool
) -> Floats:
    rows = rng.permutation(len(y))
    fitted = np.empty(len(y))
    for fold in np.array_split(rows, 1 if in_sample else _FOLDS):
        learnt = rows if in_sample else rows[~np.isin(rows, fold)]
        learnt = learnt[: _KERNEL_ROWS if truth is Truth.SMOOTH else None]
        fitted[fold] = _model(truth, x.shape[1]).fit(x[learnt], y[learnt]).predict(x[fold])
    return fitted


def _model(truth: Truth, columns: int) -> Any:
    from sklearn.ensemble import GradientBoostingRegressor
    from sklearn.kernel_ridge import KernelRidge
    from sklearn.linear_model import LinearRegression

    match truth:
        case Truth.LINEAR:
            return LinearRegression()
        case Truth.SMOOTH:
            return KernelRidge(alpha=1, kernel="rbf", gamma=0.5 / columns)
        case Truth.TREES:
            return GradientBoostingRegressor(n_estimators=60, max_depth=3, random_state=0)
