"""Every later seqko must open the folders in format_1 to format_4, so they are never written anew.

Format 2 has groups and subjects, and format 3 the combined rule, on the log scale. Format 4 has a
model with a logarithm, limits and withheld counts.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from seqko_cli import __version__
from seqko_cli.cli.app import app
from seqko_cli.errors import InputError
from seqko_cli.model.frozen import read_model
from seqko_cli.model.intercepts import Intercepts
from seqko_cli.model.refit import read_refit
from seqko_cli.model.validation import read_validation
from seqko_cli.results import older
from seqko_cli.results.folder import read_result

COMMANDS = ("heatmap", "select", "refit", "report")


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def copy_of(name, tmp_path):
    return shutil.copytree(Path(__file__).with_name(name), tmp_path / name) / "stored"


@pytest.fixture
def format_1(tmp_path):
    return copy_of("format_1", tmp_path)


@pytest.fixture
def format_2(tmp_path):
    return copy_of("format_2", tmp_path)


@pytest.fixture
def format_3(tmp_path):
    return copy_of("format_3", tmp_path)


def test_format_1_heatmap(format_1):
    assert "* =dose" in run("heatmap", format_1)


def test_format_1_select(format_1):
    assert run("select", format_1).split() == ["=dose", "x1", "x3", "x2", "x4", "site"]


def test_format_1_refit(format_1):
    before = [row.estimate for row in read_refit(format_1).rows]
    run("refit", format_1)
    assert [row.estimate for row in read_refit(format_1).rows] == pytest.approx(before)
    run("refit", format_1 / "predictive")
    assert {row.arm for row in read_refit(format_1 / "predictive").rows} == {"active"}


def test_format_1_report(format_1):
    run("report", format_1)
    page = (format_1 / "report.html").read_text(encoding="utf-8")
    assert "6 of 9 candidate" in page and "1 of 9 candidate" in page and "Mean difference" in page


@pytest.mark.parametrize("command", COMMANDS)
def test_a_newer_format_is_refused(format_1, command):
    summary = format_1 / "summary.json"
    summary.write_text(summary.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match="newer seqko"):
        run(command, format_1)


def test_the_reasons_of_release_0_1_0_get_their_codes():
    codes = {
        "row names": "not_data",
        "a second copy of 'constant'": "not_data",
        "date or time": "date",
        "neither numbers nor labels": "unsupported_type",
        "identifier or free text": "identifier",
        "constant in the rows used": "constant",
        "no values": "constant",
        "one value, or missing": "constant",
        "a leak: never recorded for one of the outcome's classes": "leak",
        "missing share above 0.2": "missing",
        "screened out": "screened_out",
        "represented by 'age'": "clustered",
    }
    stored = {"outcome": {"name": "y", "family": "gaussian"}, "dropped": {r: r for r in codes}}
    assert older.summary(stored)["dropped_codes"] == codes


def test_excluded_columns_are_as_typed_where_their_names_were_not_stored():
    stored = {"outcome": {"name": "y", "family": "gaussian"}, "options": {"exclude": ["post_*"]}}
    assert older.summary(stored)["excluded"] == ["post_*"]
    assert older.summary(stored | {"excluded": ["post_a"]})["excluded"] == ["post_a"]


def test_format_2_heatmap(format_2):
    assert "* =kg [group 1]" in run("heatmap", format_2)


def test_format_2_select_counts_the_group_once(format_2):
    assert run("select", format_2).split() == ["=kg", "lb", "x0"]
    assert run("select", format_2, "--fdr", 0.07) == ""


def test_format_2_refit(format_2):
    before = [row.upper for row in read_refit(format_2).rows]
    run("refit", format_2, "--terciles")
    assert [row.upper for row in read_refit(format_2).rows] == pytest.approx(before)


def test_format_2_report(format_2):
    run("report", format_2)
    page = (format_2 / "report.html").read_text(encoding="utf-8")
    assert "2 of 5 candidate groups" in page and "robust to 80 subjects" in page


def test_format_3_heatmap_says_what_the_tests_alone_selected(format_3):
    assert "conditional test" in run("heatmap", format_3)


def test_format_3_select_keeps_the_tests_unless_the_rule_has_none(format_3):
    assert run("select", format_3).split() == ["x2", "x3", "x1", "x0"]
    assert run("select", format_3, "--fdr", 0.001).split() == ["x2", "x3", "x1", "x0"]
    assert run("select", format_3, "--rule", "stable").split() == ["x2", "x3", "x1"]


def test_format_3_keeps_what_its_own_rule_decided(format_3):
    """Today's rule would not select x5, whose p-value is 0.125."""
    result, stored = read_result(format_3), pl.read_csv(format_3 / "selection.csv")
    assert result.selected_names == ["x2", "x3", "x1", "x0", "x5"]
    assert result.q_values[result.order].tolist() == stored["q_value"].to_list()
    assert [result.selectors[j] or None for j in result.order] == stored["selected_by"].to_list()
    assert [*map(result.firmness, result.order)] == ["firm"] * 4 + ["tentative", "", ""]


