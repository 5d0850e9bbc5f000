"""Late entry, intervals, competing events and --where, from the file to the report."""

import json

import numpy as np
import polars as pl
import pytest

from tests.cli.runs import summary_of

ROLES = ("-y", "exit", "--event", "status", "-j", 1)
DESIGN = (*ROLES, "--entry", "entry", "--competing", 2, "--where", "endpoint=A")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """x0 and x1 drive the event, x2 only the competing one, and x3 only the entry."""
    rng, rows = np.random.default_rng(0), 800
    x = rng.normal(size=(8, rows))
    entry = np.exp(x[3] / 2 + rng.normal(size=rows) / 4) / 2
    waits = rng.exponential(np.exp([0 * x[0] + 1, x[1] - x[0], -1.5 * x[2]]))
    columns = {f"x{j}": column.round(3) for j, column in enumerate(x)} | {
        "entry": entry,
        "exit": entry + waits.min(axis=0),
        "status": waits.argmin(axis=0),
    }
    one = pl.DataFrame(columns).with_columns(endpoint=pl.lit("A")).cast(pl.String)
    other = one.head(50).with_columns(endpoint=pl.lit("B"), exit=pl.lit("not done"))
    path = tmp_path_factory.mktemp("data") / "cohort.csv"
    pl.concat([other, one]).write_csv(path)
    return path


@pytest.mark.parametrize(
    ("family", "hazard", "measure", "acting"),
    [
        ("cox", "cause-specific hazard", "hazard ratio", {"x0", "x1"}),
        ("finegray", "subdistribution hazard", "subdistribution hazard ratio", {"x0", "x1", "x2"}),
    ],
)
def test_every_output_names_its_hazard(run, cohort, tmp_path, family, hazard, measure, acting):
    done = run("filter", cohort, *DESIGN, "--family", family, "-o", tmp_path / "first")
    assert hazard in done.err
    clear = pl.read_csv(tmp_path / "first/selection.csv").filter(pl.col("p_value") < 1e-3)
    assert set(clear["variable"]) == acting

    out = tmp_path / "second"
    run("select", tmp_path / "first", "-o", out)
    summary = summary_of(out)
    statuses = pl.read_csv(cohort).filter(endpoint="A")["status"].to_list()
    assert summary["outcome"]["competing_events"] == statuses.count(2)
    assert (summary["roles"]["entry"], summary["format_version"]) == ("entry", 4)

    run("refit", out, "--variables", "x0", "--linear", "x0")
    (row,) = pl.read_csv(out / "refit.csv").iter_rows(named=True)
    assert (row["measure"], row["n"], row["events"]) == (measure, 800, statuses.count(1))
    assert hazard in json.loads((out / "refit.json").read_text())["title"].lower()
    run("report", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f"related to the {hazard} of the event" in page
    assert (
        f"{statuses.count(2)} in a competing event (2) and {statuses.count(0)} were censored"
        in page
    )
    assert "Of 850 records in the file, 800 had endpoint = A." in page
    assert "with the numbers at risk" in page


@pytest.mark.slow
def test_compare_and_calibrate_take_the_design(run, cohort, tmp_path):
    options = (*DESIGN, "--family", "finegray", "-o", tmp_path)
    run("compare", cohort, *options, "-B", 2)
    comparison = pl.read_csv(tmp_path / "comparison.csv")
    for method in ("knockoffs", "bh", "permutation_lasso"):
        assert {"x0", "x1", "x2"} <= set(comparison.filter(method)["variable"])
    run("calibrate", cohort, *options, "--repeats", 2, "--signals", 3, "--amplitude", 14)
    scores = pl.read_csv(tmp_path / "calibration.csv").filter(shape="scores")
    assert scores.filter(pl.col("method").is_in(["knockoffs_auto", "bh"]))["power"].min() > 0.8


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (["site=north"], pl.col("site") == "north"),
        (["SITE=North,west"], pl.col("site") != "south"),
        (["site!=north", "smoker=yes"], (pl.col("site") != "north") & (pl.col("smoker") == "yes")),
    ],
)
def test_where_gives_the_result_of_a_file_of_those_rows(run, table, tmp_path, conditions, rows):
    pl.read_csv(table).filter(rows).write_csv(tmp_path / "part.csv")
    flags = [f"--where={each}" for each in conditions]
    for name, source in {"whole": (table, *flags), "part": (tmp_path / "part.csv",)}.items():
        run("filter", *source, "-y", "y", "-j", 1, "-o", tmp_path / name)
        run("refit", tmp_path / name, "--variables", "x0,x1")
    for file in ("selection.csv", "refit.csv"):
        assert (tmp_path / "whole" / file).read_text() == (tmp_path / "part" / file).read_text()


