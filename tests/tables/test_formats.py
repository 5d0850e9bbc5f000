import datetime
import gzip
import io
import struct
import zipfile
from decimal import Decimal
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlwt

from seqko_cli.errors import InputError
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Kind

pytestmark = pytest.mark.usefixtures("in_process")
ERROR_CODES = {"#DIV/0!": 0x07, "#REF!": 0x17, "#N/A": 0x2A}


def kinds(table):
    return {name: column.kind for name, column in table.columns.items()}


@pytest.mark.parametrize(
    "format", ["csv", "parquet", "feather", "stream", "xlsx", "sav", "dta", "xport"]
)
def test_every_format_gives_the_same_table(read, save, values, trial, format):
    table = read(save(format, trial))
    assert values(table) == trial | {"visit": [str(day) for day in trial["visit"]]}
    assert list(kinds(table).values()) == [Kind.NUMBER] * 3 + [Kind.TEXT, Kind.DATE]
    site = table.columns["site"].labels()
    assert (site.names, site.codes.tolist()) == (("2", "10"), [0, 1, 0, -1])
    assert table.findings == ()


@pytest.mark.parametrize("format", ["csv", "parquet", "feather", "xlsx"])
def test_booleans_are_the_same_everywhere(read, save, values, format):
    table = read(save(format, {"smokes": [True, False, None], "age": [1, 2, 3]}))
    assert values(table)["smokes"] == ["TRUE", "FALSE", None]
    assert table.columns["smokes"].kind is Kind.CATEGORY
    assert table.columns["smokes"].labels().names == ("FALSE", "TRUE")


@pytest.mark.parametrize("format", ["parquet", "feather", "stream"])
def test_arrow_types(read, save, values, format):
    stored = {
        "grade": pa.DictionaryArray.from_arrays([2, None, 0], ["mild", "unused", "grave"]),
        "price": [Decimal("0.10"), None, Decimal("1234.56")],
        "single": pa.array([0.1, np.nan, None], pa.float32()),
        "long": [2**60, 2**60 + 1, None],
        "zip": ["04001", "8000", "8000"],
        "spelled": ["1,5", "NA", "2"],
        "seen": pa.array([0, 86_400, None], pa.timestamp("s", "Europe/Zurich")),
        "stay": [datetime.timedelta(days=1)] * 3,
        "list": [[1], [], None],
        "nothing": [None] * 3,
    }
    table = read(save(format, stored))
    assert [kind.name for kind in kinds(table).values()] == [
        *["CATEGORY", "NUMBER", "NUMBER", "NUMBER", "TEXT"],
        *["NUMBER", "DATE", "NUMBER", "OTHER", "NUMBER"],
    ]
    found = values(table)
    assert found["grade"] == ["grave", None, "mild"]
    assert table.columns["grade"].labels().names == ("mild", "grave")
    assert (found["price"], found["single"]) == ([0.1, None, 1234.56], [0.1, None, None])
    assert (found["zip"], found["spelled"]) == (["04001", "8000", "8000"], [1.5, None, 2])
    assert table.columns["long"].labels().names == (str(2**60), str(2**60 + 1))


def test_row_groups_with_their_own_dictionaries(read, save, values):
    arms = pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (["b", "a"], ["c", "a"])]
    )
    table = read(save("parquet", {"arm": arms, "age": [1, None, 3, 4]}, row_group_size=2))
    assert values(table) == {"arm": ["b", "a", "c", "a"], "age": [1, None, 3, 4]}


@pytest.mark.parametrize("writer", ["write_parquet", "write_ipc"])
def test_files_from_polars(read, values, tmp_path, writer):
    columns = {"a": ["w", None], "b": ["lo", "hi"], "c": ["u", "v"]}
    schema = {"a": pl.String, "b": pl.Enum(["lo", "hi"]), "c": pl.Categorical}
    getattr(pl.DataFrame(columns, schema), writer)(tmp_path / "file")
    assert values(read((tmp_path / "file").read_bytes())) == columns


def test_the_index_of_pandas_is_left_out(read):
    frame = pd.DataFrame({"age": [1, 2, 3], "arm": pd.Categorical([2, 1, 2])}, index=[7, 3, 5])
    table = read(frame.to_parquet())
    assert (list(table.columns), list(table.skipped.values())) == (["age", "arm"], ["row names"])


def test_a_stored_infinity_is_a_stray_value(read, save, values):
    data = save("parquet", {"x": [1.0, np.inf]})
    with pytest.raises(InputError, match="'inf' in row 2"):
        read(data).columns["x"].numbers()
    assert values(read(data, na=("inf",))) == {"x": [1, None]}


def test_a_compressed_binary_file(read, save, values):
    assert values(read(gzip.compress(save("dta", {"x": [1.5, 2]})))) == {"x": [1.5, 2]}


