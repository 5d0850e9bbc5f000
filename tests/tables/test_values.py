"""Single values with a special meaning: markers, limits, negatives, flags and stored levels."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from seqko_cli.errors import InputError
from seqko_cli.tables.levels import scale_order
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Kind

pytestmark = pytest.mark.usefixtures("in_process")


def text(cells):
    return "row;x\n" + "".join(f"r{row};{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "numbers", "reading"),
    [
        (["5", "7.5", "9", "<5", ">9"], [5, 7.5, 9, 2.5, 10.5], Reading.LIMIT),
        (["0,6", "0,9", "<0,5"], [0.6, 0.9, 0.25], Reading.LIMIT),
        (["-3", "-1", "<-3"], [-3, -1, -5], Reading.LIMIT),
        (["2", "4", "20", "<10"], [2, 4, 20, 3], Reading.LIMIT_AMONG),
        (["1.5", "2", "3", "(4.5)", "4.5-"], [1.5, 2, 3, -4.5, -4.5], Reading.NEGATIVE),
        (["$1.50", "$2", "($1,200.50)"], [1.5, 2, -1200.5], Reading.NEGATIVE),
        ([*range(70, 82), "(75)"], [*range(70, 82), -75], Reading.FAR_NEGATIVE),
    ],
)
def test_marked_numbers(read, cells, numbers, reading):
    table = read(text(cells))
    assert table.columns["x"].numbers().tolist() == numbers
    assert list(table.readings["x"]) == [reading]


@pytest.mark.parametrize(
    ("stray", "cause"),
    [
        ("(4.5)", "negative"),
        ("2,5", "decimal mark"),
        ("5%", "unit"),
        ("72 kg", "unit"),
        ("5-10", "not one number"),
        ("03-Jan-2020", "spreadsheet"),
        ("x", "header is repeated"),
        ("TNTC", "beyond a limit"),
        ("not detected", "beyond a limit"),
    ],
)
def test_a_stray_that_says_something_is_not_called_missing(read, stray, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(text(["-1.5", "2.5", "3.5", stray])).columns["x"].numbers()
    assert "--na" not in str(error.value)


@pytest.mark.parametrize(
    "cells",
    [
        ["<65", ">=65"],
        ["(1)", "(2)", "(3)"],
        ["<5", "5-10", ">10"],
        [f"{age}-" for age in range(15, 75, 5)],
    ],
)
def test_a_few_marked_values_are_levels(read, cells):
    column = read(text(cells * 5)).columns["x"]
    assert (column.kind, column.labels().names) == (Kind.TEXT, tuple(cells))


@pytest.mark.parametrize("marker", ["Nan", "nAN", "-nan", "na", "Null"])
@pytest.mark.parametrize("row", [1, 2900])
def test_a_marker_means_the_same_in_every_row(read, marker, row):
    cells = [marker if index == row else f"{index}.5" for index in range(3000)]
    assert np.flatnonzero(np.isnan(read(text(cells)).columns["x"].numbers())).tolist() == [row]


def test_nan_is_a_word_among_words(read, values):
    assert values(read(text(["Nan", "Krabi"])))["x"] == ["Nan", "Krabi"]


@pytest.mark.parametrize(
    ("markers", "a", "b"),
    [
        (["a=9"], [None, 8], [9, 8]),
        (["A=9", "a=8"], [None, None], [9, 8]),
        (["a=9,b=c=8"], [None, 8], [9, None]),
        (["b=c=9"], [9, 8], [None, 8]),
        (["*=8"], [9, None], [9, None]),
    ],
)
def test_a_marker_for_one_column(read, values, markers, a, b):
    table = read("a,b=c\n9,9\n8,8\n", na=tuple(markers))
    assert (values(table), table.findings) == ({"a": a, "b=c": b}, ())


def test_a_marker_for_no_column_is_a_warning(read, said):
    assert "no column 'z'" in said(read("a,b\n9,9\n", na=("z=9",)))


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_not_na_keeps_a_level_and_leaves_numbers_alone(read, save, values, format):
    content = save(format, {"region": ["NA", "EU", "NA"], "dose": ["1.5", "NA", "2.5"]})
    assert Reading.REGION in read(content).readings["region"]
    kept = {"region": ["NA", "EU", "NA"], "dose": [1.5, None, 2.5]}
    assert values(read(content, not_na=("NA",))) == kept
    assert values(read(content, not_na=("region=NA",))) == kept


@pytest.mark.parametrize("format", ["parquet", "feather", "sav", "dta"])
def test_a_stored_level_is_a_value_unless_na_says_otherwise(read, save, values, format):
    if format in ("sav", "dta"):
        content = save(format, {"g": [1, 2]}, variable_value_labels={"g": {1: "NA", 2: "EU"}})
    else:
        content = save(format, {"g": pa.array(["NA", "EU"]).dictionary_encode()})
    table = read(content)
    assert values(table)["g"] == ["NA", "EU"]
    assert "--na NA" in table.readings["g"][Reading.STORED_MARKER]
    assert values(read(content, na=("NA",)))["g"] == [None, "EU"]


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet", "xport", "por"])
def test_a_flag_of_y_and_blanks(read, save, values, format):
    table = read(save(format, {"FL": ["Y", "", "Y"], "AGE": [50.5, 61.0, 47.0]}))
    assert values(table) == {"FL": ["Y", "N", "Y"], "AGE": [50.5, 61, 47]}
    assert Reading.FLAG in table.readings["FL"]


def test_what_na_removes_is_no_blank_of_a_flag(read, values):
    assert values(read(text("YUY"), na=("U",)))["x"] == ["Y", None, "Y"]
    assert values(read(text(["Y", "U", "", "NA"]), na=("U",)))["x"] == ["Y", None, "N", None]


def test_a_gap_is_no_blank_where_no_has_a_label(read, save, values):
    for labels, gap in ({0: "No", 1: "Yes"}, None), ({1: "Yes"}, "No"):
        content = save("sav", {"x": [1, None], "b": [1, 2]}, variable_value_labels={"x": labels})
        assert values(read(content))["x"] == ["Yes", gap]


@pytest.mark.parametrize(
    ("cells", "marker"),
    [(["-99,9", "1,5"], "-99.9"), (["99,999", "1.5"], "99999"), (["(999)", "1.5"], "-999")],
)
def test_a_marker_matches_its_number_in_any_spelling(read, values, cells, marker):
    assert values(read(text([*cells, "2", "<1"]), na=(f"x={marker}",)))["x"] == [None, 1.5, 2, 0.5]


def test_a_marker_matches_a_stored_number_beside_text(read, workbook, values):
    content = workbook(data=[["x", "b"], [999.9, 1], [1.5, 2], [2.5, 3], ["<1", 4]])
    assert values(read(content, na=("999.9",)))["x"] == [None, 1.5, 2.5, 0.5]


def test_text_cells_of_a_workbook_follow_the_decimal_mark(read, workbook, values):
    content = workbook(data=[["text", "stored"], ["1.234", 1.234], ["987", 2.5]])
    assert values(read(content, decimal=",")) == {"text": [1234, 987], "stored": [1.234, 2.5]}


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_categoricals_of_pandas(read, tmp_path, monkeypatch, writer):
    monkeypatch.undo()  # In a process of its own: pandas, once loaded, fails on its own intervals.
    bands = pd.cut([70, 5, 30], [0, 18, 65, 100], right=False)
    frame = pd.DataFrame({"site": pd.Categorical([103, 101, 102]), "band": bands})
    if writer == "to_parquet":
        frame["band"] = frame["band"].astype("interval")
    getattr(frame, writer)(tmp_path / "file")
    site, band = read((tmp_path / "file").read_bytes()).columns.values()
    assert (site.kind, site.labels().names) == (Kind.CATEGORY, ("101", "102", "103"))
    assert (band.kind, band.labels().names) == (Kind.CATEGORY, ("[0, 18)", "[18, 65)", "[65, 100)"))


def test_a_type_that_cannot_be_converted_costs_only_its_column(read, save):
    odd = pa.DictionaryArray.from_arrays([0, 0], pa.array([[1, 2]]))
    table = read(save("feather", {"odd": odd, "age": [1, 2]}))
    assert [column.kind for column in table.columns.values()] == [Kind.OTHER, Kind.NUMBER]


@pytest.mark.parametrize(
    ("format", "kind"),
    [
        ("TIMEGRP", Kind.NUMBER),
        ("DATEF", Kind.NUMBER),
        ("MONYY7.", Kind.DATE),
        ("TIME8.", Kind.DATE),
    ],
)
def test_only_the_date_formats_of_sas_make_a_date(read, save, format, kind):
    content = save("xport", {"X": [1.0, 2.0, 3.0]}, variable_format={"X": format})
    assert read(content).columns["X"].kind is kind


@pytest.mark.parametrize(
    ("encoding", "word"), [("euc-kr", "서울"), ("shift_jis", "東京"), ("mac_roman", "Zürs")]
)
def test_encodings_of_a_transport_file(read, save, values, encoding, word):
    content = save("xport", {"G": ["abcd"]}).replace(b"abcd", word.encode(encoding))
    assert values(read(content, encoding=encoding)) == {"G": [word]}


@pytest.mark.parametrize(
    "levels",
    [
        "None,Mild,Moderate,Severe",
        "no pain,mild pain,severe pain,Unknown",
        "Low,Medium,High",
        "Too Little,About Right,Too Much",
        "Strongly disagree,Disagree,Agree,Strongly agree",
        "Stage I,Stage IIa,Stage IIb,Stage IV,Stage IX",
        "<18,18-64,65+",
    ],
)
def test_words_give_the_order_of_levels(read, save, levels):
    names = levels.split(",")
    stored = save("parquet", {"x": pa.array(sorted(names)).dictionary_encode()})
    for content in text(names[::-1]), stored:
        labels = read(content).columns["x"].labels()
        assert (list(labels.names), labels.is_ordered) == (names, True)


@pytest.mark.parametrize(
    "levels", ["High,Low", "Asian,Black,White", "Low,High,Purple", "mix,six,fix"]
)
def test_other_words_have_no_order(levels):
    assert scale_order(levels.split(",")) is None
