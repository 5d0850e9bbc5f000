"""Stored numbers beside text, and the many ways to spell one number."""

import datetime

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqko_cli.errors import InputError

pytestmark = pytest.mark.usefixtures("in_process")

WORKBOOKS = ["xlsx", "xls", "ods"]
WEIGHTS = [60.5, 61.1, 62.2, 64.3, 66.4, 68.7, 70.8, 72.6, 75.9, 77.1, 80.2, 83.3]


@pytest.fixture(scope="module")
def column(read, save, values):
    """What is read from one column, beside one of identifiers."""

    def run(format, cells, beside=None, **options):
        beside = beside or [f"P{row}" for row in range(len(cells))]
        return values(read(save(format, {"id": beside, "x": cells}), **options))["x"]

    return run


@st.composite
def mixed_columns(draw):
    """The true numbers, cells that store or spell them, the decimal mark, and the options."""
    mark = draw(st.sampled_from(".,"))
    decimals = draw(st.integers(0, 4))
    digits = draw(st.lists(st.integers(100, 99_999), min_size=12, max_size=16, unique=True))
    numbers = [each / 10**decimals for each in digits]
    unit = draw(st.sampled_from(["", "", "Y", " Y", "kg", " mg/dl"]))
    to_mark = str.maketrans(".,", ",.") if mark == "," else {}

    def spelled(number, form, suffix=""):
        return format(number, form).translate(to_mark) + suffix

    forms = [f".{decimals}f", f",.{decimals}f", ".4e", ".5E"]
    style = st.just(None) | st.tuples(st.sampled_from(forms), st.sampled_from(["", unit]))
    styles = draw(st.lists(style, min_size=len(numbers), max_size=len(numbers)))
    rows = [(n, spelled(n, *each) if each else n) for n, each in zip(numbers, styles, strict=True)]
    low, high = min(numbers), max(numbers)
    # With the extremes in both forms, the cells with the unit never lie apart from the others.
    rows += [(end, cell) for end in (low, high) for cell in (end, spelled(end, forms[0], unit))]
    if unit:  # It must be on most cells.
        rows += [(n, spelled(n, forms[0], unit)) for n in [*numbers, *[low] * 6]]
    others = [(low / 2, f"<{spelled(low, forms[0])}"), (low / 2, "BLQ"), (None, "NA"), (None, None)]
    others += [(None, "not done"), (None, -99.9), (None, spelled(-99.9, ".2f"))]
    rows += draw(st.lists(st.sampled_from(others), max_size=4))
    truth, cells = zip(*draw(st.permutations(rows)), strict=True)
    return list(truth), list(cells), mark, draw(st.sampled_from([None, mark]))


@pytest.mark.parametrize("format", ["csv", "parquet", *WORKBOOKS])
@given(drawn=mixed_columns())
def test_any_mix_of_numbers_and_text_reads_as_the_truth(column, format, drawn):
    truth, cells, mark, decimal = drawn
    if format not in WORKBOOKS:  # A column with any text is all text there.
        cells = [str(c).replace(".", mark) if isinstance(c, float) else c for c in cells]
    options = {"na": ("not done", "-99.9")}
    try:
        found = column(format, cells, decimal=decimal, **options)
    except InputError as error:
        assert decimal is None and "Pass --decimal" in str(error)
        found = column(format, cells, decimal=mark, **options)
    assert found == truth


@pytest.mark.parametrize("format", WORKBOOKS)
@pytest.mark.parametrize(
    ("text", "number"),
    [("<50", 25), ("BLQ", 30.25), ("71.5", 71.5), ("71,5", 71.5), ("na", None)],
)
def test_one_text_cell_leaves_the_stored_numbers_alone(column, format, text, number):
    assert column(format, [*WEIGHTS, text]) == [*WEIGHTS, number]


@pytest.mark.parametrize("format", WORKBOOKS)
def test_a_text_and_a_stored_number_that_look_alike(column, format):
    assert column(format, [1.234, "1.234", 2.5], decimal=",") == [1.234, 1234, 2.5]
    assert column(format, [1.234, "1.234", 2.5]) == [1.234, 1.234, 2.5]


