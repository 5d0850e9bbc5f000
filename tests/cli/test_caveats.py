"""What narrows a promise travels with the statistics, and the report knows whose data it shows."""

import json
import shutil

import polars as pl
import pytest

from tests.report.reading import words


@pytest.fixture
def gappy(table, tmp_path):
    gaps = pl.when(pl.int_range(pl.len()) % 9 > 0).then("x5").alias("x5")
    pl.read_csv(table).with_columns(gaps).write_csv(tmp_path / "gappy.csv")
    return tmp_path / "gappy.csv"


@pytest.mark.parametrize(
    ("options", "inner", "caveat"),
    [
        (("--paper", "--missing", "impute"), ".", "imputed values"),
        (("--paper", "--treatment", "smoker"), "predictive", "purely prognostic"),
        (("--rule", "stable"), ".", "chosen from the data"),
        ((), ".", "conditional tests"),
    ],
)
def test_a_bare_file_keeps_its_caveats(run, gappy, tmp_path, options, inner, caveat):
    run("filter", gappy, "-y", "y", *options, "-o", tmp_path / "run")
    bare = shutil.copy(tmp_path / "run" / inner / "statistics.parquet", tmp_path / "w.parquet")
    for source in bare, tmp_path / "again", tmp_path / "again" / "statistics.parquet":
        out = ("-o", tmp_path / "again") if source == bare else ()
        summary = json.loads(run("select", source, "--json", *out).out)
        assert not summary["proven"] and caveat in summary["promise"]


def test_a_file_without_a_record_asks_its_folder_or_says_so(run, gappy, tmp_path):
    run("filter", gappy, "-y", "y", "--paper", "--missing", "impute", "-o", tmp_path / "run")
    file = tmp_path / "run" / "statistics.parquet"
    pl.read_parquet(file.read_bytes()).write_parquet(file)
    assert "imputed" in json.loads(run("select", file, "--json").out)["promise"]
    moved = shutil.copy(file, tmp_path)
    assert "does not say how" in json.loads(run("select", moved, "--json").out)["promise"]


def test_the_report_of_one_imputed_draw_speaks_of_no_repeats(run, gappy, tmp_path):
    run("filter", gappy, "-y", "y", "--paper", "--missing", "impute", "-o", tmp_path)
    run("report", tmp_path)
    text = words((tmp_path / "report.html").read_bytes())
    assert "imputed" in text and "was repeated" not in text


@pytest.mark.ci
@pytest.mark.parametrize(
    "command",
    [("compare", "-B", 1), ("calibrate", "--repeats", 2, "--signals", 2, "--amplitude", 4)],
)
def test_the_report_tells_a_side_file_of_other_data(run, table, gappy, tmp_path, command):
    options = ("-y", "y", "-c", "x0,x1,x5", "--paper", "-j", 1, "-o", tmp_path / "run")
    run("filter", table, *options)
    for data in table, gappy:
        run(command[0], data, *command[1:], *options)
        run("report", tmp_path / "run")
        text = words((tmp_path / "run" / "report.html").read_bytes())
        assert ("than the result" in text) == (data is gappy)
        assert ("Error rate and power" in text or "other methods select" in text) == (data is table)
        assert "Nothing records" not in text
