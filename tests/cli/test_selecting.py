"""`filter`, `multi` and `select` on a small table with known truth."""

import json
import os
import shutil
import sys

import numpy as np
import polars as pl
import pyreadstat
import pytest

from seqko_cli.results.folder import read_result

TRUTH = {"x0", "x1", "x2", "x3", "site", "smoker"}


@pytest.fixture(scope="module")
def result(seqko, table):
    out = table.parent / "result"
    return out, seqko("multi", table, "-y", "y", "-B", 8, "-j", 1, "-o", out)


def statistics(folder):
    return pl.read_parquet(folder / "statistics.parquet")


def test_multi_writes_the_result_folder_and_prints_the_names(result):
    out, done = result
    names = done.stdout.splitlines()
    selection = pl.read_csv(out / "selection.csv")
    summary = json.loads((out / "summary.json").read_text())
    assert set(names[:6]) == TRUTH
    assert selection.filter("selected")["variable"].to_list() == summary["selected"] == names
    directions = dict(selection.select("variable", "direction").rows())
    assert [directions[name] for name in ("x0", "x1", "smoker", "site")] == ["+", "-", "-", None]
    assert pl.read_csv(out / "indicators.csv").shape == statistics(out).shape == (12, 9)
    assert (summary["input"]["rows_used"], summary["dropped"]) == (300, {"constant": "constant"})
    assert (summary["options"]["family"], summary["proven"]) == ("gaussian", False)
    assert (out / "heatmap.png").read_bytes().startswith(b"\x89PNG")
    for phrase in "300 rows used", "Factors: site, smoker", "frequency", "not proven":
        assert phrase in done.stderr


def test_the_numbers_depend_on_the_seed_and_not_on_jobs_or_format(
    seqko, run, table, result, tmp_path
):
    pl.read_csv(table).write_parquet(twin := tmp_path / "twin.parquet")
    seqko("multi", twin, "-y", "y", "-B", 8, "-j", 2, "-o", tmp_path / "two")
    assert statistics(tmp_path / "two").equals(statistics(result[0]))
    first = statistics(result[0]).select("variable", "draw_1")
    for seed in 0, 1:
        run("filter", table, "-y", "y", "--seed", seed, "-o", tmp_path / "one")
        assert statistics(tmp_path / "one").equals(first) == (seed == 0)


