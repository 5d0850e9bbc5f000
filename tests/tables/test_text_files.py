import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import subprocess
import sys
import threading
import zipfile

import pyarrow as pa
import pytest

from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.tables.read import read_table

CLEAN = "âge,dose,città\n61,0.5,Zürich\n47,1.25,Genève\n75,2,Zürich\n"
VALUES = {"âge": [61, 47, 75], "dose": [0.5, 1.25, 2], "città": ["Zürich", "Genève", "Zürich"]}
HEADER, *ROWS = CLEAN.splitlines()


def lines(*rows):
    return "\n".join(rows) + "\n"


def zipped(data, names=("trial.csv",)):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return stream.getvalue()


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def test_a_clean_file_needs_no_finding(read, values):
    table = read(CLEAN)
    assert (values(table), table.rows, table.findings, table.skipped) == (VALUES, 3, (), {})
    assert table.sha256 == hashlib.sha256(CLEAN.encode()).hexdigest()


@pytest.mark.parametrize(
    ("content", "finding"),
    [
        (CLEAN.replace(",", ";"), "semicolon-separated"),
        (CLEAN.replace(",", "\t"), "tab-separated"),
        (CLEAN.replace(",", "|"), "pipe-separated"),
        (CLEAN.replace(",", " "), "space-separated"),
        (CLEAN.replace(",", "   ").replace("\n", " \n  "), "space-separated"),
        (CLEAN.replace(",", ";").replace(".", ","), "decimal commas"),
        (CLEAN.replace(",", " ").replace(".", ","), "decimal commas"),
        (CLEAN.replace("0.5", '"0,5"').replace("1.25", '"1,25"'), "decimal commas"),
        (CLEAN.replace(",", " , "), ""),
        (CLEAN.replace("Zürich", ' "Zürich" '), ""),
        (CLEAN.replace("\n", "\r\n"), ""),
        (CLEAN.replace("\n", "\r"), ""),
        (CLEAN.replace("\n", "\r\r\n"), ""),
        (CLEAN.rstrip(), ""),
        (CLEAN + "\x1a", ""),
        (CLEAN.encode("utf-8-sig"), ""),
        (CLEAN.encode("utf-16"), "UTF-16"),
        (CLEAN.encode("utf-16-le"), "UTF-16-LE"),
        (CLEAN.encode("utf-16-be"), "UTF-16-BE"),
        (CLEAN.encode("utf-32"), "UTF-32"),
        (CLEAN.encode("cp1252"), "cp1252. If that is wrong, pass --encoding. It gives 'âge'"),
        ("Study 7\n" + CLEAN, "Skipped 1 line above the header"),
        ("Study 7, final\n" + CLEAN, "'Study 7 final'"),
        ("Study 7,,\n,,\n" + CLEAN, "Skipped 2 lines"),
        ("Study 7, final, all sites\n\n" + CLEAN, "Skipped 2 lines"),
        ("# made by a, b, c\n# in 2020\n" + CLEAN, "Skipped 2 lines"),
        ("Rows,3\n" + CLEAN, "Skipped 1 line"),
        ("\n\n" + CLEAN, "Skipped 2 lines"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "sep=;"),
        ("sep=^\n" + CLEAN.replace(",", "^"), "'^'-separated"),
        (lines(HEADER, "", ROWS[0], ",,", ROWS[1], "  ", ROWS[2], ""), "4 blank rows"),
        (CLEAN + ",,\n", "1 blank row"),
        (CLEAN.replace("\n", ",,\n"), "2 empty columns"),
        (lines(*(f",{row}" for row in [HEADER, *ROWS])), "1 empty column"),
        (lines(HEADER, *(f"{row}," for row in ROWS)), ""),
        (lines(HEADER + ",", *ROWS), ""),
        (",Treatment,\n" + CLEAN, "'Treatment'"),
    ],
)
def test_an_ordinary_file_equals_its_clean_twin(read, values, said, content, finding):
    table = read(content)
    assert values(table) == VALUES
    assert finding in said(table)
    assert not any(finding.is_warning for finding in table.findings)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped, zstd])
def test_compressed_files(read, values, pack):
    packed = pack(CLEAN.encode())
    table = read(packed)
    assert values(table) == VALUES
    assert table.sha256 == hashlib.sha256(packed).hexdigest()


@pytest.mark.parametrize("start", ['"",', ",", "Unnamed: 0,", ""])
@pytest.mark.parametrize("labels", [["1", "2", "3"], ['"Ann"', '"Bo"', '"Cy"']])
def test_row_names_are_left_out(read, values, said, start, labels):
    table = read(lines(start + HEADER, *map(",".join, zip(labels, ROWS, strict=True))))
    assert values(table) == VALUES
    assert list(table.skipped.values()) == ["row names"]
    assert "row names" in said(table)


def test_write_table_with_its_defaults(read, values):
    table = read('"age" "home town"\n"1" 61 "New York"\n"2" NA "Basel, BS"\n')
    assert values(table) == {"age": [61, None], "home town": ["New York", "Basel, BS"]}


def test_quotes_hold_separators_quotes_and_line_breaks(read, values):
    table = read('"a\nb",height\n"x,""y""\nz",5\'11"\nw,6\'2"\n')
    assert values(table) == {"a b": ['x,"y" z', "w"], "height": ["5'11\"", "6'2\""]}


def test_a_row_of_missing_values_is_not_blank(read, values):
    assert values(read("a,b\n1,2\nNA,NA\n3,4\n")) == {"a": [1, None, 3], "b": [2, None, 4]}


