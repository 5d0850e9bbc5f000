"""How often the intervals of `refit` and `validate` hold the truth, and what folds make of noise.

    python -m benchmarks.coverage [few|counts|gaps|confounder|marker|noise|weak|strong] ...

It prints the tables of docs/validation.md.
"""

import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from scipy import special

from benchmarks.run import print_table
from seqko_cli.__main__ import main
from seqko_cli.data import Dataset, Floats, Outcome, Partition, Units, Variable
from seqko_cli.data.arrays import normal_scores
from seqko_cli.glm.families import FAMILIES, response_of
from seqko_cli.model.choices import Choices
from seqko_cli.model.effects import main_effects
from seqko_cli.model.frozen import FrozenModel, read_model
from seqko_cli.model.performance import Predictions, calibration_slope, discrimination
from seqko_cli.model.regression import Model, build_model
from seqko_cli.model.validation import Validation, read_validation
from seqko_cli.options import FamilyName
from seqko_cli.prepare.encoding import continuous, factor

NAMES = (FamilyName.GAUSSIAN, FamilyName.BINOMIAL, FamilyName.COX)
ROWS, IMPUTATIONS, NEW_ROWS = 500, 10, 20_000
SLOPES = {"x": 0.7, "flag": 0.7, "z": 0.5}


def _model(variables: list[Variable], outcome: Outcome, choices: Choices) -> Model:
    dataset = Dataset(tuple(variables), np.arange(len(outcome.values)) + 1, outcome)
    return build_model(dataset, dataset.names, choices, count=IMPUTATIONS)[0]


def _covered(
    model: Model, slopes: dict[str, float], shape: Callable[[float], float] = float
) -> list[float]:
    """For each of those variables, the share of its intervals that hold the truth."""
    found: dict[str, list[bool]] = {name: [] for name in slopes}
    for row in (row for row in main_effects(model).rows if row.variable in slopes):
        truth = slopes[row.variable] * np.nan_to_num(shape(row.at) - shape(row.at_reference), nan=1)
        truth = np.exp(truth) if "ratio" in row.measure else truth
        found[row.variable].append(row.lower <= truth <= row.upper)
    return [float(np.mean(each)) for each in found.values()]


def with_gaps(family: FamilyName, repeat: int) -> list[float]:
    """x and a flag each lack about 30%, by the outcome and by z. Pooled, then complete cases."""
    rng = np.random.default_rng([1, repeat])
    z, noise = rng.normal(size=(2, ROWS))
    x = 0.5 * z + np.sqrt(0.75) * noise
    flag = 1 * (rng.random(ROWS) < special.expit(z))
    outcome = FAMILIES[family].simulate(np.dot([*SLOPES.values()], [x, flag - 0.5, z]), rng)
    y = normal_scores(response_of(outcome).null_residuals()[0])
    gaps = rng.random((2, ROWS)) < special.expit(-1.3 + y + y * z)
    variables = [
        continuous("x", np.where(gaps[0], np.nan, x)),
        factor("flag", np.where(gaps[1], -1, flag), "01"),
        continuous("z", z),
    ]
    model = _model(variables, outcome, Choices())
    return [*_covered(model, SLOPES), *_covered(model.complete_cases(), SLOPES)]


def with_confounder(family: FamilyName, repeat: int) -> list[float]:
    """A null flag goes with age, whose effect is curved. With splines, terciles and a line."""
    rng = np.random.default_rng([2, repeat])
    age = rng.normal(size=ROWS)
    effect = np.exp(0.7 * age)
    flag = 1 * (rng.random(ROWS) < special.expit(1.5 * (effect - 1.5)))
    outcome = FAMILIES[family].simulate(effect - 1.3, rng)
    variables = [factor("flag", flag, "01"), continuous("age", age)]
    ways = (Choices(), Choices(in_terciles=True), Choices(lines={"age": 1}))
    return [_covered(_model(variables, outcome, each), {"flag": 0})[0] for each in ways]


