"""Intervals with --subject, against those of R in robust.json."""

import json
from pathlib import Path

import numpy as np
import pytest

from seqko_cli.__main__ import main
from seqko_cli.data import Outcome, Partition, Units
from seqko_cli.glm.inference import SEPARATION, fit
from seqko_cli.model.refit import read_refit
from seqko_cli.options import FamilyName, Roles
from tests.model.stored import store_run, write_csv

REFERENCE = json.loads(Path(__file__).with_name("robust.json").read_text())


@pytest.mark.parametrize("family", REFERENCE["fits"])
def test_robust_intervals_match_r(tmp_path, family):
    data = write_csv(tmp_path / "d.csv", **REFERENCE["data"])
    event = "event" if family == "cox" else None
    columns = {"columns": ("x,sex",), "adjust_for": ("dose",), "subject": "id"}
    roles = Roles(family, event, family=FamilyName(family), **columns)
    folder = store_run(tmp_path / "r", data, roles, ["x", "sex"])
    assert main(["refit", str(folder), "--linear", "x,dose", "--variables", "x,sex"]) == 0
    refit = read_refit(folder)
    found = [[row.estimate, row.lower, row.upper] for row in refit.rows]
    np.testing.assert_allclose(found, REFERENCE["fits"][family], rtol=1e-5)
    assert "robust to 60 subjects" in refit.subtitle


def test_rows_given_twice_add_no_precision_to_a_multinomial_fit():
    rng = np.random.default_rng(0)
    x, classes = rng.normal(size=(2000, 2)), rng.integers(3, size=2000) * 1.0
    outcome = Outcome("y", FamilyName.MULTINOMIAL, classes, labels=("a", "b", "c"))
    twice = np.repeat(np.arange(2000), 2)
    once = fit(x, outcome, Units.independent(2000))
    robust = fit(x[twice], outcome.take(twice), Units(Partition(twice)))
    np.testing.assert_allclose(robust.covariance, once.covariance, atol=once.covariance.max() / 15)


def test_separation_is_still_seen():
    rng = np.random.default_rng(0)
    design = np.column_stack([rng.normal(size=200), np.arange(200) < 20])
    y = np.maximum(rng.integers(2, size=200), design[:, 1])
    fitted = fit(
        design, Outcome("y", FamilyName.BINOMIAL, y), Units(Partition(np.arange(200) // 2))
    )
    assert [fitted.estimate(row, 0).problem for row in np.eye(2)] == ["", SEPARATION]
