"""The benchmark's tables, written as plain CSV files that every program reads alike.

Each file has complete rows, the outcome `y` first, and nothing but candidates after it.
"""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from seqko_cli.experiments.designs import simulate_table
from seqko_cli.experiments.planting import Truth, plasmode
from seqko_cli.glm.families import Gaussian
from seqko_cli.options import Design, PrepareOptions, ReadOptions, Roles
from seqko_cli.prepare.build import prepare
from seqko_cli.tables.read import read_table

SAMPLE = Path(__file__).parents[1] / "sample_data" / "trial.csv"
PAPER_ROWS = 1679
RHC_UNUSED = "X ptid cat2 adld3p urin1 sadmdte dschdte dthdte lstctdte death t3d30"


def real_data(name: str) -> pl.DataFrame:
    folder = os.environ.get("SEQKO_REAL_DATA")
    if not folder:
        raise SystemExit(f"Set SEQKO_REAL_DATA to the folder with {name}, or use --workloads.")
    return pl.read_csv(Path(folder) / name, null_values="NA", infer_schema_length=None)


def outcome_first(table: pl.DataFrame, outcome: str, *unused: str) -> pl.DataFrame:
    return table.select(pl.col(outcome).alias("y"), pl.exclude(outcome, *unused)).drop_nulls()


def trial() -> pl.DataFrame:
    return outcome_first(pl.read_csv(SAMPLE), "acr20", "patient_id", "^post_.*$")


def trial_times() -> pl.DataFrame:
    """The one exception: the event indicator, post_flare, is among the columns."""
    return outcome_first(pl.read_csv(SAMPLE), "post_days", "patient_id", "acr20", "^post_das.*$")


def all_of_rhc() -> pl.DataFrame:
    return outcome_first(real_data("rhc.csv"), "dth30", *RHC_UNUSED.split())


def rhc() -> pl.DataFrame:
    return all_of_rhc().head(PAPER_ROWS)


def ames() -> pl.DataFrame:
    return outcome_first(real_data("ames.csv"), "Sale_Price", "")


def hiv() -> pl.DataFrame:
    return outcome_first(real_data("hiv_pi.csv"), "log_APV", "^log_.*$")


def on_plasmode() -> pl.DataFrame:
    """The covariates of `rhc`, with a continuous outcome from boosted trees."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rhc.csv"
        rhc().write_csv(path)
        dataset = prepare(read_table(str(path), ReadOptions()), Roles("y"), PrepareOptions())
    assert dataset.outcome
    rng = np.random.default_rng(0)
    planted = plasmode(dataset.variables, dataset.outcome, Truth.TREES, Gaussian, rng)
    return rhc().with_columns(y=planted.outcome.values)


def simulated(design: Design) -> pl.DataFrame:
    return simulate_table(design, np.random.default_rng(0))[0]


WORKLOADS: dict[str, Callable[[], pl.DataFrame]] = {
    "trial": trial,
    "rhc": rhc,
    "rhc-all": all_of_rhc,
    "plasmode": on_plasmode,
    "hiv": hiv,
    "ames": ames,
    "three-signals": partial(simulated, Design(1000, 50, binary=15, signals=3, amplitude=6)),
    "gaussian": partial(simulated, Design()),
    "mixed": partial(simulated, Design(binary=100)),
}