WRITERS = {
    "european.csv": lambda frame, path: frame.write_csv(path, separator=";", decimal_comma=True),
    "t.arrow": pl.DataFrame.write_ipc,
    "t.xlsx": pl.DataFrame.write_excel,
    "t.sav": lambda frame, path: pyreadstat.write_sav(frame.to_pandas(), str(path)),
    "t.dta": lambda frame, path: pyreadstat.write_dta(frame.to_pandas(), str(path)),
    "t.xpt": lambda frame, path: pyreadstat.write_xport(frame.to_pandas(), str(path)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_identical_statistics(run, table, result, tmp_path, name):
    WRITERS[name](pl.read_csv(table), tmp_path / name)
    run("filter", tmp_path / name, "-y", "y", "-o", tmp_path / "r")
    assert statistics(tmp_path / "r").equals(statistics(result[0]).select("variable", "draw_1"))


def test_filter_reads_standard_input_and_writes_nothing(seqko, table, tmp_path):
    options = ("-y", "y", "--copies", 2, "--json", "--quiet")
    done = seqko("filter", "-", *options, input=table.read_text(), cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert set(summary["selected"]) >= TRUTH
    assert (summary["rule"], summary["proven"], done.stderr) == ("knockoffs+", True, "")
    assert not list(tmp_path.iterdir())


def test_the_floor_is_explained_and_copies_lower_it(run, table):
    arguments = ("filter", table, "-y", "y", "-c", "x0,x1,x2,x3")
    few = run(*arguments, "--copies", 1)
    assert few.out == ""
    assert "Nothing can be selected" in few.err
    assert "--copies 5" in few.err
    assert len(run(*arguments, "--copies", 5).out.split()) == len(run(*arguments).out.split()) == 4


def test_when_no_variable_enters_the_selection_is_empty(run, tmp_path):
    grid = np.indices([2] * 8).reshape(8, -1)
    pl.DataFrame({f"x{j}": grid[j] for j in range(8)} | {"y": grid.sum(axis=0) % 2}).write_csv(
        tmp_path / "t.csv"
    )
    line = ("multi", tmp_path / "t.csv", "-y", "y", "-B", 6, "-j", 1, "-o", tmp_path / "r")
    assert run(*line).out == ""
    done = run(*line, "--statistic", "lasso")
    assert done.out == ""
    assert "None of 8 variables selected" in done.err
    assert (statistics(tmp_path / "r").drop("variable").to_numpy() == 0).all(axis=0).any()


def test_treatment_gives_a_second_result(run, table, tmp_path):
    frame = pl.read_csv(table).with_columns(
        y=pl.col("y") + 4 * pl.col("x9") * ((pl.col("smoker") == "yes") - 0.5)
    )
    arms = pl.col("smoker").replace({"yes": "active", "no": "placebo"})
    frame.with_columns(arms).write_csv(tmp_path / "t.csv")
    roles = ("-y", "y", "--treatment", "smoker", "--adjust-for", "site")
    done = run("multi", tmp_path / "t.csv", *roles, "-B", 3, "-j", 1, "-o", tmp_path / "r")
    predictive = pl.read_csv(tmp_path / "r/predictive/selection.csv")
    assert predictive.select("variable", "selected", "direction").row(0) == ("x9", True, "+")
    assert not {"smoker", "site"} & set(predictive["variable"])
    assert (tmp_path / "r/predictive/heatmap.png").exists()
    assert "purely prognostic" in done.err
    run("filter", tmp_path / "t.csv", *roles, "--screen", 5, "-o", tmp_path / "r")
    assert pl.read_csv(tmp_path / "r/predictive/selection.csv").row(0)[:3] == (
        "x9",
        "continuous",
        True,
    )


@pytest.mark.parametrize(
    "options",
    [
        *("--screen 8", "--transform none", "--penalty per-step", "--alpha 1", "--no-relax"),
        *("--statistic lasso", "--copies 3", "--paper"),
    ],
)
def test_a_setting_changes_the_statistics_and_finds_the_truth(
    run, table, result, tmp_path, options
):
    assert (
        set(run("filter", table, "-y", "y", *options.split(), "-o", tmp_path).out.split()) >= TRUTH
    )
    assert not statistics(tmp_path).equals(statistics(result[0]).select("variable", "draw_1"))


def test_cluster_keeps_one_of_two_near_copies_and_finds_the_truth(run, table, tmp_path):
    pl.read_csv(table).with_columns(x0_again=pl.col("x0") + pl.col("x9") / 20).write_csv(
        tmp_path / "t.csv"
    )
    summary = json.loads(
        run("filter", tmp_path / "t.csv", "-y", "y", "--cluster", 0.9, "--json").out
    )
    ((kept, [merged]),) = summary["stands_for"].items()
    assert {kept, merged} == {"x0", "x0_again"}
    assert summary["dropped_codes"][merged] == "clustered"
    assert set(summary["selected"]) >= TRUTH - {"x0"} | {kept}


def test_imputation_keeps_incomplete_rows(run, table, tmp_path):
    holes = {
        name: pl.when(pl.int_range(300) % step > 0).then(name)
        for name, step in (("x0", 7), ("site", 9))
    }
    pl.read_csv(table).with_columns(**holes).write_csv(tmp_path / "t.csv")
    summary = json.loads(
        run("filter", tmp_path / "t.csv", "-y", "y", "--missing", "impute", "--json").out
    )
    assert summary["input"]["rows_used"] == 300
    assert set(summary["selected"]) >= TRUTH
    assert (summary["proven"], summary["imputed"]) == (False, ["x0", "site"])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gap_in_the_first_row_does_not_turn_a_direction(run, table, tmp_path, sign):
    frame = pl.read_csv(table).sort("smoker", descending=sign < 0)
    frame.with_columns(smoker=pl.when(pl.int_range(300) % 50 > 0).then("smoker")).write_csv(
        tmp_path / "t.csv"
    )
    run("filter", tmp_path / "t.csv", "-y", "y", "--missing", "impute", "-o", tmp_path / "r")
    assert (
        pl.read_csv(tmp_path / "r/selection.csv").filter(variable="smoker")["direction"][0] == "-"
    )


def test_a_rare_class_that_adjusted_centres_separate_does_not_stop_the_run(run, table, tmp_path):
    rows = pl.int_range(300)
    grade = pl.when(rows % 50 == 7).then(pl.lit("rare")).otherwise((pl.col("y") > 0).cast(str))
    pl.read_csv(table).with_columns(y=grade, centre=rows % 25).write_csv(tmp_path / "t.csv")
    done = run("filter", tmp_path / "t.csv", "-y", "y", "--adjust-for", "centre", "-f", "centre")
    assert {"x0", "x1", "smoker"} <= set(done.out.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "--outcome"),
        (("-y", "yy"), "'y'"),
        (("-y", "constant"), "constant"),
        (("-y", "y", "--generator", "gaussian"), "--generator sequential"),
        (("-y", "y", "--level", 0.1), "--level belongs to --kfwer"),
        (("-y", "y", "--share", 0.9), "--share belongs to"),
        (("-y", "y", "--screen", 1), "--screen"),
        (("-y", "y", "--cluster", 90), "above 0 and below 1"),
        (("-y", "y", "--max-missing", 20), "at least 0 and at most 1"),
    ],
)
def test_mistakes_are_exit_2_with_advice(run, table, options, message):
    assert message in run("filter", table, *options, status=2).err


@pytest.mark.ci
def test_an_analysis_past_the_memory_limit_is_refused(run, tmp_path):
    x = np.random.default_rng(0).normal(size=(20, 15_000)).round(2)
    pl.DataFrame(x).write_csv(tmp_path / "wide.csv")
    assert "--screen" in run("filter", tmp_path / "wide.csv", "-y", "column_0", status=2).err


def test_select_repeats_the_run_and_takes_other_rules(run, result, tmp_path):
    out, done = result
    before = (out / "summary.json").read_bytes()
    assert run("select", out).out == run("select", out / "statistics.parquet").out == done.stdout
    assert run("select", out, "-q", 0.01, "--rule", "stable").out == ""
    assert set(run("select", out, "-q", 0.01).out.split()) == TRUTH
    assert set(run("select", out, "--pfer", 1, "-o", tmp_path).out.split()) >= TRUTH
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["rule"], summary["options"]["pfer"]) == ("pfer", 1)
    assert statistics(tmp_path).equals(statistics(out))
    assert (out / "summary.json").read_bytes() == before
    assert "--copies is 7" in run("select", out, "--copies", 7, status=2).err