def test_knockoffs_of_chosen_rows_are_read_back(run, table, tmp_path):
    options = ("-y", "y", "--where", "smoker=no", "-j", 1)
    run("generate", table, *options, "--copies", 3, "-B", 1, "-o", tmp_path / "k.csv")
    expected = pl.read_csv(table, row_index_name="row").filter(smoker="no")["row"] + 1
    assert set(pl.read_csv(tmp_path / "k.csv")["_row"]) == set(expected)
    done = run("filter", table, *options, "--knockoffs", tmp_path / "k.csv")
    assert {"x0", "x1", "x2", "x3"} <= set(done.out.split())


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["endpoint=C"], "no row has 'C' in 'endpoint'.\nIt holds 'A' (800), 'B' (50)."),
        (["endpoint!=A,B"], "leaves no row"),
        (["x0>=1"], "takes COL=A,B"),
        (["endpoint=A,B"], "'not done' in row 1 "),
    ],
)
def test_where_says_what_is_wrong(run, cohort, conditions, message):
    flags = [f"--where={each}" for each in conditions]
    assert message in run("filter", cohort, *ROLES, *flags, status=2).err


def test_an_error_names_the_row_of_the_file(run, cohort):
    done = run(
        "filter", cohort, *ROLES, "--competing=2", "--where=endpoint=A", "--entry=x0", status=2
    )
    rows = pl.read_csv(cohort, row_index_name="row", row_index_offset=1).filter(endpoint="A")
    first = rows.filter(pl.col("x0") >= pl.col("exit").cast(float))["row"][0]
    assert f"row {first} has 'x0'" in done.err


def test_a_candidate_that_is_the_entry_time_spoils_no_other(run, cohort, tmp_path):
    pl.read_csv(cohort).with_columns(age="entry").write_csv(tmp_path / "t.csv")
    done = run("filter", tmp_path / "t.csv", *DESIGN, "--groups", "auto", "-o", tmp_path)
    assert "'age' and 'entry'" in done.err and "Hard to select" not in done.err
    assert max(map(len, summary_of(tmp_path)["groups"].values()), default=1) == 1


def test_another_cohort_may_lack_the_run_s_condition_and_competing_event(run, cohort, tmp_path):
    run("filter", cohort, *DESIGN, "--family", "finegray", "-o", tmp_path)
    other = pl.read_csv(cohort).filter(pl.col("status") < 2, endpoint="A")
    other = other.with_columns(pl.col(r"^x\d$") * 1.02)  # So they pass for other people.
    other.with_columns(endpoint=pl.lit("C")).write_csv(tmp_path / "t.csv")
    assert "remove the column" in run("validate", tmp_path, tmp_path / "t.csv", status=2).err
    other.drop("endpoint").write_csv(tmp_path / "t.csv")
    done = run("validate", tmp_path, tmp_path / "t.csv")
    assert f"{len(other)} rows" in done.err and "lacks the column" in done.err


def test_where_takes_the_blanks_of_a_flag(run, table, tmp_path):
    flagged = pl.when(pl.col("smoker") == "yes").then(pl.lit("Y"))
    frame = pl.read_csv(table).with_columns(smoker=flagged)
    frame.write_csv(tmp_path / "t.csv")
    run("filter", tmp_path / "t.csv", "-y", "y", "--where", "smoker=", "-j", 1, "-o", tmp_path)
    assert summary_of(tmp_path)["input"]["rows_used"] == frame["smoker"].null_count()
