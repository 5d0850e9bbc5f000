import gzip
import io
import subprocess
import sys
import tracemalloc
import zipfile

import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from seqko_cli import limits
from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.tables import files
from seqko_cli.tables.read import read_table


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)


def test_a_large_file_or_stream(read, small_limit, monkeypatch):
    data = b"a,b\n" + b"1,2\n" * 2**18
    with pytest.raises(InputError, match=r"limit of .* uncompressed"):
        read(data)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    with pytest.raises(InputError, match="standard input holds more"):
        read_table("-", ReadOptions())


def test_an_inflating_file_is_refused_without_being_held(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**26)
    data = gzip.compress(b"1,2\n" * 2**18) * 1000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="uncompressed"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_an_inflating_workbook(read, workbook, small_limit):
    stream = io.BytesIO(workbook(Data=[["a", "b"], [1, 2]]))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(2**21))
    with pytest.raises(InputError, match="uncompressed"):
        read(stream.getvalue())


@pytest.mark.parametrize("format", ["parquet", "feather"])
def test_a_repeated_value_counts_at_its_full_size(read, save, small_limit, in_process, format):
    data = save(format, {"text": ["x" * 1000] * 2000})
    assert len(data) < limits.MAX_FILE_BYTES
    with pytest.raises(InputError, match="uncompressed"):
        read(data)


@pytest.mark.parametrize("format", ["csv", "parquet", "feather", "xlsx", "sav", "dta", "xport"])
@pytest.mark.parametrize(("limit", "size"), [("MAX_FILE_COLUMNS", 4), ("MAX_FILE_CELLS", 19)])
def test_every_format_obeys_the_shape(
    read, save, trial, in_process, monkeypatch, format, limit, size
):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"5 columns; the limit is {size}"):
        read(save(format, trial))


def test_blank_lines_under_a_wide_header(read):
    header = ",".join(f"x{index}" for index in range(5000))
    with pytest.raises(InputError, match="cells"):
        read(header + "\n" * 10**6)


def test_too_many_columns(read):
    with pytest.raises(InputError, match="1,000,001 columns"):
        read("a," * 10**6 + "\n1\n")


def test_twenty_thousand_columns(read):
    rows = [[f"x{j}" for j in range(20_000)], *([f"{i}.5", "ab"[i % 2]] * 10_000 for i in range(4))]
    table = read("\n".join(map(",".join, rows)))
    assert table.columns["x19998"].numbers().tolist() == [0.5, 1.5, 2.5, 3.5]
    assert table.columns["x19999"].labels().names == ("a", "b")


def test_a_child_process_returns_tables_and_errors(read, save, values):
    data = save("dta", {"x": [1.5, 2]})
    assert values(read(data)) == {"x": [1.5, 2]}
    with pytest.raises(InputError, match="as Stata"):
        read(data[:200])


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("import os; os._exit(139)", "crashed"),
        ("while True: pass", "does not finish"),
        ("import time; held = b'x' * 2**27; time.sleep(60)", "more memory"),
    ],
)
def test_a_reader_that_misbehaves_is_an_error(read, save, monkeypatch, script, message):
    data, start = save("parquet", {"x": [1]}), subprocess.Popen
    monkeypatch.setattr(limits, "MAX_READER_BYTES", 2**26)
    monkeypatch.setattr(files, "_BASE_SECONDS", 0.3)
    monkeypatch.setattr(
        subprocess, "Popen", lambda _, **settings: start([sys.executable, "-c", script], **settings)
    )
    with pytest.raises(InputError, match=message):
        read(data)


def gzip_bomb():
    return gzip.compress(b"1,2\n" * 2**22) * 200


def parquet_bomb():
    stream, table = io.BytesIO(), pa.table({"x": pa.nulls(2**20, pa.float64())})
    with pa.parquet.ParquetWriter(stream, table.schema) as writer:
        for _ in range(250):
            writer.write_table(table)
    return stream.getvalue()


def far_corner():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "a")
        sheet.write("XFD1048576", 1)
    return stream.getvalue()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
@pytest.mark.parametrize(
    ("make", "message"), [(gzip_bomb, "2 GiB"), (parquet_bomb, "cells"), (far_corner, "limit")]
)
def test_the_real_limits_under_a_memory_cap(make, message):
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**30 * 3 // 2,) * 2);"
        "from seqko_cli.options import ReadOptions; from seqko_cli.tables.read import read_table;"
        "read_table('-', ReadOptions())"
    )
    done = subprocess.run([sys.executable, "-c", script], input=make(), capture_output=True)
    assert message in done.stderr.decode().rpartition("InputError: ")[2]
    assert b"InputError" in done.stderr


def test_the_reader_imports_nothing_from_the_current_folder(read, save, tmp_path, monkeypatch):
    (tmp_path / "select.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    assert read(save("parquet", {"x": [1, 2]})).rows == 2


def test_the_reader_ends_with_its_parent():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        script = f"from seqko_cli.tables.files import serve; serve({parent.pid})"
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        reader = subprocess.Popen([sys.executable, "-c", script], **pipes)
        parent.kill()
    with reader:  # Its input is still open, so only the parent's end can have stopped it.
        assert (reader.wait(60), reader.stderr.read()) == (1, b"")
