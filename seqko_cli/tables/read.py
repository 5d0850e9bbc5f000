"""The steps from a path to a table: fetch, unpack, parse, name, and interpret."""

import hashlib
import logging
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_shape, out_of_memory
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts
from seqko_cli.tables.files.encoding import check_encoding
from seqko_cli.tables.files.isolation import read_apart, read_here
from seqko_cli.tables.files.source import Source, fetch, name_of, unpack
from seqko_cli.tables.formats import Format, format_of
from seqko_cli.tables.layout.naming import name_columns, respelled
from seqko_cli.tables.layout.summaries import summary_rows
from seqko_cli.tables.readings import Reading, Readings
from seqko_cli.tables.table import Column, Table
from seqko_cli.tables.values.columns import TextColumn
from seqko_cli.tables.values.inference import as_flag, infer, spelled_numbers
from seqko_cli.tables.values.missing import Spelling, blank_out, keep_markers
from seqko_cli.tables.values.numerals import COMMA, spell
from seqko_cli.tables.where import applicable, chosen_rows, emptied
from seqko_cli.wording import quoted, quoted_list

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_FORMAT_OPTIONS = ("separator", "encoding", "skip_rows", "header_rows", "sheet")
_SLOW_BYTES = 20_000_000

_log = logging.getLogger(__name__)


def read_table(
    path: str, options: ReadOptions, *, is_recorded: bool = False, names: Collection[str] = ()
) -> Table:
    """Read a file, or standard input for '-'. Options that are recorded may be of another file.

    A column that has one of the `names` in another case gets that spelling.
    """
    options = _checked(options)
    try:
        source = fetch(path)
        if len(source.data) > _SLOW_BYTES:
            _log.info(f"Reading {source.name}, {len(source.data) / 1e6:,.0f} MB.")
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(hashlib.sha256, source.data)
            contents = _contents(unpack(source), options)
            if names:
                contents = respelled(contents, names)
            table = _interpret(source.name, contents, options, is_recorded)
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
    if options.decimal not in _DECIMAL_MARKS:
        raise InputError(f"--decimal {quoted(options.decimal)} is neither '.' nor ','.")
    return replace(options, decimal=_DECIMAL_MARKS[options.decimal])


def _contents(source: Source, options: ReadOptions) -> Contents:
    format = format_of(source.data)
    read = read_apart if format.is_native else read_here
    contents = read(format, source, options)
    return replace(contents, findings=[*_idle_option_findings(format, options), *contents.findings])


def _interpret(name: str, contents: Contents, options: ReadOptions, is_recorded: bool) -> Table:
    rows = len(contents.columns[0].cells) if contents.columns else 0
    if not rows:
        raise InputError(f"{name} has no rows of data, at most a header.\nExport it again.")
    check_shape(name, rows, len(contents.columns))  # Some formats state no shape beforehand.
    first = contents.columns[0].cells
    row_names = first.distinct if isinstance(first, Texts) and len(first.distinct) == rows else ()
    named = name_columns(name, contents.columns)
    if not named.columns:
        raise InputError(f"no column of {name} has a name.\nPoint to the header with --skip-rows.")
    contents = replace(contents, columns=named.columns)
    contents, kept_findings = keep_markers(name, contents, options.not_na)

    # Summaries are sought before --na, since a spreadsheet's total counts a code such as 999.
    columns, type_findings = infer(name, contents, options.decimal)
    summaries, summary_findings = summary_rows(name, columns, rows)
    if summaries:
        kept = np.delete(np.arange(rows), summaries)
        shortened = [replace(raw, cells=raw.cells.take(kept)) for raw in contents.columns]
        contents = replace(contents, columns=shortened)

    before_na = contents.columns
    spellings = [
        Spelling(c.decimal_mark, c.unit) if isinstance(c, TextColumn) else Spelling()
        for c in columns
    ]
    marks = {options.decimal, *contents.decimal_marks}
    marks |= {column.decimal_mark for column in spelled_numbers(columns)}
    contents, marker_findings = blank_out(name, contents, options.na, spellings, COMMA in marks)
    flags = {flag.name: flag for flag in map(as_flag, before_na, contents.columns) if flag}
    contents = replace(contents, columns=[flags.get(raw.name, raw) for raw in contents.columns])
    if summaries or flags or options.na:  # The cells have changed.
        columns, type_findings = infer(name, contents, options.decimal)

    table = Table(
        name,
        sha256="",
        rows=rows - len(summaries),
        columns={column.name: column for column in columns},
        skipped=named.skipped,
        findings=(
            *contents.findings,
            *named.findings,
            *summary_findings,
            *kept_findings,
            *marker_findings,
        ),
        readings={c.name: _flag_reading(c) if c.name in flags else {} for c in columns},
        faults=named.faults,
        variable_labels={
            raw.name: raw.label for raw in named.columns if raw.label not in ("", raw.name)
        },
        value_labels={raw.name: labels for raw in named.columns if (labels := _value_labels(raw))},
        header_rows=contents.header_rows,
        row_names=row_names,
    )
    where, skipped = applicable(table, options.where) if is_recorded else (options.where, [])
    if where:
        chosen = chosen_rows(table, where, is_recorded=is_recorded)
        contents = replace(contents, columns=[emptied(raw, chosen) for raw in contents.columns])
        columns, type_findings = infer(name, contents, options.decimal)
        finding = Finding(f"--where keeps {chosen.sum():,} of {table.rows:,} rows.")
        table = replace(table, chosen=np.flatnonzero(chosen), findings=(*table.findings, finding))
    return replace(
        table,
        columns={column.name: column for column in columns},
        readings={c.name: _flag_reading(c) if c.name in flags else c.readings for c in columns},
        findings=(*table.findings, *skipped, *type_findings),
    )


def _flag_reading(column: Column) -> Readings:
    return {Reading.FLAG: quoted_list(column.labels().names)}


def _value_labels(raw: RawColumn) -> Mapping[str, str]:
    if isinstance(raw.cells, Numbers):
        return {spell(code): label for code, label in raw.cells.value_labels.items()}
    return raw.text_labels


def _idle_option_findings(format: Format, options: ReadOptions) -> list[Finding]:
    return [
        Finding(
            f"--{field.replace('_', '-')} does nothing for {format.name} files.", is_warning=True
        )
        for field in _FORMAT_OPTIONS
        if getattr(options, field) is not None and field not in format.options
    ]
