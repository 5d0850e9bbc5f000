"""Ordinary files that are easily misread, each with its right value."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from seqko_cli.errors import InputError
from seqko_cli.options import Missing, ReadOptions
from seqko_cli.tables.read import read_table
from tests.prepare.conftest import ROWS


def column(dataset, name):
    return dataset.variables[dataset.names.index(name)]


def again(tmp_path, *markers):
    """The file that the `table` fixture wrote last, with --na."""
    return read_table(str(tmp_path / "trial.csv"), ReadOptions(na=markers))


@pytest.mark.parametrize(
    ("events", "others", "typed"),
    [
        (["Yes", "Y", "yes"], ["No", "N", "no"], "Y"),
        (["yes", "TRUE", "1"], ["no", "no", "0"], "Yes"),
        (["Dead", "D", "Died"], ["Alive", "A", "Alive"], None),
        (["Pos", "Positive", "+"], ["neg", "neg", "Negative"], "positive"),
    ],
)
def test_spellings_of_an_outcome_are_one_level(prepared, base, events, others, typed):
    outcome = prepared(base | {"y": np.resize(events + others, ROWS)}, event_value=typed).outcome
    assert outcome.values.tolist() == np.resize([1, 1, 1, 0, 0, 0], ROWS).tolist()


@pytest.mark.parametrize(
    ("values", "levels"),
    [("M Male F female", 2), ("A AB B O", 4), ("1 2 Yes No", 4), ("N S North", 3), ("T F M", 3)],
)
def test_only_short_forms_of_opposites_are_merged(prepared, base, values, levels):
    dataset = prepared(base | {"c": np.resize(values.split(), ROWS)}, factors=("c",))
    assert column(dataset, "c").levels == levels


@pytest.mark.parametrize("unknown", ["Unknown", "not evaluable", "?", "Don't know", "unbekannt"])
def test_an_unknown_outcome_is_missing(prepared, said, base, unknown):
    dataset = prepared(base | {"y": np.resize(["Yes", "No", unknown], ROWS)})
    assert (dataset.outcome.events, len(dataset.rows)) == (20, 40)
    assert "counts as missing" in said(dataset) and not said(dataset, stops=True)


@pytest.mark.parametrize("doubtful", ["NE", "pending", "99", "Lost", "nincs"])
def test_one_that_may_be_unknown_is_asked_about(prepared, said, base, tmp_path, doubtful):
    dataset = prepared(base | {"y": np.resize(["Yes", "No", doubtful], ROWS)}, event_value="Yes")
    assert f"--na y={doubtful}" in said(dataset, stops=True)
    outcome = prepared(again(tmp_path, f"y={doubtful}"), event_value="Yes").outcome
    assert (outcome.events, len(outcome.values)) == (20, 40)


@pytest.mark.parametrize(
    "form", ["{:.0f} kg", "{:.1f}kg", "{:.1f} mg/dL", "{:.1f} °C", "{:.1f} kg/m2"]
)
def test_a_unit_in_every_cell_leaves_a_number(prepared, said, base, form):
    values = np.arange(ROWS) % 40 + 50
    cells = [form.format(value) for value in values]
    dataset = prepared(base | {"c": ["NA", *cells[1:]], "y": cells[::-1]})
    assert column(dataset, "c").observed.tolist() == values[1:].tolist()
    assert dataset.outcome.values.tolist() == values[::-1][1:].tolist()
    assert "without the unit" in said(dataset)


@pytest.mark.parametrize(("rare", "usual"), [("lb", "kg"), ("MU", "mU")])
def test_mixed_units_stop_the_run(prepared, base, rare, usual):
    cells = [f"{50 + row} {rare if row % 3 == 0 else usual}" for row in range(ROWS)]
    with pytest.raises(InputError, match=rf"(?s)'50 {rare}' in row 1.*in the usual unit"):
        prepared(base | {"c": cells})


@pytest.mark.parametrize(
    "values",
    [
        ["10 mg", "20 mg", "40 mg"],
        [f"{n}A" for n in range(1, 13)],
        [f"{n // 2}{'ab'[n % 2]}" for n in range(2, 14)],
    ],
)
def test_doses_and_codes_stay_factors(prepared, base, values):
    assert column(prepared(base | {"c": np.resize(values, ROWS)}), "c").labels == tuple(values)


def test_a_stored_duration_is_in_days(tmp_path):
    hours = pa.array([36 * 3600, None, 27 * 3600], pa.duration("s"))
    pq.write_table(pa.table({"stay": hours, "x": [1, 2, 3]}), tmp_path / "t.parquet")
    days = read_table(str(tmp_path / "t.parquet"), ReadOptions()).columns["stay"].numbers()
    assert days.tolist() == pytest.approx([1.5, np.nan, 1.125], nan_ok=True)


def test_padded_codes_are_a_factor_unless_they_are_many(prepared, said, base):
    sites = [f"{row % 12 * 9:03}" for row in range(ROWS)]
    assert column(prepared(base | {"c": sites}), "c").levels == 12
    assert prepared(base | {"y": sites}).outcome.values.tolist() == [*map(int, sites)]
    many = prepared(base | {"c": [f"{row % 50 * 7:03}" for row in range(ROWS)]})
    assert not column(many, "c").is_factor
    assert "Leading zeros" in said(many, stops=True)


@pytest.mark.parametrize(
    "values", [["0-2", "2020-03-05", "2020-06-08"], ["0-2", "15-17", "20+", "3-May"]]
)
def test_bands_that_became_dates_stop_the_run(prepared, said, base, values):
    warning = said(prepared(base | {"c": np.resize(values, ROWS)}), stops=True)
    assert "Dates stand among bands in 'c' ('0-2'" in warning
    restored = prepared(base | {"c": np.resize(["0 to 2", "3 to 5", "6 to 8"], ROWS)})
    assert column(restored, "c").levels == 3 and not said(restored, stops=True)


@pytest.mark.parametrize("top", ["90+", "90 or older", "90 years and over", ">89"])
def test_a_top_code_ranks_above_the_rest(prepared, base, top):
    ages = column(prepared(base | {"c": [top, top, *range(32, 90)]}), "c").observed
    assert len(ages) == ROWS and ages[0] == ages[1] > ages[2:].max()


def test_a_top_code_may_have_the_unit_too(prepared, base):
    ages = [f"{age} years" for age in ("90+", "90+", *range(32, 90))]
    assert column(prepared(base | {"c": ages}), "c").observed.argmax() == 0


def test_error_values_are_missing_and_counted(prepared, said, base):
    dataset = prepared(base | {"a": ["#DIV/0!", "#NAME?", "#WERT!", "#REF!", *base["a"][4:]]})
    assert np.flatnonzero(dataset.variables[0].gaps).tolist() == [0, 1, 2, 3]
    assert "'a' (4 cells)" in said(dataset)


@pytest.mark.parametrize("marker", ["'--", "--"])
def test_a_guarded_marker_matches_as_it_stands(prepared, table, base, tmp_path, marker):
    table(base | {"a": ["'--"] * 5 + [*base["a"][5:]]})
    assert prepared(again(tmp_path, marker)).variables[0].gaps.sum() == 5


@pytest.mark.parametrize("first", ["gene", ""])
def test_a_transposed_table_is_named(prepared, rng, first):
    columns = {first: ["a", "b", "Y"]} | {f"S{i}": rng.normal(size=3) for i in range(20)}
    with pytest.raises(InputError, match=r"'y' is a row .* transposed"):
        prepared(columns)


def test_an_outcome_among_the_values_asks_for_reshaping(prepared, base):
    with pytest.raises(InputError, match=r"(?s)a value of 'test'.*reshape"):
        prepared({"a": base["a"], "test": np.resize(["y", "z"], ROWS)})


def test_arff_is_refused_by_name(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("% a remark\n\n@relation t\n@attribute a numeric\n@data\n1\n")
    with pytest.raises(InputError, match="is ARFF"):
        read_table(str(path), ReadOptions())


def test_a_question_for_smokers_only_is_named_as_the_cause(prepared, said, base):
    smokes = np.arange(ROWS) % 3 > 0
    columns = base | {"smokes": 1 * smokes, "packs": np.where(smokes, base["a"][::-1], np.nan)}
    warning = said(prepared(columns, missing=Missing.DROP))
    assert "Whole levels of 'smokes' lack 'packs', in 20 rows" in warning
    for missing in (Missing.IMPUTE, Missing.AUTO):
        dataset = prepared(columns, missing=missing)
        assert len(dataset.rows) == ROWS and dataset.asked_by == {"packs": "smokes"}
