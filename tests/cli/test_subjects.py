"""--subject and --keep in every command, and the warning without them."""

import numpy as np
import polars as pl
import pytest

from seqko_cli.__main__ import main
from seqko_cli.model.refit import read_refit
from tests.cli.runs import multi, summary_of

BASELINE = [*(f"x{j}" for j in range(8)), "site"]
SUBJECT = ("--subject", "patient", "--adjust-for", "visit")


@pytest.fixture(scope="module")
def frame():
    rng, count = np.random.default_rng(0), 150
    x, owners = rng.normal(size=(8, count)), np.repeat(range(count), rng.integers(2, 7, count))
    columns = {f"x{j}": x[j, owners] for j in range(8)} | {"patient": [f"P{k}" for k in owners]}
    columns["site"] = rng.choice(["north", "south", "west"], count)[owners]
    columns["y"] = (x[0] - x[1] + rng.normal(size=count))[owners] + rng.normal(size=len(owners))
    visits = pl.DataFrame(columns).with_columns(visit=pl.int_range(pl.len()).over("patient"))
    return visits.sort("visit", maintain_order=True)


@pytest.fixture
def run(frame, tmp_path, capsys):
    def call(command, *options, data=frame, status=0):
        data.write_csv(tmp_path / "t.csv")
        code = main(list(map(str, [command, tmp_path / "t.csv", "-y", "y", "-j", 1, *options])))
        out, err = capsys.readouterr()
        assert code == status, err
        return out.split(), " ".join(err.split())

    return call


def test_subjects_are_used_unasked_and_without_them_the_result_is_not_called_proven(run, tmp_path):
    options = ("-x", "patient", "--copies", 5, "-o", tmp_path / "r")
    assert "--subject patient" in run("filter", *options)[1]
    assert summary_of(tmp_path / "r")["roles"]["subject"] == "patient"
    terminal = run("filter", *options, "--allow", "repeated-subjects")[1]
    assert "Warning: 'patient' looks like 150 subjects" in terminal
    assert "proven" not in terminal.partition("Knockoffs+")[2]
    assert not summary_of(tmp_path / "r")["proven"]
    assert main(["report", str(tmp_path / "r")]) == 0
    assert "belong to one subject" in (tmp_path / "r/report.html").read_text(encoding="utf-8")


def test_with_it_the_result_is_proven_and_the_refit_robust(run, tmp_path):
    names, terminal = run("filter", *SUBJECT, "-x", "patient", "--copies", 5, "-o", tmp_path / "r")
    assert set(names[:2]) == {"x0", "x1"} and "Warning" not in terminal
    summary = summary_of(tmp_path / "r")
    assert (summary["proven"], summary["format_version"]) == (True, 4)
    assert main(["refit", str(tmp_path / "r")]) == 0
    assert "robust to 150 subjects" in read_refit(tmp_path / "r").subtitle


def test_a_candidate_may_change_between_visits(run, frame, tmp_path):
    crp = np.random.default_rng(1).normal(size=len(frame))
    data = frame.with_columns(crp=crp, y=frame["y"] + 0.4 * crp)
    assert {"x0", "x1", "crp"} <= set(run("filter", *SUBJECT, "-o", tmp_path / "r", data=data)[0])
    units = dict(pl.read_csv(tmp_path / "r/selection.csv")["variable", "unit"].rows())
    assert units == {"crp": "row", **dict.fromkeys(BASELINE, "subject")}
    assert "Pass --statistic additive" in run("filter", *SUBJECT, "--paper", data=data, status=2)[1]


def test_one_outcome_in_all_visits_is_no_outcome_of_each(run, frame):
    data = frame.with_columns(y=pl.first("y").over("patient"), crp=pl.col("y"))
    message = run("filter", *SUBJECT, data=data, status=2)[1]
    assert "one outcome in all its rows" in message and "--keep first" in message
    assert {"x0", "x1"} <= set(run("filter", *SUBJECT, data=data.drop("crp"))[0])


@pytest.mark.parametrize("end", ["first", "last"])
def test_keep_equals_a_file_of_those_rows(frame, tmp_path, end):
    frame.write_csv(tmp_path / "all.csv")
    kept = frame.filter(getattr(pl.col("patient"), f"is_{end}_distinct")())
    kept.write_csv(tmp_path / "kept.csv")
    options = ("--subject", "patient", "--keep", end)
    w = multi(tmp_path / "all.csv", tmp_path / "a", *options, draws=1)
    assert (w == multi(tmp_path / "kept.csv", tmp_path / "b", draws=1)).all()
    assert main(["refit", str(tmp_path / "a")]) == 0
    assert "150 rows" in read_refit(tmp_path / "a").subtitle


