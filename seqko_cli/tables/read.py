"""Any supported file to a typed table."""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from seqko_cli.data import Note
from seqko_cli.errors import InputError
from seqko_cli.limits import check_shape, out_of_memory
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents, RawColumn, Texts
from seqko_cli.tables.columns import infer
from seqko_cli.tables.encoding import check_encoding
from seqko_cli.tables.formats import Format, format_of
from seqko_cli.tables.header import name_columns
from seqko_cli.tables.isolation import read_apart, read_here
from seqko_cli.tables.missing import blank_out
from seqko_cli.tables.source import Source, fetch, name_of, unpack
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted

_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_FORMAT_OPTIONS = ("separator", "encoding", "skip_rows", "sheet")
_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean):?", re.IGNORECASE)


def read_table(path: str, options: ReadOptions) -> Table:
    """Read a file, or standard input for '-'."""
    options = _checked(options)
    try:
        source = fetch(path)
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(hashlib.sha256, source.data)
            table = _interpret(source.name, _contents(unpack(source), options), options)
        return replace(table, sha256=digest.result().hexdigest())
    except MemoryError as error:
        raise out_of_memory(name_of(path)) from error


def _checked(options: ReadOptions) -> ReadOptions:
    if options.encoding is not None:
        check_encoding(options.encoding)
    if options.skip_rows is not None and not 0 <= options.skip_rows < 2**31:
        raise InputError(f"--skip-rows {options.skip_rows} is not a possible number of lines.")
    if options.decimal is None:
        return options
    if options.decimal not in _MARKS:
        raise InputError(f"--decimal {quoted(options.decimal)} is neither '.' nor ','.")
    return replace(options, decimal=_MARKS[options.decimal])


def _contents(source: Source, options: ReadOptions) -> Contents:
    format = format_of(source.data)
    contents = (read_apart if format.is_native else read_here)(format, source, options)
    return replace(contents, notes=[*_idle_option_notes(format, options), *contents.notes])


def _interpret(name: str, contents: Contents, options: ReadOptions) -> Table:
    rows = len(contents.columns[0].cells) if contents.columns else 0
    if not rows:
        raise InputError(f"{name} has no rows of data, at most a header.\nExport it again.")
    check_shape(name, rows, len(contents.columns))  # Some formats state no shape beforehand.
    _refuse_totals(name, contents.columns[0])
    named = name_columns(name, contents.columns)
    if not named.columns:
        raise InputError(f"no column of {name} has a name.\nPoint to the header with --skip-rows.")
    kept, marker_notes = blank_out(name, replace(contents, columns=named.columns), options.na)
    columns, type_notes = infer(name, kept, options.decimal)
    notes = (*contents.notes, *named.notes, *marker_notes, *type_notes)
    return Table(name, "", rows, {column.name: column for column in columns}, named.skipped, notes)


def _idle_option_notes(format: Format, options: ReadOptions) -> list[Note]:
    return [
        Note(f"--{field.replace('_', '-')} does nothing for {format.name} files.", is_warning=True)
        for field in _FORMAT_OPTIONS
        if getattr(options, field) is not None and field not in format.options
    ]


def _refuse_totals(name: str, first_column: RawColumn) -> None:
    """A row of totals under the table would pass for a patient with extreme values."""
    cells = first_column.cells
    if not isinstance(cells, Texts) or (code := cells.codes[-1]) < 0:
        return
    if _TOTALS.fullmatch(cells.distinct[code].strip()) and cells.counts()[code] == 1:
        raise InputError(
            f"the last row of {name} starts with {quoted(cells.distinct[code])}, "
            "so it looks like a summary.\nDelete it, or if it is data, reword that cell."
        )
