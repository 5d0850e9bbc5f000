import csv
import io

import pytest

from seqko_cli.errors import InputError
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Kind


@pytest.fixture
def table_of(read):
    def build(cells, beside="1", separator="\t", **options):
        text = io.StringIO()
        rows = [["x", "other"], *([cell, beside] for cell in cells)]
        csv.writer(text, delimiter=separator).writerows(rows)
        return read(text.getvalue(), **options)

    return build


@pytest.fixture
def column_of(table_of):
    return lambda *arguments, **options: table_of(*arguments, **options).columns["x"]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,5", "-2,25", "3"], [1.5, -2.25, 3]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1,234.5", "2,000", "7"], [1234.5, 2000, 7]),
        (["1.234,5", "2.000", "7"], [1234.5, 2000, 7]),
        (["1,234,567", "2,000"], [1234567, 2000]),
        (["1'234.5", "1’000", "12 345", "1\u202f000"], [1234.5, 1000, 12345, 1000]),
        (["  1.5", "2 ", "\u00a03"], [1.5, 2, 3]),
        (["1e-3", "1E+2", "+.5", "5."], [0.001, 100, 0.5, 5]),
        (["1,5e-3", "2"], [0.0015, 2]),
        (["12%", "7.1 %", "-100%"], [0.12, 0.071, -1]),
        (["$1,200.50", "-$3", "$-4"], [1200.5, -3, -4]),
        (["−1.5", "–2", "1e−2"], [-1.5, -2, 0.01]),
        (["1.234", "2.345"], [1.234, 2.345]),
    ],
)
def test_spellings_of_numbers(column_of, cells, numbers):
    column = column_of(cells)
    assert column.kind is Kind.NUMBER
    assert column.numbers().tolist() == numbers


@pytest.mark.parametrize(
    ("cell", "settings", "number"),
    [
        ("1,234", {"beside": "0.5"}, 1234),
        ("1,234", {"beside": "0,5"}, 1.234),
        ("1.234", {"beside": "0,5"}, 1234),
        ("1.234", {"beside": "0.5", "separator": ";"}, 1.234),
        ("1,234", {"decimal": "."}, 1234),
        ("1,234", {"decimal": ","}, 1.234),
        ("1.234", {"decimal": ","}, 1234),
    ],
)
def test_the_file_or_the_option_settles_an_ambiguous_number(column_of, cell, settings, number):
    assert column_of(["7", cell], **settings).numbers().tolist() == [7, number]


@pytest.mark.parametrize(("cell", "separator"), [("1,234", "\t"), ("1,234", ","), ("1.234", ";")])
@pytest.mark.parametrize("above", [1, 600])
def test_an_unsettled_number_asks_for_the_mark(table_of, cell, separator, above):
    table = table_of(["7"] * above + [cell], separator=separator)
    assert table.columns["other"].numbers().sum() == above + 1
    with pytest.raises(InputError, match=rf"(?s)'{cell}' .* row {above + 1} .*--decimal"):
        table.columns["x"].numbers()


def test_decisions_on_numbers_are_noted(table_of, said):
    assert "thousands separators, as in '1,234'" in said(table_of(["1,234", "0.5"]))
    assert "12% is 0.12" in said(table_of(["12%", "5%"]))
    for values, are_lists in (["1,2", "1,3"], True), (["1,2", "3,1"], False):
        assert (Reading.LISTS in table_of(values, beside="0.5").readings["x"]) == are_lists


@pytest.mark.parametrize("marker", ["", "NA", "NaN", "N/A", "NULL", ".", "#N/A", " NA "])
def test_missing_values(table_of, values, marker):
    assert values(table_of(["1.5", marker, "2"]))["x"] == [1.5, None, 2]
    assert values(table_of(["None", marker, "Mild"]))["x"] == ["None", None, "Mild"]


def test_a_level_and_a_marker_that_come_late(read, values):
    table = read("x,arm\n" + "1.5,a\n" * 3000 + "NULL,b\n2,\n")
    assert [cells[-3:] for cells in values(table).values()] == [[1.5, None, 2], ["a", "b", None]]


@pytest.mark.parametrize(("last", "number"), [("2.5", 2.5), ("2,5", 2.5)])
def test_a_decimal_after_five_thousand_integers(column_of, last, number):
    assert column_of([*range(5000), last]).numbers().tolist() == [*range(5000), number]


