"""`generate`, `check` and `calibrate` on a small table with known truth."""

import json

import polars as pl
import pytest

from seqko_cli.experiments.planting import Shape, Truth

TRUTH = {"x0", "x1", "x2", "x3", "site", "smoker"}


def statistics(folder):
    return pl.read_parquet(folder / "statistics.parquet")


def test_generate_writes_own_values_and_labels_that_multi_can_use(run, table, tmp_path):
    data = pl.read_csv(table)
    for name in "k.csv", "k.parquet":
        run("generate", table, "-y", "y", "-B", 3, "--copies", 2, "-j", 1, "-o", tmp_path / name)
        done = run(
            "multi",
            table,
            "-y",
            "y",
            "--knockoffs",
            tmp_path / name,
            "-j",
            1,
            "-o",
            tmp_path / name[2:],
        )
        assert set(done.out.split()) >= TRUTH
    knockoffs = pl.read_csv(tmp_path / "k.csv")
    assert knockoffs.equals(pl.read_parquet(tmp_path / "k.parquet"))
    assert knockoffs.columns == ["_row", "_draw", "_copy", *data.columns[:12]]
    last = knockoffs.filter(_draw=3, _copy=2)
    assert last["_row"].to_list() == list(range(1, 301))
    assert sorted(last["x0"]) == sorted(data["x0"])
    assert set(last["site"]) == set(data["site"])
    assert statistics(tmp_path / "csv").equals(statistics(tmp_path / "parquet"))
    assert statistics(tmp_path / "csv").width == 4


def test_generate_never_reads_the_outcome(run, table, tmp_path):
    pl.read_csv(table).with_columns(y=pl.lit("unknown")).write_csv(tmp_path / "t.csv")
    first, second = (run("generate", path, "-y", "y").out for path in (table, tmp_path / "t.csv"))
    assert first == second
    assert first.startswith("_row,_draw,x0,")


@pytest.mark.parametrize(
    ("change", "evidence"),
    [
        (lambda data: data.with_columns(x0=pl.col("x0") * 1.01), "'x0' has the value"),
        (lambda data: data.with_columns(site=pl.col("site") + "ern"), "'site' has the level"),
        (lambda data: data.head(200), "has 200 rows"),
        (lambda data: pl.concat([data, data.head(5)]), "lacks row 301"),
        (lambda data: data.rename({"x4": "age"}), "no column 'age'"),
        (lambda data: data.drop("x4"), "made with 'x4'"),
        (lambda data: data.sort("y"), "may have been sorted"),
    ],
)
def test_knockoffs_of_other_data_are_refused(run, table, tmp_path, change, evidence):
    data = pl.read_csv(table).with_columns(x5=pl.col("x5") + pl.col("x6"))
    data.write_csv(tmp_path / "t.csv")
    run("generate", tmp_path / "t.csv", "-y", "y", "-o", tmp_path / "k.csv")
    change(data).write_csv(tmp_path / "t.csv")
    done = run("filter", tmp_path / "t.csv", "-y", "y", "--knockoffs", tmp_path / "k.csv", status=2)
    assert evidence in done.err


def test_knockoffs_made_without_the_adjustment_are_refused(run, table, tmp_path):
    pl.read_csv(table).with_columns(z=pl.col("x5") + pl.col("x6")).drop("x6").write_csv(
        tmp_path / "t.csv"
    )
    analysis = (
        "filter",
        tmp_path / "t.csv",
        "-y",
        "y",
        "--adjust-for",
        "z",
        "--knockoffs",
        tmp_path / "k.csv",
    )
    run("generate", tmp_path / "t.csv", "-y", "y", "-x", "z", "-o", tmp_path / "k.csv")
    assert "without adjusting for 'z'" in run(*analysis, status=2).err
    run("generate", tmp_path / "t.csv", "-y", "y", "--adjust-for", "z", "-o", tmp_path / "k.csv")
    assert set(run(*analysis).out.split()) >= TRUTH


def test_knockoffs_made_with_the_outcome_in_are_refused(run, table, tmp_path):
    run("generate", table, "-o", tmp_path / "k.csv")
    assert (
        "made with 'y'"
        in run("filter", table, "-y", "y", "--knockoffs", tmp_path / "k.csv", status=2).err
    )


def test_check_passes_sound_knockoffs_and_fails_spoilt_ones(run, table, tmp_path):
    done = run("check", table, "-y", "y", "-j", 1, "--strict", "-o", tmp_path)
    record = json.loads((tmp_path / "check.json").read_text())
    assert (record["passed"], record["flagged"]) == (True, [])
    assert record["swap_accuracy"] == pytest.approx(0.5, abs=0.05)
    assert (tmp_path / "check.png").exists()
    assert "factor (3)" in done.err

    run("generate", table, "-y", "y", "-o", tmp_path / "k.csv")
    pl.read_csv(tmp_path / "k.csv").with_columns(pl.col("x7") + 2).write_csv(tmp_path / "k.csv")
    spoilt = ("check", table, "-y", "y", "--knockoffs", tmp_path / "k.csv")
    assert "Failed: the knockoffs of 'x7'" in run(*spoilt).err
    run(*spoilt, "--strict", status=1)


def test_calibrate_plants_no_more_signals_than_there_are_candidates(run, table):
    assert "12 candidates" in run("calibrate", table, "-y", "y", "--signals", 13, status=2).err


BRIEFLY = ("--signals", 2, "--amplitude", 6, "--repeats", 5, "-j", 1)


def test_calibrate_goes_on_without_an_outcome_that_it_cannot_use(run, table, tmp_path):
    pl.read_csv(table).with_columns(y=None).write_csv(tmp_path / "t.csv")
    done = run("calibrate", tmp_path / "t.csv", "-y", "y", *BRIEFLY, "-o", tmp_path)
    assert "Went on without the outcome" in done.err
    assert set(pl.read_csv(tmp_path / "calibration.csv")["shape"]) == set(Shape)


def test_calibrate_measures_the_default_on_weak_and_strong_outcomes(run, table, tmp_path):
    done = run("calibrate", table, "-y", "y", *BRIEFLY, "-o", tmp_path / "a")
    found = pl.read_csv(tmp_path / "a/calibration.csv")
    assert set(found["shape"]) == {*Shape, *Truth}
    assert (found["signals"].dtype, found["amplitude"].null_count()) == (pl.Int64, 0)
    assert found.columns == [
        "method",
        "shape",
        "signals",
        "amplitude",
        "fdr",
        "fdr_se",
        "power",
        "power_se",
    ]
    power = dict(found.filter(signals=2).group_by("method").agg(pl.mean("power")).rows())
    assert power["knockoffs_1"] < 0.5 < 0.8 < min(power["knockoffs_auto"], power["knockoffs_5"])
    assert "Your options hold the FDR" in done.err
    assert (tmp_path / "a/calibration.png").exists()