def test_select_keeps_the_summary_and_passes_over_unknown_keys(run, result, tmp_path):
    shutil.copytree(result[0], tmp_path / "a")
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    (tmp_path / "a/summary.json").write_text(json.dumps(summary | {"later": {"key": [1]}}))
    run("select", tmp_path / "a", "-o", tmp_path / "b")
    again = json.loads((tmp_path / "b/summary.json").read_text())
    assert again | {"command": ""} == summary | {"command": ""}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_unicode_survives_the_summary(run, table, tmp_path):
    path = shutil.copy(table, tmp_path / os.fsdecode(b"Gr\xf6\xdfe.csv"))
    run("filter", path, "-y", "y", "-o", tmp_path / "r")
    assert read_result(tmp_path / "r").summary.data.input.path == str(path)


def test_select_takes_a_bare_csv(run, tmp_path):
    (tmp_path / "w.csv").write_text("variable,draw_1\na,2\nb,3\nc,1.5\nd,-1\n")
    assert run("select", tmp_path / "w.csv").out == ""
    assert run("select", tmp_path / "w.csv", "--copies", 2).out == "b\na\nc\n"
    summary = json.loads(run("select", tmp_path / "w.csv", "--rule", "posthoc", "--json").out)
    assert summary["posthoc_level"] == pytest.approx(1 / 3)