@pytest.mark.parametrize("stray", ["d", "Inf", "-inf", "1e999", "None"])
@pytest.mark.parametrize("above", [3, 2500])
def test_a_stray_value_is_named_and_the_advice_works(table_of, values, stray, above):
    cells = [*(f"{i}.5" for i in range(above)), stray, "NA", "1"]
    column = table_of(cells).columns["x"]
    assert column.kind is Kind.NUMBER
    with pytest.raises(InputError, match=rf"(?s)'x' .*'{stray}' in row {above + 1} .*--na"):
        column.numbers()
    assert values(table_of(cells, na=(stray,)))["x"][-4:] == [above - 0.5, None, None, 1]


def test_values_mostly_below_detection_are_no_factor(column_of):
    assert column_of(["<0.5"] * 300 + [f"{i}.5" for i in range(200)]).kind is Kind.NUMBER


def test_a_few_codes_with_a_stray_suggest_a_factor(column_of):
    column = column_of(["1", "2", "3", "2+"])
    with pytest.raises(InputError, match="--factors x"):
        column.numbers()
    assert column.labels().names == ("1", "2", "3", "2+")


@pytest.mark.parametrize(
    ("cells", "na", "expected"),
    [
        (["-99", "-99.0", "9.5"], ["-99"], [None, None, 9.5]),
        (["-99 ", "-99.00", "9.5"], ["-99"], [None, None, 9.5]),
        (["-99,9", "-99", "9"], ["-99,9"], [None, -99, 9]),
        (["1,5", "-99", "9"], ["-99,9"], [1.5, -99, 9]),
        (["-99", "d", "9"], ["-99,d"], [None, None, 9]),
        (["Unknown", "no, never", "no"], ["unknown", "no, never"], [None, None, "no"]),
    ],
)
def test_further_missing_markers(table_of, values, cells, na, expected):
    assert values(table_of(cells, na=tuple(na)))["x"] == expected


def test_case_and_space_variants_are_one_level(column_of, said):
    labels = column_of(["male", "Male", "Male ", "Female"]).labels()
    assert (labels.names, labels.codes.tolist()) == (("Female", "Male"), [1, 1, 1, 0])
    assert "'male', 'Male', 'Male ' are one level, 'Male'" in said(labels)


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        (["1", "1.0", "10", "2.0", "2.50"], ("1", "2", "2.5", "10")),
        (["01", "02", "10"], ("01", "02", "10")),
        (["1", "2"] * 1500 + ["03"], ("1", "2", "03")),
        (["1", "1.0", "x", "y", "z"], ("1", "x", "y", "z")),
        (
            ["900000000000000001", "900000000000000002"],
            ("900000000000000001", "900000000000000002"),
        ),
        (["dose 10", "Dose 2", "dose  10"], ("Dose 2", "dose 10")),
        (["Aa", "AA", "aa"], ("AA", "Aa", "aa")),
        (["Z\u00fcrich", "Z\u00fcrich", "Zu\u0308rich"], ("Z\u00fcrich",)),
        (["True", "false", "TRUE"], ("FALSE", "TRUE")),
    ],
)
def test_levels_and_their_order(column_of, cells, names):
    assert column_of(cells).labels().names == names


def test_padded_codes_may_have_a_letter(column_of):
    column = column_of(["01", "23", "46", "7p"] * 10)
    assert column.kind is Kind.TEXT and column.labels().names == ("01", "7p", "23", "46")


def test_a_padded_code_stays_apart_with_a_note(column_of):
    labels = column_of(["1", "1.0", "01"]).labels()
    assert [labels.names[code] for code in labels.codes] == ["1", "1", "01"]
    assert "different levels" in labels.findings[-1].text


@pytest.mark.parametrize(
    "date",
    [
        *["2020-01-31", "31.01.2020", "1/31/20", "31JAN2020", "31-Jan-20", "January 31, 2020"],
        *["2020-01-31T10:00:00Z", "1/31/2020 9:05 PM", "31JAN2020:10:00:00", "2020-01", "09:30"],
    ],
)
def test_dates_in_text(column_of, date):
    column = column_of([date, "NA"])
    assert column.kind is Kind.DATE
    with pytest.raises(InputError, match="not numeric: row 1"):
        column.numbers()


@pytest.mark.parametrize("text", ["1:40", "65-80", "01-701-1015", "May", "1.2.3", "P001"])
def test_text_that_is_neither_date_nor_number(column_of, text):
    assert column_of([text]).kind is Kind.TEXT
