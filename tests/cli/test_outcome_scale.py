"""A continuous outcome enters by its ranks, its logarithm or its values."""

import numpy as np
import polars as pl
import pytest

from tests.cli.runs import multi, summary_of, write_table


@pytest.fixture
def with_outcome(tmp_path):
    """The table of `write_table`, with a function of its outcome."""
    frame = pl.read_csv(write_table(tmp_path / "plain.csv"))

    def write(name, change):
        frame.with_columns(y=change(frame["y"].to_numpy())).write_csv(tmp_path / f"{name}.csv")
        return tmp_path / f"{name}.csv"

    return write


def mistyped(y):
    return np.where(np.arange(len(y)) == 6, 2150, y + 20)


def test_a_skewed_outcome_gives_the_same_result(with_outcome, tmp_path):
    plain = multi(tmp_path / "plain.csv", tmp_path / "a", draws=2)
    skewed = with_outcome("skewed", np.exp)
    np.testing.assert_array_equal(multi(skewed, tmp_path / "b", draws=2), plain)
    a, b = (pl.read_csv(tmp_path / name / "selection.csv") for name in "ab")
    assert a.equals(b)
    raw = multi(skewed, tmp_path / "c", "--outcome-scale", "raw", draws=2)
    assert raw[:6].mean() < plain[:6].mean() / 4


def test_the_log_scale_is_a_logged_column(with_outcome, tmp_path):
    logged = multi(with_outcome("e", np.exp), tmp_path / "a", "--outcome-scale=log", draws=2)
    raw = multi(tmp_path / "plain.csv", tmp_path / "b", "--outcome-scale=raw", draws=2)
    np.testing.assert_allclose(logged, raw, atol=0.002 * raw.max())


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ("", "ranks"),
        ("--paper", "raw"),
        ("--transform none", "raw"),
        ("--paper --outcome-scale ranks", "ranks"),
    ],
)
def test_the_scale_is_recorded(tmp_path, options, scale):
    multi(write_table(tmp_path / "t.csv"), tmp_path / "r", *options.split(), draws=1)
    assert summary_of(tmp_path / "r")["outcome"]["scale"] == scale


@pytest.mark.parametrize(("of_run", "of_refit"), [("log", ""), ("ranks", "--outcome-scale log")])
def test_refit_on_the_log_scale_gives_ratios(run, with_outcome, tmp_path, of_run, of_refit):
    multi(tmp_path / "plain.csv", tmp_path / "a", "-c", "x0,x1,x2", draws=2)
    skewed = with_outcome("skewed", np.exp)
    multi(skewed, tmp_path / "b", "-c", "x0,x1,x2", "--outcome-scale", of_run, draws=2)
    run("refit", tmp_path / "a")
    run("refit", tmp_path / "b", *of_refit.split())
    differences, ratios = (
        pl.read_csv(tmp_path / n / "refit.csv").sort("variable", "level") for n in "ab"
    )
    assert set(ratios["measure"]) == {"ratio of geometric means"}
    for column in "estimate", "lower", "upper":
        np.testing.assert_allclose(ratios[column], np.exp(differences[column]), rtol=1e-5)


def test_the_logarithm_of_a_negative_value_is_refused(run, tmp_path):
    path = write_table(tmp_path / "t.csv")
    row = pl.read_csv(path)["y"].le(0).arg_max() + 1
    error = run("filter", path, "-y", "y", "--outcome-scale", "log", status=2).err
    assert f"in row {row}." in error and "--outcome-scale ranks" in error


def test_a_typing_error_is_named_and_does_no_harm(run, with_outcome):
    printed = run("filter", with_outcome("mistyped", mistyped), "-y", "y")
    assert "far from the rest" in printed.err and "is 2150 in row 7" in printed.err
    assert set(printed.out.split()) >= {f"x{j}" for j in range(6)}


def test_a_long_tail_is_no_typing_error(run, with_outcome):
    skewed = with_outcome("skewed", lambda y: np.exp(y / 3))
    assert "far from" not in run("filter", skewed, "-y", "y").err