@pytest.mark.parametrize("format", ["sav", "dta"])
def test_value_labels_make_factors(read, save, values, said, format):
    columns = {"pain": [3, 1, 2, 1], "age": [40, 99, 50, 60]}
    labels = {"pain": {1: "none", 3: "grave"}, "age": {99: "refused"}}
    data = save(format, columns, variable_value_labels=labels)
    table = read(data)
    assert kinds(table) == {"pain": Kind.CATEGORY, "age": Kind.NUMBER}
    assert table.columns["pain"].labels().names == ("none", "2", "grave")
    assert table.columns["pain"].numbers().tolist() == [3, 1, 2, 1]
    assert "99 = refused" in said(table)
    for marker in ("99", "refused"):
        assert values(read(data, na=(marker,)))["age"] == [40, None, 50, 60]


def test_special_missing_values(read, save, values):
    spss = save("sav", {"x": [1.0, -9, 2]}, missing_ranges={"x": [-9]})
    dot_a = bytes.fromhex("000000000001e07f")
    stata = save("dta", {"x": [1, 7.7, 2]}).replace(np.float64(7.7).tobytes(), dot_a)
    assert values(read(spss)) == values(read(stata)) == {"x": [1, None, 2]}


def test_single_precision_and_months_in_stata(read, values, tmp_path):
    frame = pd.DataFrame({"x": np.float32([0.1, 70.3]), "month": pd.to_datetime(["2020-01"] * 2)})
    frame.to_stata(tmp_path / "file", write_index=False, convert_dates={"month": "tm"})
    table = read((tmp_path / "file").read_bytes())
    assert (values(table)["x"], table.columns["month"].kind) == ([0.1, 70.3], Kind.DATE)


def test_zero_and_special_missing_in_a_transport_file(read, save, values):
    one = bytes.fromhex("4110000000000000")
    data = save("xport", {"x": [0.0, 1.0, 2.0]})
    assert values(read(data.replace(one, b"A" + bytes(7)))) == {"x": [0, None, 2]}
    smallest = bytes.fromhex("0010000000000000")
    assert values(read(data.replace(one, smallest))) == {"x": [0, 0, 2]}


def test_a_transport_file_in_a_code_page(read, save, values, said):
    data = save("xport", {"city": ["Z_rich"]}).replace(b"Z_rich", b"Z\xfcrich")
    assert values(read(data)) == values(read(data, encoding="latin-1")) == {"city": ["Zürich"]}
    assert "cp1252" in said(read(data))


@pytest.mark.parametrize("format", ["parquet", "feather", "xlsx", "sav", "dta", "xport"])
def test_a_file_cut_short_is_refused(read, save, format):
    data = save(format, {"x": np.linspace(0.1, 9, 400).tolist(), "y": [1.5] * 400})
    with pytest.raises(InputError, match="damaged"):
        read(data[:-999])


def test_a_worksheet_as_people_lay_it_out(read, workbook, values, said):
    rows = [["Study 7"], [], [None, "age", "code", 2020], [None, 61, "01", 1.234], []]
    rows += [[None, "47", "02", "2,5"], [None, "#N/A", "02", "NA"]]
    table = read(workbook(Cover=[["Confidential"]], Data=rows))
    assert values(table) == {"age": [61, 47, None], "code": [1, 2, 2], "2020": [1.234, 2.5, None]}
    assert table.columns["code"].labels().names == ("01", "02")
    for finding in ("sheet 'Data'", "2 lines above", "1 blank row"):
        assert finding in said(table)


def test_a_failed_formula_is_missing_and_counted(read, workbook, values):
    table = read(workbook(Data=[[], [None, "x", "y"], *([None, 1, y] for y in (1, "#DIV/0!", 2))]))
    assert values(table)["y"] == [1, None, 2]
    assert list(table.readings["y"].values()) == ["1 cell"]


def test_choosing_the_sheet_and_the_header(read, workbook, values):
    data = workbook(One=[["a", "b"], [1, 2]], Two=[[], ["u", "v"], ["c", "d"], [3, 4]], Empty=[])
    for sheet in ("Two", "two", "2"):
        assert values(read(data, sheet=sheet, skip_rows=2)) == {"c": [3], "d": [4]}
    with pytest.raises(InputError, match=r"(?s)no sheet 'Three'.*'One', 'Two'"):
        read(data, sheet="Three")
    with pytest.raises(InputError, match="has no table"):
        read(data, sheet="Empty")