def test_baseline_values_on_the_first_row_stand_for_all(frame, tmp_path):
    frame.write_csv(tmp_path / "full.csv")
    sparse = frame.with_columns(pl.when(visit=0).then(pl.col(BASELINE)))
    sparse.write_csv(tmp_path / "sparse.csv")
    full, filled = (
        multi(tmp_path / f"{name}.csv", tmp_path / name, *SUBJECT, draws=1)
        for name in ("full", "sparse")
    )
    assert (full == filled).all()


def test_a_later_value_is_not_carried_back(run, frame):
    data = frame.with_columns(follow_up=pl.when(visit=1).then("y"))
    names, terminal = run("filter", "--subject", "patient", "--keep", "first", data=data)
    assert "follow_up" not in names and "Left out (no values): 'follow_up'" in terminal


@pytest.mark.parametrize("start", ["1.", "100000000000000"])
def test_identifiers_are_not_numbers(run, frame, tmp_path, start):
    data = frame.with_columns(patient=start + pl.col("patient").str.replace("P", "1"))
    assert "of 150 subjects" in run("filter", *SUBJECT, "--paper", data=data)[1]
    if start.isdecimal():
        data.cast({"patient": pl.Int64}).write_parquet(tmp_path / "t.parquet")
        multi(tmp_path / "t.parquet", tmp_path / "r", *SUBJECT, "--paper", draws=1)
        assert "of 150 subjects" in " ".join(summary_of(tmp_path / "r")["notes"])


def test_a_refit_allows_for_a_rare_level_and_another_cohort_may_lack_subjects(run, frame, tmp_path):
    is_moved = pl.col("patient").is_in([f"P{k}" for k in range(3, 9)])
    frame = frame.with_columns(site=pl.when(is_moved).then(pl.lit("east")).otherwise("site"))
    run("filter", *SUBJECT, "--paper", "-o", folder := tmp_path / "r", data=frame)
    assert main(["refit", str(folder), "--variables", "x0,site"]) == 0
    assert "intervals are widened" in read_refit(folder).interval_warnings[0]

    other = frame.drop("patient").with_columns(pl.col(pl.Float64) * 1.02)
    other.write_csv(tmp_path / "other.csv")
    assert main(["validate", str(folder), str(tmp_path / "other.csv")]) == 0
    assert "each row counts as a subject" in (folder / "validation.json").read_text("utf-8")


def test_knockoffs_repeat_within_a_subject_and_others_are_refused(run, frame, tmp_path):
    run("generate", *SUBJECT, "--copies", 5, "-o", tmp_path / "k.csv")
    file = pl.read_csv(tmp_path / "k.csv")
    owners = frame["patient"].gather(file["_row"] - 1)
    assert file.with_columns(owners).drop("_row").n_unique() == 150 * 5
    assert {"x0", "x1"} <= set(run("filter", *SUBJECT, "--knockoffs", tmp_path / "k.csv")[0])
    run(
        "generate",
        *SUBJECT[2:],
        "--allow",
        "repeated-subjects",
        "-x",
        "patient",
        "-o",
        tmp_path / "k.csv",
    )
    message = run("filter", *SUBJECT, "--knockoffs", tmp_path / "k.csv", status=2)[1]
    assert "as without --subject" in message


@pytest.mark.parametrize(
    "options",
    ["--screen 5", "--missing impute", "--groups auto", "--treatment late", "--statistic lasso"],
)
def test_it_goes_with_the_other_options(run, frame, options):
    gaps = pl.when(~pl.col("patient").str.ends_with("7")).then(pl.col("x1", "site"))
    data = frame.with_columns(gaps, late=pl.col("visit") > 1)
    data = data if "late" in options else data.drop("late")
    assert {"x0", "x1"} <= set(run("filter", *SUBJECT, *options.split(), data=data)[0])


def test_the_diagnostics_count_subjects(run, tmp_path):
    run("check", *SUBJECT, "--strict")
    assert "hold the FDR" in run("calibrate", *SUBJECT, "--repeats", 2, "--signals", 2)[1]
    assert "each subject's first" in run("compare", *SUBJECT, "-B", 1, "-o", tmp_path)[1]
    rows = pl.read_csv(tmp_path / "comparison.csv")
    assert set(rows.filter("knockoffs", "bh")["variable"]) >= {"x0", "x1"}


def test_mistaken_options_get_the_right_ones(run):
    message = run("filter", "--cluster", "site", status=2)[1]
    assert "--subject site" in message and "--site site" in message
    assert "--site site" in run("filter", "--subject", "site", status=2)[1]
    assert "Pass --subject too" in run("filter", "--keep", "first", status=2)[1]
