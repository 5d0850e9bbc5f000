"""What a manuscript takes from `refit` and `report`."""

import numpy as np
import polars as pl
import pytest

from seqko_cli.model.refit import read_refit
from tests.cli.studies import CANDIDATES, cohort, saved
from tests.report.reading import words

LABELS = """variable,label,unit,value
age,Age <b>$x$</b>,years,
time,Survival,days,
status,death,,1
stage,very ill,,severe
elsewhere,Another result's column,,
"""
TIMED = ("-y", "time", "--event", "status", "--event-value", 1)


@pytest.fixture
def select(run, tmp_path):
    data = saved(cohort(0), tmp_path / "t.csv")

    def folder_of(*options, name="r"):
        run("multi", data, *options, *CANDIDATES, "-B", 4, "-j", 1, "-o", tmp_path / name)
        return tmp_path / name

    return folder_of


def page_of(folder):
    return words((folder / "report.html").read_bytes())


def test_splines_are_read_at_each_terciles_median_and_terciles_are_the_papers(run, select):
    folder = select("-y", "dead")
    run("refit", folder, "--variables", "age")
    ages = cohort(0)["age"].to_numpy()
    terciles = np.searchsorted(np.quantile(ages, [1 / 3, 2 / 3]), ages)
    medians = [np.median(ages[terciles == k]) for k in range(3)]
    rows = read_refit(folder).rows
    assert [rows[0].at_reference, *(row.at for row in rows)] == medians
    assert (folder / "curves.png").is_file()

    run("refit", folder, "--variables", "age", "--terciles")
    odds = [cohort(0)["dead"].filter(terciles == k).mean() for k in range(3)]
    odds = np.array(odds) / (1 - np.array(odds))
    assert [row.estimate for row in read_refit(folder).rows] == pytest.approx(odds[1:] / odds[0])
    assert not (folder / "curves.png").exists()
    run("refit", paper := select("-y", "dead", "--paper", name="p"), "--variables", "age")
    assert read_refit(paper).rows[1].estimate == pytest.approx(odds[2] / odds[0])


def test_per_gives_the_ratio_for_a_step(run, select):
    folder = select("-y", "dead")
    run("refit", folder, "--variables", "age", "--linear", "age")
    (unit,) = read_refit(folder).rows
    run("refit", folder, "--variables", "age", "--per", "age=10")
    (ten,) = read_refit(folder).rows
    assert (ten.level, ten.upper) == ("per 10", pytest.approx(unit.upper**10))
    assert "above 0" in run("refit", folder, "--per", "age=0", status=2).err


def test_the_advice_on_skewed_residuals_works(run, select):
    folder = select("-y", "cost")
    assert "--outcome-scale log" in run("refit", folder).err
    said = run("refit", folder, "--outcome-scale", "log").err
    assert "are skewed" not in said and read_refit(folder).measure == "ratio of geometric means"


def test_the_cohorts_table(run, select):
    run("refit", folder := select(*TIMED, "--treatment", "arm"))
    cells = pl.read_csv(folder / "baseline.csv").filter(group="drug")
    drug = cohort(0).filter(arm="drug")
    assert cells.filter(variable="age")["median"].item() == drug["age"].median()
    severe = cells.filter(variable="stage", level="severe")
    assert severe["percent"].item() == pytest.approx(100 * (drug["stage"] == "severe").mean())
    # Censoring has a median of 100 × 3 log 2, which the median time is far below.
    follow_up = pl.read_csv(folder / "baseline.csv").filter(role="follow-up")["median"][0]
    assert follow_up == pytest.approx(208, rel=0.25) and drug["time"].median() < 100


