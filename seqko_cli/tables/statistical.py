"""SAS, SPSS and Stata files, read by pyreadstat."""

import codecs
import io
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, time
from functools import partial
from typing import Any

import numpy as np
import pyreadstat

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_shape
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Cells, Contents, Numbers, RawColumn, stored_text
from seqko_cli.tables.files import Source
from seqko_cli.tables.numerals import from_single_precision
from seqko_cli.tables.table import Kind

Reader = Callable[..., tuple[Any, Any]]

# pyreadstat converts the common date formats, and leaves these as counts of days or seconds.
# The names are exact, since a user's own format may be called TIMEGRP.
_DATE_FORMAT = re.compile(
    r"%-?(t[cCdwmqh]|d)|([AEJS]?DATE|DATETIME|DATEAMPM|[DM]?TIME|TIMEAMPM|TOD|HHMM|MMSS|DTDATE"
    r"|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|YYMON|MONYY|JULIAN|(WORDDAT|WEEKDAT)[EX]"
    r"|NLDAT[EM](MN|MD[LMS]?|Y[MQRW]|W[NZ]?|[LMS]|DT|TM|AP)?|NLTIME"
    r"|[BE]8601(D[ANTXZ]|T[MXZ]|L[XZ])|IS8601(D[ANTZ]|T[MZ]|LZ)|MOYR|QYR|WKYR|YMDHMS)[\d.]*$"
)
# iconv has hyphens where Python has underscores, and other names for these.
_ICONV_NAMES = {"mac-roman": "macintosh", "utf-8-sig": "utf-8", "iso2022-jp": "iso-2022-jp"}
_XPORT_RECORD = 80
_SMALLEST_IBM_FLOAT = 16.0**-65  # What some programs write, or read, for zero.


def read_sas(source: Source, options: ReadOptions) -> Contents:
    return _read(pyreadstat.read_sas7bdat, source, options)


def read_spss(source: Source, options: ReadOptions) -> Contents:
    return _read(pyreadstat.read_sav, source, options)


def read_portable(source: Source, options: ReadOptions) -> Contents:
    return _read(pyreadstat.read_por, source, replace(options, encoding=None))


def read_stata(source: Source, options: ReadOptions) -> Contents:
    return _read(pyreadstat.read_dta, source, options)


def read_xport(source: Source, options: ReadOptions) -> Contents:
    # The format states no number of rows, so these faults would pass as fewer or garbled rows.
    if len(source.data) % _XPORT_RECORD:
        raise ValueError("it ends in the middle of a record")
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", source.data)) > 1:
        raise ValueError("it holds more than one data set")
    contents = _read(pyreadstat.read_xport, source, options)
    for column in contents.columns:
        if isinstance(column.cells, Numbers):
            column.cells.values[np.abs(column.cells.values) <= _SMALLEST_IBM_FLOAT] = 0
    return contents


def _read(reader: Reader, source: Source, options: ReadOptions) -> Contents:
    def load(**settings: Any) -> tuple[Any, Any]:
        return reader(io.BytesIO(source.data), output_format="dict", **settings)

    settings = {"encoding": _iconv_name(options.encoding)} if options.encoding else {}
    try:
        return Contents(_columns(source.name, partial(load, **settings)))
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not (isinstance(error, UnicodeError) or re.search("encoding|character set", str(error))):
            raise
        if options.encoding:
            raise InputError(
                f"cannot read the text of {source.name} as {options.encoding}: {error}.\n"
                "Pass another --encoding. cp1252 reads most files, if with wrong letters."
            ) from error
    text = f"{source.name} is not UTF-8; read it as cp1252. If that is wrong, pass --encoding."
    return Contents(_columns(source.name, partial(load, encoding="WINDOWS-1252")), [Finding(text)])


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name.replace("_", "-")
    return _ICONV_NAMES.get(name, name)


def _columns(file: str, load: Reader) -> list[RawColumn]:
    _, stated = load(metadataonly=True)
    check_shape(file, stated.number_rows or 0, stated.number_columns)
    try:
        data, metadata = load()
    except (OverflowError, ValueError):  # One impossible date must not cost the whole table.
        data, metadata = load(disable_datetime_conversion=True)
    if any(len(cells) < (stated.number_rows or 0) for cells in data.values()):
        raise ValueError("it has fewer rows than it states")
    columns = []
    for name, cells in data.items():
        label = metadata.column_names_to_labels.get(name) or ""
        columns.append(replace(_column(name, cells, metadata), label=" ".join(label.split())))
    return columns


def _column(name: str, cells: list[Any], metadata: Any) -> RawColumn:
    labels = metadata.variable_value_labels.get(name, {})
    stored = metadata.readstat_variable_types[name]
    if stored == "string":
        texts = Cells.of(cells)
        if not labels:
            return stored_text(name, texts)
        labelled = texts.recoded([labels.get(t) or t for t in texts.distinct])
        return RawColumn(name, labelled, Kind.TEXT, text_labels=labels)
    if any(isinstance(cell, date | time) for cell in cells):
        return RawColumn(name, Cells.printed(cells), Kind.DATE)
    values: Floats = np.array(cells, dtype=np.float64)
    if stored == "float":
        values = from_single_precision(values)
    # Stata also labels its missing values .a to .z, by letter.
    codes = {float(code): label for code, label in labels.items() if not isinstance(code, str)}
    is_date = _DATE_FORMAT.match(metadata.original_variable_types.get(name) or "")
    return RawColumn(name, Numbers(values, codes), Kind.DATE if is_date else None)
