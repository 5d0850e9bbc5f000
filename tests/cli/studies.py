"""A made-up cohort with one column for each kind of outcome."""

import re
import shlex

import numpy as np
import polars as pl

CANDIDATES = ("-c", "age,lab,stage,sex,noise*")


def cohort(seed, rows=400):
    rng = np.random.default_rng(seed)
    age, lab = rng.normal(60, 10, rows).round(), rng.lognormal(3, 0.5, rows).round(1)
    stage, sex, arm = (rng.integers(count, size=rows) for count in (3, 2, 2))
    eta = (age - 60) / 12 + 1.2 * (np.log(lab) - 3) + 0.7 * (stage - 1)
    time, ending = rng.exponential(np.exp(-eta)), rng.exponential(3, rows)
    latent = eta + rng.logistic(size=rows)
    columns = {
        "age": age,
        "lab": lab,
        "stage": np.array(["mild", "moderate", "severe"])[stage],
        "sex": np.array(["F", "M"])[sex],
        "arm": np.array(["placebo", "drug"])[arm],
        "id": np.arange(rows) // 2,
        "site": np.arange(rows) % 3,
        "y": (eta + 2 * arm * sex + rng.normal(size=rows)).round(2),
        "cost": np.exp(eta + rng.normal(size=rows)).round(3),
        "dead": 1 * (latent > 0),
        "grade": np.array(["low", "medium", "high"])[np.digitize(latent, [-1, 1])],
        "visits": rng.poisson(np.exp(eta / 2)),
        "time": (100 * np.minimum(time, ending) + 1).round(),
        "status": np.where(time < ending, 1, 2 * rng.integers(2, size=rows)),
        "start": rng.random(rows).round(2),
    }
    return pl.DataFrame(columns | {f"noise{j}": rng.normal(size=rows).round(2) for j in range(3)})


def with_gaps(table, *names):
    """A quarter of each column, at random."""
    rng = np.random.default_rng(0)
    for name in names:
        table = table.with_columns(
            table[name].scatter(rng.choice(len(table), len(table) // 4, False), None)
        )
    return table


def saved(table, path):
    table.write_csv(path)
    return path


def pasted(said):
    """The options at the end of each line of a stop's readings."""
    return [shlex.split(options) for options in re.findall(r"^  .*?: (--.*)$", said, re.MULTILINE)]