@pytest.mark.parametrize("options", [{"na": ("a,b,c",)}, {"where": ("id=in",)}])
def test_stored_numbers_stay_when_an_option_takes_the_text_away(column, options):
    cells, beside = [1.234, 2.345, "a", "b", "c"], ["in", "in", "out", "out", "out"]
    found = column("xlsx", cells, beside, decimal=",", **options)
    assert found == [1.234, 2.345, None, None, None]


def test_where_finds_a_stored_number_beside_text(column):
    found = column("xlsx", [*WEIGHTS, "72,6", "<50"], where=("x=72.6",))
    assert [number for number in found if number] == [72.6, 72.6]


@pytest.mark.parametrize(
    ("cells", "elsewhere", "decimal", "number"),
    [
        ([850, 987, "1.234"], "7", ",", 1234),
        ([0.9, 1.5, "1.234"], "7,5", ".", 1.234),
        ([0.9, 1.5, "1,234"], "7.5", ",", 1.234),
    ],
)
def test_a_mark_that_the_stored_numbers_belie_is_asked_for(
    read, save, cells, elsewhere, decimal, number
):
    content = save("xlsx", {"x": cells, "other": [elsewhere] * 3})
    with pytest.raises(InputError, match=r"(?s)could be .*--decimal"):
        read(content).columns["x"].numbers()
    assert read(content, decimal=decimal).columns["x"].numbers().tolist() == [*cells[:2], number]


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_a_file_with_both_marks_settles_nothing(read, save, format):
    content = save(format, {"x": ["1.865", "987"], "a": ["2,5", "3,5"], "b": ["2.5", "3.5"]})
    with pytest.raises(InputError, match=r"could be 1\.865 or 1865"):
        read(content).columns["x"].numbers()
    assert read(content, decimal=",").columns["x"].numbers().tolist() == [1865, 987]


def test_a_percent_sign_beside_stored_numbers_stops(column):
    with pytest.raises(InputError, match=r"(?s)'<1%' in row 4.*0\.12"):
        column("xlsx", [0.12, 0.3, 0.45, "<1%"])


@pytest.mark.parametrize(
    ("cells", "marker"),
    [([-99.9, "-99,9"], "-99,9"), ([9999, "9,999"], "9,999")],
)
def test_a_marker_matches_as_a_number_and_as_text(column, cells, marker):
    decimal = "." if marker == "9,999" else None
    found = column("xlsx", [*WEIGHTS, *cells], na=(marker,), decimal=decimal)
    assert found == [*WEIGHTS, None, None]


def test_a_marker_matches_with_the_unit_of_its_column(column):
    cells = [f"{kg} kg" for kg in range(60, 75)]
    assert column("xlsx", [*cells, 999, "999 kg"], na=("999",)) == [*range(60, 75), None, None]


def test_a_marker_with_a_decimal_comma_matches_a_column_without_text(column):
    assert column("xlsx", [1.5, -99.9], na=("-99,9",), decimal=",") == [1.5, None]


def test_the_decimal_mark_is_not_for_what_arrow_stores(read, save, values):
    stays = [datetime.timedelta(hours=36), datetime.timedelta(hours=8)]
    content = save("feather", {"dose": pa.array([1.125, 2.375]).dictionary_encode(), "stay": stays})
    table = read(content, decimal=",")
    assert values(table) == {"dose": ["1.125", "2.375"], "stay": [1.5, 1 / 3]}
    assert table.columns["dose"].numbers().tolist() == [1.125, 2.375]


@pytest.mark.parametrize("format", ["sav", "dta"])
def test_a_value_label_leaves_the_other_numbers_alone(read, save, values, format):
    content = save(format, {"x": [1.234, *WEIGHTS, 0]}, variable_value_labels={"x": {0: "<50"}})
    assert values(read(content, decimal=",", na=("<50",)))["x"] == [1.234, *WEIGHTS, None]


@pytest.mark.parametrize("form", ["{:.2e}", "{:.2E}", "{:.2e} mg", "{:.2e}mg", "{:.3e}"])
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_an_exponent_is_no_unit(column, form, scale):
    numbers = [float(f"{weight * scale:.2e}") for weight in WEIGHTS]
    cells = [*map(form.format, numbers), "BLQ"]
    assert column("csv", cells, beside=["2,5"] * len(cells)) == [*numbers, numbers[0] / 2]
