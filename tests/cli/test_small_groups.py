"""Nothing that is made to be sent describes under five people, or gives them by subtraction."""

import json
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from seqko_cli.data.disclosure import rows_to_hide
from seqko_cli.model.baseline import read_baseline
from seqko_cli.model.refit import read_refit
from seqko_cli.report.figures import curves, style
from seqko_cli.results.folder import read_result
from seqko_cli.results.rows import Cell
from seqko_cli.results.text_files import rows_csv
from tests.cli.studies import cohort, saved
from tests.report.reading import words

TIMED = ("-y", "time", "--event", "status", "--event-value", 1)


def is_few(counts):
    return bool(np.any((np.asarray(counts) > 0) & (np.asarray(counts) < 5)))


def marked(rows, count, yes="yes", no="no"):
    return pl.Series(np.where(np.arange(rows) < count, yes, no))


@pytest.fixture
def page_of(run, tmp_path):
    def page(table, *options, variables="age,sex", name="r"):
        run("filter", saved(table, tmp_path / f"{name}.csv"), *options, "-o", tmp_path / name)
        run("refit", tmp_path / name, "--variables", variables)
        run("report", tmp_path / name)
        return words((tmp_path / name / "report.html").read_bytes())

    return page


def assert_safe(folder):
    """Tries every subtraction along a row or a column of the cohort's table."""
    cells = pl.read_csv(folder / "baseline.csv", infer_schema=False).fill_null("")
    cells = cells.with_columns(pl.col("n", "missing").cast(pl.Int64, strict=False))
    sizes = dict(cells.filter(role="size").select("group", "n").rows())
    assert not is_few([*sizes.values()]) and sum(sizes.values()) in (sizes[""], 2 * sizes[""])
    assert not is_few(cells["n"].drop_nulls())
    assert (cells.filter(pl.col("n").is_null())["percent", "median"] == "").to_numpy().all()
    levels = cells.filter(pl.col("level") != "")
    for (_, group), own in levels.group_by("variable", "group"):
        assert not is_few(sizes[group] - own["missing"][0] - own["n"].sum())
    for _, own in levels.group_by("variable", "level"):
        total, parts = own.filter(group="")["n"][0], own.filter(pl.col("group") != "")["n"]
        assert total is None or not is_few(total - parts.sum())
    for row in pl.read_csv(folder / "refit.csv").iter_rows(named=True):
        for n, events in (row["n"], row["events"]), (row["n_reference"], row["events_reference"]):
            assert not is_few([n or 0, events or 0, (n or 0) - (events or 0)])
    return cells


@given(arrays(int, array_shapes(min_dims=2, max_dims=2), elements=st.integers(0, 12)))
def test_neither_a_cell_nor_a_remainder_is_small(counts):
    hidden = rows_to_hide(counts)
    assert hidden.any() == is_few(counts)
    assert not is_few(counts[~hidden])
    assert hidden.all() or not is_few(counts[hidden].sum(axis=0))


@pytest.mark.parametrize("count", [1, 4])
def test_a_rare_ending_joins_the_censored(page_of, tmp_path, count):
    table = cohort(0, 150).with_columns(pl.col("status").replace(2, 0))
    table = table.with_columns(table["status"].scatter(range(count), 2))
    page = page_of(table, *TIMED, "--competing", 2, "-c", "age,lab,stage,sex")
    sizes = assert_safe(tmp_path / "r").filter(role="size").select("group", "n").rows()
    events = len(table.filter(status=1))
    assert sizes == [("", 150), ("0 or 2", 150 - events), ("1", events)]
    assert f"' ({count})" not in page and f"' ({150 - events - count})" not in page
    assert "Other endings" in page and not re.search(r"n = [1-4]\b|\b[1-4] (in a )?competing", page)


def test_with_one_survivor_the_table_is_not_split(page_of, tmp_path):
    table = cohort(0, 150).with_columns(status=marked(150, 1, 0, 1))
    page_of(table, *TIMED, "-c", "age,lab,stage,sex")
    assert set(assert_safe(tmp_path / "r")["group"]) == {""}


@pytest.mark.parametrize("outcome", ["y", "dead", "grade --family ordinal", "y --treatment arm"])
def test_rare_levels_and_values(page_of, tmp_path, outcome):
    table = cohort(0, 150)
    table = table.with_columns(
        table["grade"].scatter(range(100, 103), "very high"),
        table["stage"].scatter(range(10, 12), "terminal"),
        hiv=marked(150, 2),
        score=table["site"].clone().scatter(20, 7),
        seldom=marked(150, 6).reverse(),
    )
    names = "age,stage,hiv,score,seldom"
    order = ("--levels", "grade=low,medium,high,very high")
    page = page_of(table, "-y", *outcome.split(), "-c", names, *order, variables=names)
    cells = assert_safe(tmp_path / "r")
    assert cells.filter(variable="seldom", group="")["n"].to_list() == [144, 6]
    assert cells.filter(variable="age", group="")["median"][0] == str(table["age"].median())
    (hiv,) = (row for row in read_refit(tmp_path / "r").rows if row.variable == "hiv")
    assert np.isnan([hiv.estimate, hiv.p_value, hiv.p_variable]).all() and hiv.n is None
    assert "none (under 5 people)" in page and "hiv: yes" not in page and "A dash" in page