def with_marker(family: FamilyName, repeat: int) -> list[float]:
    """It spans powers of ten, and acts by its logarithm. With that as a term, and without."""
    rng = np.random.default_rng([5, repeat])
    marker = rng.lognormal(0, 2, ROWS)
    slope = 0.5 * FAMILIES[family].latent_noise
    outcome = FAMILIES[family].simulate(slope * np.log(marker), rng)
    model = _model([continuous("marker", marker)], outcome, Choices())
    plain = replace(model, variables=(replace(model.variables[0], log_floor=None),))
    return [_covered(each, {"marker": slope}, np.log)[0] for each in (model, plain)]


def _in_folds(x: Floats, outcome: Outcome) -> tuple[Validation, FrozenModel | None]:
    """By the commands themselves, with the model that `refit` fits to all rows."""
    table = pl.DataFrame(x, [f"x{j}" for j in range(len(x))], orient="col")
    table = table.with_columns(y=outcome.values)
    event = ["--event", "event"] if outcome.event is not None else []
    table = table.with_columns(event=outcome.event) if event else table
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        table.write_parquet(data := Path(folder, "table.parquet"))
        select = ["multi", str(data), "-y", "y", *event, "-B", "10", "-j", "1", "-o", folder]
        for command in select, ["refit", folder], ["validate", folder, "-j", "1"]:
            with redirect_stderr(io.StringIO()) as said:
                assert main(command) == 0, said.getvalue()
        return read_validation(Path(folder)), read_model(Path(folder))


def on_noise(family: FamilyName, repeat: int) -> list[float]:
    """20 variables, of which none matters."""
    rng = np.random.default_rng([3, repeat])
    outcome = FAMILIES[family].simulate(np.zeros(300), rng)
    found = _in_folds(rng.normal(size=(20, 300)), outcome)[0].discrimination
    return [found.estimate, found.lower > (0 if family is FamilyName.GAUSSIAN else 0.5)]


def with_signals(rows: int, strength: float, family: FamilyName, repeat: int) -> list[float]:
    """3 of 15 variables matter. The truth is the figure of the refit's model in 20,000 new rows.

    For each figure: whether its interval holds the truth, and its width.
    """
    rng = np.random.default_rng([4, rows, repeat])
    slope = strength * FAMILIES[family].latent_noise
    x, new = (rng.normal(size=(15, count)) for count in (rows, NEW_ROWS))
    outcome, later = (FAMILIES[family].simulate(slope * v[:3].sum(axis=0), rng) for v in (x, new))
    validation, frozen = _in_folds(x, outcome)
    if frozen is None:  # Nothing was selected, so there is no model to be right about.
        return [np.nan] * 4
    eta = frozen.predictor({f"x{j}": values for j, values in enumerate(new)}, NEW_ROWS)
    means = frozen.intercepts.predictions(eta, later, 0)
    truth = Predictions(later, Units.independent(NEW_ROWS), eta, means, np.zeros(NEW_ROWS, int))
    found = []
    for figure, true in (
        (validation.discrimination, discrimination(truth)),
        (validation.calibration_slope, calibration_slope(truth)),
    ):
        has_none = figure.estimate is None
        found += (
            [np.nan] * 2
            if has_none
            else [figure.lower <= true.estimate <= figure.upper, figure.upper - figure.lower]
        )
    return found


FIGURES = [f"{name}: {what}" for name in ("discrimination", "slope") for what in ("held", "width")]


def with_few_subjects(family: FamilyName, repeat: int) -> list[float]:
    """Four related rows each. x and a flag are the subject's, and neither has an effect."""
    rng = np.random.default_rng([7, repeat])
    found = []
    for subjects, flagged in FEW:
        owners = np.repeat(np.arange(subjects), 4)
        x, own_effects = rng.normal(size=(2, subjects))[:, owners]
        variables = (continuous("x", x), factor("flag", 1 * (owners < flagged), "01"))
        outcome = FAMILIES[family].simulate(own_effects, rng)
        dataset = Dataset(
            variables, np.arange(len(owners)) + 1, outcome, sampling=Units(Partition(owners))
        )
        rows = main_effects(build_model(dataset, dataset.names, Choices())[0]).rows
        null = 0 if family is FamilyName.GAUSSIAN else 1
        for name in ("x", "flag"):
            held = [
                r.lower <= null <= r.upper for r in rows if r.variable == name and not r.problem
            ]
            found.append(float(np.mean(held)) if held else np.nan)
    return found