def test_format_3_refit(format_3):
    before = [row.upper for row in read_refit(format_3).rows]
    run("refit", format_3, "--terciles")
    assert [row.upper for row in read_refit(format_3).rows] == pytest.approx(before)


def test_format_3_report(format_3):
    run("report", format_3)
    page = (format_3 / "report.html").read_text(encoding="utf-8")
    assert "the knockoffs alone 0 and the tests alone 2" in page
    assert "step-up rule" in page and "Benjamini" not in page
    assert "The statistics are those of seqko 0.3.0" in page and "Ratios of geometric means" in page


def test_a_time_to_an_event_with_its_design(format_3):
    """Of chosen rows, with late entry and a competing event."""
    folder = format_3.with_name("competing")
    before = [row.upper for row in read_refit(folder).rows]
    assert run("select", folder).split()[:2] == ["x0", "x1"]
    run("refit", folder, "--terciles")
    assert [row.upper for row in read_refit(folder).rows] == pytest.approx(before)
    run("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "subdistribution hazard" in page and "with the numbers at risk" in page


def test_a_pooled_model_with_its_validation(format_3):
    folder = format_3.with_name("pooled")
    run("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    for phrase in ("Beside the complete cases", "The curves", "Age (years)", "10-fold cross-val"):
        assert phrase in page
    assert "which are too narrow" in page and "The intervals allow for" not in page

    # A model that is read rightly gives its stored ratios, and on its own rows a slope near 1.
    model = read_model(folder)
    for row in (row for row in model.effects if row.variable == "lab"):
        values = {term.name: np.zeros(2) for term in model.terms}
        eta = model.predictor(values | {"lab": np.array([row.at_reference, row.at])}, 2)
        assert np.exp(np.diff(eta)).item() == pytest.approx(row.estimate)
    # A small change lets the rows pass for other people.
    own = pl.read_parquet(format_3.with_name("gaps.parquet"))
    own.with_columns(pl.col(pl.Float64) * 1.02).write_parquet(other := folder / "other.parquet")
    run("validate", folder, other)
    slope = read_validation(folder).calibration_slope
    assert 0.5 < slope.lower < 1 < slope.upper


@pytest.mark.parametrize(
    ("folder", "statistic"),
    [("format_1", "size of its coefficients"), ("format_2", "a Bayes factor")],
)
def test_a_stored_command_is_shown_with_its_stored_version(tmp_path, folder, statistic):
    stored = copy_of(folder, tmp_path)
    command = json.loads((stored / "summary.json").read_text())["command"]
    run("select", stored, "-o", tmp_path / "once")
    run("select", tmp_path / "once", "-o", tmp_path / "twice")
    later = f"seqko {__version__} on statistics from seqko 0.1.0"
    for each, used in ((stored, "seqko 0.1.0"), (tmp_path / "twice", later)):
        run("report", each)
        page = (each / "report.html").read_text(encoding="utf-8")
        assert f"<pre>{command}" in page and "was recorded by seqko 0.1.0." in page
        assert f"The analysis used {used}," in page and statistic in page


def test_a_stored_refit_of_another_file_is_still_shown_as_that(format_3):
    details = format_3.with_name("pooled") / "refit.json"
    content = json.loads(details.read_text("utf-8"))
    content["setting"]["cohort"] = "second.csv"
    content["method"] = "They were estimated in another file (second.csv)."
    details.write_text(json.dumps(content), "utf-8")
    rows = pl.read_csv(table := details.with_name("refit.csv"))
    rows.with_columns(pl.col("estimate") * 1.1).write_csv(table)
    run("report", details.parent)
    page = details.with_name("report.html").read_text("utf-8")
    for heading in ("The cohort<", "How large the effects are<"):
        section = page.partition(heading)[2].partition("</section>")[0]
        assert "are from second.csv, and not from the file" in section
    assert content["method"] in page and "is not of the model shown" in page


def test_release_0_3_0_validated_small_groups_too(format_3):
    folder = format_3.with_name("pooled")
    content = json.loads((folder / "validation.json").read_text("utf-8"))
    content["calibration"][0]["rows"] = 4
    (folder / "validation.json").write_text(json.dumps(content | {"folds": None}), "utf-8")
    (folder / "validation.csv").write_text(
        "variable,level,reference,outcome_level,measure,at,at_reference,n,estimate,lower,upper,"
        "validation_n,validation_estimate,validation_lower,validation_upper,validation_problem\n"
        "site,b,a,,odds ratio,,,4,2,1,3,50,5,4,6,\n"
        "site,c,a,,odds ratio,,,50,2,1,3,4,5,4,6,\n"
        "age,old,young,,odds ratio,70,40,4,2,1,3,4,5,4,6,\n"
    )
    validation = read_validation(folder)
    assert len(validation.calibration) == len(content["calibration"]) - 1
    first, second = "2.00 (1.00 to 3.00)", "5.00 (4.00 to 6.00)"
    assert [(row.n, row.validation_n, *row.texts) for row in validation.effects] == [
        (None, 50, "none", second),
        (50, None, first, "none: under 5 people"),
        (4, 4, first, second),
    ]


def test_a_validation_is_not_taken_for_that_of_a_refit_without_a_model(format_3):
    folder = format_3.with_name("pooled")
    (folder / "model.json").unlink()
    run("report", folder)
    assert "is not of the model shown" in (folder / "report.html").read_text("utf-8")


def test_the_hazard_of_format_3_is_read_only_where_it_was_stored():
    stored = {"terms": [], "intercepts": {"values": [0, 0.5, 0.7], "times": [0, 10, 20]}}
    assert Intercepts(**older.model(stored)["intercepts"]).known_time(13, longest=30) == 10
    assert Intercepts(**stored["intercepts"]).known_time(13, longest=30) == 13


def test_a_new_model_in_an_old_folder_says_its_own_format(format_3):
    run("refit", format_3)
    content = json.loads((format_3 / "model.json").read_text("utf-8"))
    # Release 0.3.0 asks only the summary, and would take any `terms` here for a model of its own.
    assert content["format_version"] == 4 and "terms" not in content
    (format_3 / "model.json").write_text(json.dumps(content | {"format_version": 99}), "utf-8")
    with pytest.raises(InputError, match="newer seqko"):
        read_model(format_3)


def test_format_4(tmp_path):
    folder = copy_of("format_4", tmp_path)
    assert {*run("select", folder).split()} == {"age", "marker", "stage"}
    run("report", folder)
    page = (folder / "report.html").read_text("utf-8")
    for phrase in ("The logarithm of marker", "Counts are withheld", "The intervals allow for"):
        assert phrase in page

    # As for format 3. At the time of the risks, they add up to about what was seen.
    first = pl.read_parquet(folder.with_name("data.parquet"))
    first.with_columns(pl.col("age", "marker") * 1.002, pl.col("time") + 0.6).write_parquet(
        other := tmp_path / "other.parquet"
    )
    folder.with_name("data.parquet").unlink()
    run("validate", folder, other)
    validation = read_validation(folder)
    assert validation.calibration_slope.estimate == pytest.approx(1, abs=0.05)
    (overall,) = validation.overall
    assert overall.predicted == pytest.approx(overall.observed, abs=0.03)


def test_format_3_opens_after_a_spreadsheet_saved_it_with_decimal_commas(format_3):
    before, file = read_result(format_3).q_values, format_3 / "selection.csv"
    file.write_text(file.read_text().replace(",", ";").replace(".", ","))
    assert read_result(format_3).q_values.tolist() == before.tolist()
