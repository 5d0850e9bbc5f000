"""The paper's simulation designs. Covariates and outcomes are drawn apart, so that one table of
covariates, and its knockoffs, can serve many outcomes."""

import math

import numpy as np
import polars as pl

from seqko_cli.data import Bools, Dataset, Floats, Outcome, Variable
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of, simulated_family
from seqko_cli.options import Covariance, Design, Transform
from seqko_cli.prepare.encoding import continuous, factor


def check_design(design: Design) -> None:
    for flag, count in (("--binary", design.binary), ("--signals", design.signals)):
        if not 0 <= count <= design.variables:
            raise InputError(
                f"{flag} is {count}, but there are {design.variables} variables.\n"
                f"Pass {flag} between 0 and {design.variables}, or raise --variables."
            )
    equicorrelated = design.covariance == Covariance.EQUICORRELATED
    lowest = -1 / max(1, design.variables - 1) if equicorrelated else -1
    if not lowest < design.rho < 1:
        raise InputError(
            f"--rho {design.rho} gives no {design.covariance} covariance for "
            f"{design.variables} variables.\nPass a value above {lowest:.3g} and below 1."
        )


def draw_covariates(design: Design, rng: np.random.Generator) -> Floats:
    """X (n, p) with rows N(0, Σ/n), and `binary` random columns cut at 0 to ±1/√n."""
    check_design(design)
    x = _correlate(rng.standard_normal((design.variables, design.rows)), design)
    cut = rng.permutation(design.variables) < design.binary
    x[cut] = np.where(x[cut] > 0, 1.0, -1.0)
    return x.T / math.sqrt(design.rows)


def _correlate(noise: Floats, design: Design) -> Floats:
    """Apply a square root of Σ to noise (p, n), without forming it."""
    rho, variables = design.rho, design.variables
    if design.covariance == Covariance.EQUICORRELATED:
        mean = noise.mean(axis=0)
        common = math.sqrt(1 + (variables - 1) * rho) * mean
        return math.sqrt(1 - rho) * (noise - mean) + common
    if design.covariance == Covariance.AR1:
        for j in range(1, variables):
            noise[j] = rho * noise[j - 1] + math.sqrt(1 - rho**2) * noise[j]
    return noise


def draw_response(x: Floats, design: Design, rng: np.random.Generator) -> tuple[Outcome, Bools]:
    """An outcome with predictor Xβ, and the truth (p,): where β is the amplitude and not 0."""
    truth = (rng.permutation(design.variables) < design.signals) & (design.amplitude != 0)
    return simulated_family(design.family).simulate(x @ (design.amplitude * truth), rng), truth


def variable_names(count: int) -> list[str]:
    return [f"x{number}" for number in range(1, count + 1)]


def as_dataset(x: Floats, outcome: Outcome | None = None) -> Dataset:
    """The covariates as a user's file of them would be prepared."""
    variables = map(_as_variable, variable_names(x.shape[1]), x.T)
    return Dataset(tuple(variables), np.arange(1, len(x) + 1), outcome)


def _as_variable(name: str, column: Floats) -> Variable:
    if np.ptp(np.abs(column)) == 0:
        return factor(name, (column > 0).astype(np.intp), ("low", "high"))
    return continuous(name, column, Transform.NORMAL_SCORE)


def simulate_table(
    design: Design, rng: np.random.Generator
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """Columns y, x1 ... xp (and event, after y, for a time), and the true variables' names."""
    x = draw_covariates(design, rng)
    outcome, truth = draw_response(x, design, rng)
    names = variable_names(design.variables)
    table = pl.DataFrame([*_outcome_columns(outcome), *map(pl.Series, names, x.T)])
    return table, tuple(names[index] for index in np.flatnonzero(truth))


def _outcome_columns(outcome: Outcome) -> list[pl.Series]:
    y, scale = pl.Series("y", outcome.values), family_of(outcome).scale
    if outcome.event is not None:
        status = outcome.event + (0 if outcome.competing is None else 2 * outcome.competing)
        return [y, pl.Series("event", status).cast(pl.Int64)]
    if scale is Scale.NOMINAL:
        return [pl.Series("y", outcome.labels).gather(y.cast(pl.Int64))]
    return [y if scale is Scale.CONTINUOUS else y.cast(pl.Int64)]
