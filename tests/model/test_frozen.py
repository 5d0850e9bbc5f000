"""A stored model encodes any table by itself: with no outcome, and none of its cohort's data."""

import numpy as np
import pytest

from seqko_cli.__main__ import main
from seqko_cli.errors import InputError
from seqko_cli.model.frozen import read_model
from seqko_cli.options import ReadOptions, Roles
from seqko_cli.tables.read import read_table
from tests.cli.studies import cohort, saved
from tests.model.stored import store_run

TERMS = ["age", "lab", "noise0", "stage", "dead"]  # a line, a spline, a cut and two factors
FIRST = cohort(0)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    data = saved(FIRST.select("y", *TERMS), folder / "first.csv")
    store_run(folder, data, Roles("y"), TERMS)
    assert main(["refit", str(folder), "--linear", "age", "--cuts", "noise0=0"]) == 0
    data.unlink()
    return read_model(folder)


@pytest.fixture
def encode(model, tmp_path):
    def encoded(frame):
        return model.encode(read_table(str(saved(frame, tmp_path / "t.csv")), ReadOptions()))

    return encoded


def test_without_the_outcome_its_own_rows_get_the_fit_of_least_squares(model, encode):
    (knots,) = (term.knots for term in model.terms if term.name == "lab")
    lab = FIRST["lab"].to_numpy()
    # The natural spline's basis of Hastie, Tibshirani and Friedman (2009, §5.2.1).
    cubes = [(lab - knot).clip(min=0) ** 3 for knot in knots]
    d = [(cubes[k] - cubes[-1]) / (knots[-1] - knots[k]) for k in range(len(knots) - 1)]
    steps = [FIRST["noise0"] > 0, FIRST["stage"] == "mild", FIRST["stage"] == "severe"]
    lines = [np.ones(400), FIRST["age"], lab, FIRST["dead"], *steps]
    x = np.column_stack([*lines, *(each - d[-1] for each in d[:-1])])
    fitted = x @ np.linalg.lstsq(x, FIRST["y"].to_numpy())[0]
    (eta,) = encode(FIRST.select(reversed(TERMS))).predictor
    assert eta + FIRST["y"].mean() == pytest.approx(fitted, abs=1e-7)


def test_one_row_gets_what_it_gets_among_others(encode):
    others = cohort(1, 12).select(TERMS)
    alone = [encode(others[row]).predictor.item() for row in range(len(others))]
    assert alone == pytest.approx(encode(others).predictor[0])


@pytest.mark.parametrize("rows", [1, 30])
@pytest.mark.parametrize(
    ("name", "cell"), [*((name, None) for name in TERMS), ("stage", "terminal"), ("dead", 2)]
)
def test_a_blank_or_an_unseen_level_is_never_taken_for_the_reference(encode, name, cell, rows):
    frame = cohort(1, rows).select(TERMS)
    found = encode(frame.with_columns(frame[name].scatter(0, cell)))
    is_first = [row == 0 for row in range(rows)]
    assert np.isnan(found.predictor[0]).tolist() == is_first
    assert found.unseen[name].tolist() == (is_first if cell else [False] * rows)


def test_an_absent_column_is_named(encode):
    with pytest.raises(InputError, match="lacks 'lab'"):
        encode(FIRST.drop("lab"))