def test_people_are_counted_and_not_their_rows(page_of, tmp_path):
    table = cohort(0, 60).with_columns(id=pl.int_range(60), hiv=marked(60, 1))
    visits = pl.concat([table.with_columns(y=cohort(seed, 60)["y"]) for seed in range(6)])
    page_of(visits, "-y", "y", "-c", "age,hiv", "--subject", "id", variables="age,hiv")
    assert read_refit(tmp_path / "r").rows[-1].problem == "under 5 people"


def test_a_level_that_is_rare_in_the_other_cohort(run, page_of, tmp_path):
    page_of(cohort(0), "-y", "y", "-c", "age,sex")
    second = cohort(1, 100).with_columns(sex=marked(100, 1, "M", "F"))
    run("validate", tmp_path / "r", saved(second, tmp_path / "second.csv"))
    row = pl.read_csv(tmp_path / "r" / "validation.csv").row(-1, named=True)
    assert row["variable"] == "sex" and row["estimate"] is not None
    assert (row["validation_n"], row["validation_estimate"]) == (None, None)


def test_what_an_earlier_release_stored_is_withheld_too(run, page_of, tmp_path):
    page_of(cohort(0, 150), "-y", "dead", "-c", "age,sex")
    folder = tmp_path / "r"
    one = Cell("size", "", "", "dead", "2", 1)
    cells = [*read_baseline(folder), one, replace(one, role="model", variable="age", median=101.0)]
    (folder / "baseline.csv").write_bytes(rows_csv(Cell, cells))
    rows = pl.read_csv(folder / "refit.csv")
    rows.with_columns(rows["n"].scatter(-1 + len(rows), 1)).write_csv(folder / "refit.csv")
    run("report", folder)
    page = words((folder / "report.html").read_bytes())
    assert "n = 150" in page and "n = 1 " not in page and "101 (" not in page
    assert "none (under 5 people)" in page


def test_two_outcomes_that_differ_by_one_patient_are_not_both_counted(run, page_of, tmp_path):
    table = cohort(0, 150)
    page_of(table, "-y", "y", "-c", "age,sex", name="a")
    for gaps, tables in (1, 1), (5, 2), (0, 2):
        fewer = (
            table.with_columns(table["cost"].clone().scatter([*range(gaps)], None))
            if gaps
            else table
        )
        page_of(fewer, "-y", "cost", "-c", "age,sex", name="b")
        run("report", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "both.html")
        page = words((tmp_path / "both.html").read_bytes())
        assert page.count("Figures are the median") == tables
        assert ("counts are left out" in page) == (tables == 1)


def test_nor_are_a_group_and_nearly_the_same_people_by_themselves(run, page_of, tmp_path):
    table = cohort(0, 150)
    table = table.with_columns(table["y"].clone().scatter(table["dead"].arg_max(), None))
    page_of(table, "-y", "dead", "-c", "age,sex", name="a")
    page_of(table, "-y", "y", "-c", "age,sex", "--where", "dead=1", name="b")
    run("report", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "both.html")
    assert "counts are left out" in words((tmp_path / "both.html").read_bytes())


def test_with_late_entry_the_curve_starts_when_five_are_at_risk(run, tmp_path, monkeypatch):
    table = cohort(0, 150).with_columns(pl.col("time") + 50, start=pl.col("start") + 40)
    alone = {"start": 10.0, "time": 20.0, "status": 1}
    table = table.with_columns(table[name].scatter(0, value) for name, value in alone.items())
    options = ("--entry", "start", "-c", "age,sex", "-o", tmp_path / "r")
    run("filter", saved(table, tmp_path / "t.csv"), *TIMED, *options)
    monkeypatch.setattr(style, "render", lambda figure: figure)
    (line,) = curves.event_curves_bytes(read_result(tmp_path / "r")).axes[0].lines
    assert (line.get_xdata()[0], line.get_ydata()[0]) == (table["start"].sort()[5], 1)


def test_no_curve_is_of_a_few_people(run, tmp_path, monkeypatch):
    table = cohort(0, 150).with_columns(
        status=pl.when(arm="drug").then(0).otherwise(pl.col("status") % 2)
    )
    treated = np.flatnonzero(table["arm"] == "drug")
    table = table.with_columns(table["status"].scatter(treated[:3], [1, 1, 2]))
    options = ("--competing", 2, "--treatment", "arm", "-c", "age,sex", "-o", tmp_path / "r")
    run("filter", saved(table, tmp_path / "t.csv"), *TIMED, *options)
    monkeypatch.setattr(style, "render", lambda figure: figure)
    plot, numbers = curves.event_curves_bytes(read_result(tmp_path / "r")).axes
    (line,) = plot.lines
    assert line.get_xdata().max() == table["time"].sort()[-5]
    assert not {"1", "2", "3", "4"} & {text.get_text() for text in numbers.texts}


def test_the_cells_that_a_note_quotes_stay_on_the_terminal(run, tmp_path):
    table = cohort(0, 150).with_columns(name=marked(150, 1, "Müller", "x"))
    text = table.with_columns(table["y"].scatter(7, 987654)).write_csv()
    (data := tmp_path / "t.csv").write_bytes(f"Export for Mrs Ödön\n{text}".encode("cp1252"))
    said = run("filter", data, "-y", "y", "-c", "age,sex", "-o", tmp_path / "r").err
    run("report", tmp_path / "r")
    page = words((tmp_path / "r" / "report.html").read_bytes())
    stored = str(json.loads((tmp_path / "r" / "summary.json").read_text("utf-8")))
    assert "far from the rest" in page
    for cell in ("987654", "Ödön"):
        assert cell in said and cell not in page + stored