def test_labels_replace_names_everywhere_and_stay_text(run, select, tmp_path):
    (labels := tmp_path / "labels.csv").write_text(LABELS)
    folder = select(*TIMED)
    assert (
        "Hazard ratios for death"
        in run("refit", folder, "--labels", labels, "-o", folder / "f.svg").err
    )
    assert "Age &lt;b&gt;$x$&lt;/b&gt; (years)" in (folder / "f.svg").read_text("utf-8")
    assert "Age <b>$x$</b>" in run("heatmap", folder, "--labels", labels).out
    assert " days was predicted" in run("validate", folder, "--labels", labels, "-j", 1).err
    run("report", folder, "--title", "A <i>study</i>")
    assert b"<b>$x$" not in (folder / "report.html").read_bytes()
    page = page_of(folder)
    for phrase in (
        "A <i>study</i>",
        "the risk of death",
        "stage: very ill, higher risk",
        "Follow-up (days)",
    ):
        assert phrase in page
    assert "status = 1" not in page
    for caveat in ("optimistic", "A higher risk means", "not a cause"):
        assert page.count(caveat) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,label\nage,Age", "no column 'variable'"),
        ("variable,label\nother,Age", "labels no column"),
        ("variable,label\nage,Age\nage,Years", "as both"),
        ("variable,label\nage,Age, in years", "double quotes"),
    ],
)
def test_a_mistaken_file_of_labels(run, select, tmp_path, text, message):
    (labels := tmp_path / "labels.csv").write_text(text)
    assert message in run("heatmap", select("-y", "dead"), "--labels", labels, status=2).err


@pytest.mark.parametrize(("effects", "direction"), [((0, -1, -2), "-"), ((0, 4, 2), None)])
def test_an_ordered_factor_has_a_direction_unless_a_step_opposes_it(
    run, tmp_path, effects, direction
):
    effect = pl.col("stage").replace_strict(
        ("mild", "moderate", "severe"), effects, return_dtype=float
    )
    data = saved(cohort(0).with_columns(y=pl.col("noise0") + effect), tmp_path / "t.csv")
    run("filter", data, "-y", "y", "-c", "age,lab,stage", "-o", tmp_path / "r")
    row = pl.read_csv(tmp_path / "r" / "selection.csv").row(0, named=True)
    assert (row["variable"], row["direction"]) == ("stage", direction)
    assert row["direction_of"] == (direction and "severe")


def test_subgroups_have_an_overall_row_and_no_p_value_of_their_own(run, select):
    folder = select("-y", "y", "--treatment", "arm") / "predictive"
    lines = run("refit", folder, "--variables", "sex", "-o", folder / "f.svg").err.splitlines()
    overall, sex, women = (
        next(x for x in lines if x.strip().startswith(s)) for s in ("Overall", "sex", "F ")
    )
    assert " 400 " in overall and sex.endswith("<0.001") and women.endswith(")")
    assert women.split()[1] == str((cohort(0)["sex"] == "F").sum())
    picture = (folder / "f.svg").read_text("utf-8")
    assert "← Higher mean with placebo" in picture and "Higher mean with drug →" in picture


def test_one_page_for_several_outcomes(run, select, tmp_path):
    folders = (select("-y", "dead", name="a"), select("-y", "y", "--adjust-for", "arm", name="b"))
    assert "--out" in run("report", *folders, status=2).err
    run("report", *folders, "-o", tmp_path / "report.html")
    page = page_of(tmp_path)
    assert (
        page.index("for each outcome by itself")
        < page.index("Outcome 1: dead")
        < page.index("Outcome 2: y")
    )
    assert "age ● higher values, higher odds" in page and "sex not selected" in page
    assert page.count("not a cause") == 1


def test_men_in_flchain_are_not_confounded(run, real_data, tmp_path):
    data, variables = real_data / "studies" / "flchain.csv", "sex,age,kappa,lambda,creatinine"
    run(
        "filter",
        data,
        "-y",
        "futime",
        "--event",
        "death",
        "-c",
        variables,
        "--missing",
        "drop",
        "-o",
        tmp_path,
    )
    run("refit", tmp_path, "--variables", variables)
    (men,) = (row for row in read_refit(tmp_path).rows if row.variable == "sex")
    assert 1.30 <= men.estimate <= 1.40