def test_a_header_that_looks_like_a_zlib_stream(read, values):
    assert values(read("x^2,y\n4,2\n9,3\n")) == {"x^2": [4, 9], "y": [2, 3]}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("возраст,город\n61,Москва и область\n47,Новосибирск\n50,Нижний Новгород\n", "cp1251"),
        ("年齢,都市\n61,東京\n47,大阪\n", "shift_jis"),
        ("年龄,x\n61,1.5\n47,2.5\n", "gbk"),
        ("id;ηλικία\n1;61\n2;47\n", "cp1253"),
    ],
)
def test_other_code_pages_need_their_name(read, values, text, encoding):
    with pytest.raises(InputError, match="--encoding"):
        read(text.encode(encoding))
    assert values(read(text.encode(encoding), encoding=encoding)) == values(read(text))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["‰", "½", "×10³/µl", "————", "töööö", "„groß“", "«\xa0oui\xa0»"])
def test_western_symbols_are_read_in_the_smallest_file(read, values, name, encoding):
    table = read(f"{name};µg;°C\n1;2;3\n".encode(encoding))
    assert values(table) == {name: [1], "µg": [2], "°C": [3]}


@pytest.mark.parametrize("data", [b"a,b\n\xff,1\nZ\xc3\xbcrich,2\n", b"\xef\xbb\xbfa\n\xe4x\xfc\n"])
def test_damaged_utf8_is_not_garbled(read, data):
    with pytest.raises(InputError, match=r"line 2 .* not valid utf-8"):
        read(data)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_a_header_of_symbols_is_no_other_script(read, encoding):
    table = read("a;µg/l;°C;m²\n1;±2;<3;€5\n".encode(encoding))
    assert list(table.columns) == ["a", "µg/l", "°C", "m²"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.replace(",", ":"), {"separator": ":"}),
        (CLEAN.replace(",", "§"), {"separator": "§"}),
        (CLEAN.replace(",", "\t"), {"separator": "\\t"}),
        (CLEAN.replace(",", "\t"), {"separator": "tab"}),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        ("one,two,three\n" + CLEAN, {"skip_rows": 1}),
    ],
)
def test_options_override_detection(read, values, content, options):
    table = read(content, **options)
    assert (values(table), table.findings) == (VALUES, ())


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("1,2.5,x\n2,3.5,y\n", {}, "looks like data"),
        ("a,,c\n1,2,3\n4,5,6\n", {}, "'column 2' of .*no name"),
        ("a,b,,,\n1,2,3,4,5\n6,7,8,9,0\n", {}, "'column 5' of .*no name"),
        ("a,b,a\n1,2,1\n4,5,4\n", {}, "second copy of 'a'"),
        (CLEAN, {"sheet": "2"}, "--sheet does nothing"),
        (CLEAN, {"na": ("-99",)}, "'-99' matches nothing"),
    ],
)
def test_what_was_decided_is_said(read, content, options, warning):
    (finding,) = read(content, **options).findings
    assert finding.stops == ("like data" in warning)
    assert re.search(warning, finding.in_full)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (" \n\n", {}, "is empty"),
        (HEADER, {}, "no rows of data"),
        (HEADER + "\n,,\n\n", {}, "no rows of data"),
        (CLEAN + "1,2\n", {}, "line 5 .* 2 fields where the table has 3"),
        (CLEAN + "1,2,x,y\n", {}, "line 5 .* 4 fields"),
        (lines(HEADER, "1,2", *ROWS), {}, "line 2 .* 2 fields"),
        (lines(HEADER, "1,2,x,y", *ROWS), {}, "line 2 .* 4 fields"),
        (lines(HEADER, *ROWS * 300, "1,2", '1,2,"x,y"'), {}, "line 902 "),
        (lines(HEADER, '1,2,"x\ny"', *ROWS, "Source: us"), {}, "line 7 .* 1 field "),
        (lines(HEADER, ROWS[0], '1,2,"x', *ROWS), {}, "quoted field in line 3"),
        ("a,b\n1,2,3\n1,5,6\n", {}, "2 names, but the rows have one field more"),
        (CLEAN.encode() + b"1,2,\xff\n", {}, "line 5 .* not valid utf-8"),
        (CLEAN + "1,\0,x\n", {}, "line 5 .* not valid utf-8"),
        ('[{"a": 1},\n{"a": 2}]', {}, "is JSON"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged"),
        (zipped(CLEAN, ["a.csv", "b.csv"]), {}, "several files: 'a.csv', 'b.csv'"),
        (CLEAN, {"encoding": "hex"}, "not a text encoding"),
        (CLEAN, {"encoding": "ascii"}, "line 1 .* not valid ascii"),
        (CLEAN, {"separator": "ab"}, "--separator 'ab'"),
        (CLEAN, {"decimal": ";"}, "--decimal ';'"),
        (CLEAN, {"skip_rows": 9}, "empty below line 9"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_unclear_files_are_refused_with_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(str(tmp_path), ReadOptions())
    with pytest.raises(InputError, match="does not exist"):
        read_table(str(tmp_path / "absent.csv"), ReadOptions())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_process_substitution(tmp_path, values):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    assert values(read_table(str(pipe), ReadOptions())) == VALUES


def test_standard_input_in_the_c_locale_loads_no_other_reader():
    script = (
        "import sys; from seqko_cli.options import ReadOptions;"
        "from seqko_cli.tables.read import read_table;"
        "table = read_table('-', ReadOptions());"
        "others = {'pyarrow', 'python_calamine', 'pyreadstat', 'charset_normalizer', 'pandas'};"
        "print(ascii([list(table.columns), others & set(sys.modules)]))"
    )
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    output = subprocess.check_output(
        [sys.executable, "-c", script], input=gzip.compress(CLEAN.encode()), env=os.environ | locale
    )
    assert output.decode().strip() == ascii([list(VALUES), set()])