def test_single_precision_and_decimals_are_the_nearest_doubles(read, save, values):
    rng = np.random.default_rng(0)
    single = (rng.normal(size=2000) * 10.0 ** rng.integers(-9, 9, 2000)).astype(np.float32)
    decimals = [Decimal(int(digits)) / 1000 for digits in rng.integers(-(10**9), 10**9, 2000)]
    found = values(
        read(save("parquet", {"a": single, "b": pa.array(decimals, pa.decimal128(38, 18))}))
    )
    assert found == {"a": [float(str(each)) for each in single], "b": [*map(float, decimals)]}


def failed_xls(rows):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for i, j, cell in placed(rows):
        if cell in ERROR_CODES:
            sheet.row(i).set_cell_error(j, ERROR_CODES[cell])
        else:
            sheet.write(i, j, cell)
    book.save(stream)
    return stream.getvalue()


def failed_xlsb(rows, merges=()):
    """No library writes this format. These are the fewest records that hold a sheet."""

    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows), 0, 9)) + record(145)
    for i, j, cell in placed(rows):
        sheet += record(0, struct.pack("<I13x", i))
        place = struct.pack("<I4x", j)
        if cell in ERROR_CODES:
            sheet += record(3, place + bytes([ERROR_CODES[cell]]))
        elif isinstance(cell, str):
            sheet += record(6, place + wide(cell))
        else:
            sheet += record(5, place + struct.pack("<d", cell))
    merged = b"".join(record(176, struct.pack("<4I", *merge)) for merge in merges)
    sheet += record(146) + record(177, struct.pack("<I", len(merges))) + merged + record(178)
    book = record(156, bytes(8) + wide("r1") + wide("data")) + record(144) + record(132)
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    parts = {
        "_rels/.rels": link.format("r0", f"{kinds}officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": link.format("r1", f"{kinds}worksheet", "worksheets/1.bin"),
        "xl/worksheets/1.bin": sheet + record(130),
    }
    return zipped(parts)


def failed_ods(rows):
    """As LibreOffice saves it: the value is empty, and only its own attribute says why."""

    def element(cell):
        kind = f'"float" office:value="{cell}"' if isinstance(cell, int | float) else '"string"'
        if cell in ERROR_CODES:
            kind += ' office:string-value="" calcext:value-type="error"'
        inside = f"office:value-type={kind}><text:p>{escape(str(cell))}</text:p>" if cell else ">"
        return f"<table:table-cell {inside}</table:table-cell>"

    spaces = {n: f"oasis:names:tc:opendocument:xmlns:{n}" for n in ("office", "table", "text")}
    spaces["calcext"] = "org:documentfoundation:names:experimental:calc:xmlns:calcext"
    declared = " ".join(f'xmlns:{name}="urn:{urn}:1.0"' for name, urn in spaces.items())
    body = "".join(f"<table:table-row>{''.join(map(element, r))}</table:table-row>" for r in rows)
    table = f'<table:table table:name="data">{body}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {declared}>{table}</office:document-content>",
    }
    return zipped(parts)


def placed(rows):
    return [(i, j, c) for i, row in enumerate(rows) for j, c in enumerate(row) if c is not None]


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return stream.getvalue()


@pytest.mark.parametrize("format", ["xlsx", "xls", "xlsb", "ods"])
def test_a_failed_formula_is_no_blank_of_a_flag(read, workbook, values, format):
    rows = [["age", "flag"], [72.6, "Y"], ["#DIV/0!", "#N/A"], ["47.5", None], [75, "#REF!"]]
    rows = [[None], *([None, *row] for row in rows)]
    writers = {"xls": failed_xls, "xlsb": failed_xlsb, "ods": failed_ods}
    table = read(writers[format](rows) if format in writers else workbook(data=rows))
    assert values(table) == {"age": [72.6, None, 47.5, 75], "flag": ["Y", None, "N", None]}
    assert table.readings["age"] == {Reading.ERROR_VALUE: "1 cell"}
    assert table.readings["flag"][Reading.ERROR_VALUE] == "1 cell"


def test_a_failed_formula_is_missing_in_any_language(read, values):
    rows = [["age", "arm"], [72.6, "A"], ["#REF!", "B"], [75, "#REF!"]]
    with zipfile.ZipFile(io.BytesIO(failed_ods(rows))) as english:
        danish = {n: english.read(n).replace(b"#REF!", b"#I/T") for n in english.namelist()}
    assert values(read(zipped(danish))) == {"age": [72.6, None, 75], "arm": ["A", "B", None]}


def test_merged_cells_of_a_binary_workbook(read, values):
    rows = [["site", "age"], ["North", 61], [None, 62], ["South", 63], [None, 64]]
    table = read(failed_xlsb(rows, merges=[(1, 2, 0, 0), (3, 4, 0, 0)]))
    assert values(table) == {"site": ["North", "North", "South", "South"], "age": [61, 62, 63, 64]}
