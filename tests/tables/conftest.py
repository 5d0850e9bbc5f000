import datetime
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.tables import files
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Kind


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes. The file is always 'trial.csv', since its extension must not matter."""
    path = tmp_path_factory.mktemp("tables") / "trial.csv"

    def run(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(str(path), ReadOptions(**options))

    return run


@pytest.fixture
def in_process(monkeypatch):
    """Save the start of a child process, where the file is sound."""

    def read_here(*arguments):
        result = files.answer(*arguments)
        if isinstance(result, InputError):
            raise result
        return result

    monkeypatch.setattr("seqko_cli.tables.read.read_apart", read_here)


@pytest.fixture(scope="session")
def values():
    """A table as lists: numbers for a numeric column, else labels, and None where missing."""

    def cells(column):
        if column.kind is Kind.NUMBER:
            return [None if np.isnan(number) else number for number in column.numbers().tolist()]
        labels = column.labels()
        return [None if code < 0 else labels.names[code] for code in labels.codes]

    return lambda table: {name: cells(column) for name, column in table.columns.items()}


@pytest.fixture(scope="session")
def said():
    return lambda subject: "\n".join(finding.in_full for finding in subject.findings)


@pytest.fixture(scope="session")
def workbook():
    """The bytes of an .xlsx file, given each sheet's rows. '#…' is a formula that failed."""

    def write(**sheets):
        stream = io.BytesIO()
        settings = {"default_date_format": "yyyy-mm-dd", "strings_to_formulas": False}
        with xlsxwriter.Workbook(stream, settings) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for i, row in enumerate(rows):
                    for j, cell in enumerate(row):
                        if str(cell).startswith("#"):
                            sheet.write_formula(i, j, "=1/0", None, cell)
                        else:
                            sheet.write(i, j, cell)
        return stream.getvalue()

    return write


def old_workbook(rows):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(stream)
    return stream.getvalue()


def open_document(rows):
    book, stream = OpenDocumentSpreadsheet(), io.BytesIO()
    sheet = Table(name="data", parent=book.spreadsheet)
    for row in rows:
        line = TableRow(parent=sheet)
        for cell in row:
            if cell is None:
                TableCell(parent=line)
            elif isinstance(cell, str):
                P(text=cell, parent=TableCell(valuetype="string", parent=line))
            else:
                TableCell(valuetype="float", value=cell, parent=line)
    book.write(stream)
    return stream.getvalue()


@pytest.fixture(scope="session")
def save(tmp_path_factory, workbook):
    """The bytes of a table, given as lists by name, in a format."""
    path = tmp_path_factory.mktemp("saved") / "table"

    def write(format, columns, **settings):
        if format in ("xlsx", "xls", "ods"):
            rows = [list(columns), *zip(*columns.values(), strict=True)]
            writers = {"xls": old_workbook, "ods": open_document}
            return writers[format](rows) if format in writers else workbook(data=rows)
        if format == "csv":
            return pd.DataFrame(columns).to_csv(index=False).encode()
        if format == "parquet":
            pa.parquet.write_table(pa.table(columns), path, **settings)
        elif format == "feather":
            pa.feather.write_feather(pa.table(columns), path, **settings)
        elif format == "stream":
            table = pa.table(columns)
            with pa.ipc.new_stream(str(path), table.schema) as stream:
                stream.write_table(table)
        else:
            getattr(pyreadstat, f"write_{format}")(pd.DataFrame(columns), path, **settings)
        return path.read_bytes()

    return write


@pytest.fixture(scope="session")
def trial():
    return {
        "age": [61, 47, 0, 75],
        "dose": [0.1, -1234.5, None, 1.25e-12],
        "site": [2.0, 10.0, 2.0, None],
        "city": ["Zürich", "Basel, BS", None, "Zürich"],
        "visit": [datetime.date(2020, 1, day) for day in (31, 2, 3, 4)],
    }
