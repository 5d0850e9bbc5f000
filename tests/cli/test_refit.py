import json
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from seqko_cli.cli.app import app
from seqko_cli.errors import InputError
from seqko_cli.model.refit import read_refit
from seqko_cli.options import Missing, PrepareOptions, Roles
from seqko_cli.results.text_files import read_records
from tests.model.stored import store_run, write_csv

ROLES = Roles(outcome="y", exclude=("other",), adjust_for=("weight",), factors=("site",))


def refit(*arguments):
    """In this process, since loading statsmodels costs more than all the fits together."""
    done = CliRunner().invoke(app, ["refit", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stderr


def intervals(folder):
    return {
        (row["variable"], row["level"]): [float(row[k]) for k in ("estimate", "lower", "upper")]
        for row in read_records(folder / "refit.csv")
    }


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(1)
    age, weight, lab, other = rng.normal(50, 10, (4, 200)).round(1)
    lab[:20], other[20:60] = np.nan, np.nan
    (tmp_path / "data").mkdir()
    return write_csv(
        tmp_path / "data" / "trial.csv",
        y=age / 10 + rng.normal(size=200),
        age=age,
        weight=weight,
        lab=lab,
        other=other,
        site=rng.integers(3, size=200),
        **{"$x$": rng.choice(["=A1", "<b>"], 200)},
    )


@pytest.fixture
def results(tmp_path, data):
    return store_run(tmp_path / "results", data, ROLES, ["age", "$x$"])


def test_cox_matches_r(tmp_path, real_data):
    roles = Roles("days", "cens", factors=("arms",), columns=("arms,cd40,symptom,age",))
    store_run(tmp_path, real_data / "ACTG175.txt", roles, ["arms", "cd40", "symptom"])
    refit(tmp_path, "--linear", "cd40")
    found = intervals(tmp_path)
    assert found["arms", "1"] == pytest.approx([0.456892, 0.358450, 0.582371], abs=2e-6)
    assert found["cd40", "per unit"] == pytest.approx([0.996123, 0.995285, 0.996962], abs=2e-6)
    assert found["symptom", "1"] == pytest.approx([1.643915, 1.348464, 2.004100], abs=2e-6)


def test_logistic_matches_r(tmp_path, real_data):
    store_run(tmp_path, real_data / "rhc.csv", Roles("dth30", columns=("swang1,age,dnr1",)), [])
    refit(tmp_path, "--variables", "swang1,age,dnr1", "--cuts", "age=50,70")
    found = intervals(tmp_path)
    assert found["swang1", "RHC"] == pytest.approx([1.570931, 1.398765, 1.764288], rel=1e-5)
    assert found["age", "over 70"] == pytest.approx([1.318342, 1.131834, 1.535583], rel=1e-5)
    assert found["dnr1", "Yes"] == pytest.approx([3.718191, 3.122951, 4.426883], rel=1e-5)


def test_the_fit_is_on_the_rows_of_the_run_with_its_adjustment(results, tmp_path):
    said = refit(results, "--reference", "$x$=<b>", "--out", tmp_path / "forest.svg")
    rows = {row.variable: row for row in read_refit(results).rows}
    assert list(rows) == ["age", "$x$", "weight"]
    assert (rows["$x$"].n + rows["$x$"].n_reference, rows["weight"].role) == (180, "adjusted")
    assert rows["$x$"].level == "=A1"
    assert "$x$,'=A1,<b>," in (results / "refit.csv").read_text()
    assert "optimistic" in said
    assert (results / "forest.png").read_bytes().startswith(b"\x89PNG")
    picture = (tmp_path / "forest.svg").read_text(encoding="utf-8")
    assert ">$x$<" in picture and "(reference: &lt;b&gt;)" in picture and "optimistic" in picture


def test_plots_of_other_numbers_are_removed(results):
    refit(results, "--out", results / "forest.pdf")
    refit(results)
    assert (results / "forest.pdf").read_bytes().startswith(b"%PDF")
    refit(results, "--variables", "site")
    assert not (results / "forest.pdf").exists()
    assert ("site", "2") in intervals(results)


def test_a_list_file_may_be_gone(tmp_path, data):
    (tmp_path / "list").write_text("other\n")
    store_run(tmp_path / "r", data, Roles("y", exclude=(f"@{tmp_path / 'list'}",)), ["age"])
    (tmp_path / "list").unlink()
    assert "180 rows" in refit(tmp_path / "r")


def test_only_a_run_that_imputed_is_pooled(tmp_path, data, results):
    store_run(tmp_path / "r", data, ROLES, ["lab"], PrepareOptions(missing=Missing.IMPUTE))
    assert "200 rows; 10 imputations" in refit(tmp_path / "r")
    assert "does not apply" in refit(results, "--imputations", 5)


def test_a_predictive_result_gives_treatment_effects(tmp_path, data):
    store_run(tmp_path / "r", data, Roles("y", treatment="site"), ["age"], effect="predictive")
    assert "Effect of site on y within each subgroup" in refit(tmp_path / "r")
    assert [row.arm for row in read_refit(tmp_path / "r").rows] == list("111222")


def test_moved_data(results, data):
    moved = shutil.move(data, data.with_name("moved.csv"))
    with pytest.raises(InputError, match=r"(?s)not found.*--data"):
        refit(results)
    assert "Warning" not in refit(results, "--data", moved)
    shutil.move(moved, results.parent / data.name)
    assert "180 rows" in refit(results)


def test_changed_data(results, data):
    data.write_text("".join(data.read_text().splitlines(keepends=True)[:-5]))
    with pytest.raises(InputError, match="has changed since the run"):
        refit(results)
    with pytest.raises(InputError, match=r"(?s)checksum differs.*selection again"):
        refit(results, "--data", data)


def test_data_from_standard_input(results, data, seqko):
    summary = results / "summary.json"
    summary.write_text(summary.read_text().replace('"path": "', '"path": "-", "was": "'))
    with pytest.raises(InputError, match="standard input"):
        refit(results)
    assert "180 rows" in seqko("refit", results, "--data", "-", input=data.read_text()).stderr


def test_an_empty_selection_is_no_error(tmp_path, data):
    store_run(tmp_path / "r", data, ROLES, [])
    assert "nothing to refit" in refit(tmp_path / "r")
    assert intervals(tmp_path / "r") == {}


def test_refusals(results, data):
    with pytest.raises(InputError, match="'other' cannot be in the model: it was no candidate"):
        refit(results, "--variables", "other")
    with pytest.raises(InputError, match="is the input"):
        refit(results, "--data", shutil.copy(data, results / "refit.csv"))
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        refit(results, "--out", "forest.doc")


def test_an_outcome_that_the_run_took_as_a_factor_is_one_again(tmp_path):
    grade = np.repeat(["1", "2", "unclear"] * 2, [30, 20, 10, 10, 20, 30])
    sex = np.repeat(["f", "m"], 60)
    data = write_csv(tmp_path / "grades.csv", grade=grade, sex=sex, x=np.sin(np.arange(120)))
    results = store_run(tmp_path / "results", data, Roles("grade", factors=("grade",)), ["sex"])
    refit(results)
    ratios = {row.outcome_level: row.estimate for row in read_refit(results).rows}
    assert ratios == pytest.approx({"2": 3, "unclear": 9}, rel=1e-6)


@pytest.mark.parametrize("as_in_format_1", [False, True])
def test_a_dropped_column_is_known_by_its_code_not_its_wording(tmp_path, data, as_in_format_1):
    # As a candidate, the date would be an error once it is named in --factors.
    visits = [f"2020-01-{1 + row % 28:02}" for row in range(200)]
    pl.read_csv(data).with_columns(visit=pl.Series(visits)).write_csv(data)
    folder = store_run(tmp_path / "results", data, replace(ROLES, factors=("site,vis*",)), ["age"])
    refit(folder)
    expected, summary = intervals(folder), json.loads((folder / "summary.json").read_text())
    assert summary["dropped_codes"] == {"visit": "date"}
    if as_in_format_1:
        del summary["dropped_codes"]
    else:
        summary["dropped"]["visit"] = "a day in the calendar"
    (folder / "summary.json").write_text(json.dumps(summary))
    refit(folder)
    assert intervals(folder) == expected