def with_ten_sites(family: FamilyName, repeat: int, *, is_weighted: bool = False) -> list[float]:
    """Of unequal sizes, and 500 rows in all. The site has an effect, and no variable has.

    x differs between the sites as much as within. z and a flag, which half have, are the site's.
    """
    rng = np.random.default_rng([9, repeat])
    shares = rng.lognormal(0, 0.5, 10)
    sites = np.repeat(np.arange(10), np.ceil(500 * shares / shares.sum()).astype(int))
    of_x, z, effects = rng.normal(size=(3, 10))[:, sites]
    variables = (
        continuous("x", of_x + rng.normal(size=len(sites))),
        continuous("z", z),
        factor("flag", sites % 2, "01"),
    )
    outcome = FAMILIES[family].simulate(effects / 2, rng)
    units = Units(Partition.singletons(len(sites)), sites)
    if is_weighted:
        weights = 10 ** rng.random(len(sites))
        units = replace(units, weights=weights / weights.mean())
    outcome = replace(outcome, weights=units.weights)
    dataset = Dataset(variables, np.arange(len(sites)) + 1, outcome, sampling=units)
    rows = main_effects(build_model(dataset, dataset.names, Choices())[0]).rows
    null = 0 if family is FamilyName.GAUSSIAN else 1
    held = ([r.lower <= null <= r.upper for r in rows if r.variable == n] for n in dataset.names)
    return [float(np.mean(each)) for each in held]


def with_overdispersion(family: FamilyName, repeat: int) -> list[float]:
    """Negative binomial counts with a mean near 3, in a Poisson model."""
    rng = np.random.default_rng([8, repeat])
    found = []
    for rows, theta in OVERDISPERSED:
        x, flag = rng.normal(size=rows), rng.integers(2, size=rows)
        counts = rng.poisson(rng.gamma(theta, np.exp(0.8 + 0.3 * x + 0.5 * flag) / theta))
        variables = [continuous("x", x), factor("flag", flag, "01")]
        model = _model(variables, Outcome("y", family, counts.astype(np.float64)), Choices())
        found += _covered(model, {"x": 0.3, "flag": 0.5})
    return found


FEW = ((15, 7), (30, 15), (150, 6))  # subjects, and those with the flag
OVERDISPERSED = ((60, 1), (500, 1), (500, 20))  # rows, and θ
PARTS = {
    "few": (with_few_subjects, 1000, [f"{v}: {k} of {n}" for n, k in FEW for v in ("x", "flag")]),
    "sites": (with_ten_sites, 2000, ["x", "z", "flag"]),
    "weighted": (partial(with_ten_sites, is_weighted=True), 2000, ["x", "z", "flag"]),
    "counts": (
        with_overdispersion,
        1000,
        [f"{v}: n = {n}, θ = {theta}" for n, theta in OVERDISPERSED for v in ("x", "flag")],
    ),
    "gaps": (
        with_gaps,
        500,
        [f"{how}: {name}" for how in ("pooled", "complete") for name in SLOPES],
    ),
    "confounder": (with_confounder, 2000, ["default", "--terciles", "--linear"]),
    "marker": (with_marker, 1000, ["default", "spline alone"]),
    "noise": (on_noise, 20, ["discrimination", "intervals above chance"]),
    "weak": (partial(with_signals, 200, 0.25), 150, FIGURES),
    "strong": (partial(with_signals, 500, 0.5), 60, FIGURES),
}


def rows_of(part: str) -> Iterator[list[str]]:
    simulate, repeats, headings = PARTS[part]
    yield [f"{repeats:,} tables", *headings]
    for family in [FamilyName.POISSON] if part == "counts" else NAMES:
        found = Parallel(-1)(delayed(simulate)(family, repeat) for repeat in range(repeats))
        yield [family, *(f"{mean:.3f}" for mean in np.nanmean(found, axis=0))]


if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print_table(rows_of(name))
