"""The steps from a path to a table: fetch, unpack, parse, name the columns, and apply options."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.limits import check_shape, out_of_memory
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Cells, Contents, Numbers, RawColumn, trimmed
from seqko_cli.tables.columns import TypedColumn, number_findings, typed_columns
from seqko_cli.tables.files import (
    TEXT,
    Source,
    fetch,
    format_of,
    name_of,
    read_apart,
    read_here,
    unpack,
)
from seqko_cli.tables.missing import as_flag, blank_out, keep_markers
from seqko_cli.tables.readings import Reading, Readings
from seqko_cli.tables.summary_rows import check_rows_kept, summary_rows
from seqko_cli.tables.table import Fault, Table
from seqko_cli.tables.where import chosen_rows
from seqko_cli.wording import by_reason, counted, fold, quoted, quoted_list, spell

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_FORMAT_OPTIONS = ("separator", "encoding", "skip_rows", "header_rows", "sheet")
_SLOW_BYTES = 20_000_000
_ROW_NAMES = "row names"
_PANDAS_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__")
_LINE_BREAK = re.compile(r"[\r\n]+")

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
                contents = _respelled(contents, names)
            table = _interpret(source.name, contents, options, is_recorded)
        return replace(table, sha256=digest.result().hexdigest())
    except MemoryError as error:
        raise out_of_memory(name_of(path)) from error


def _checked(options: ReadOptions) -> ReadOptions:
    try:
        "a".encode("utf-8" if options.encoding is None else options.encoding)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding {quoted(options.encoding or '')} is not a text encoding.\n"
            "Use a name such as utf-8, utf-16, cp1252 or shift_jis."
        ) from error
    if options.skip_rows is not None and not 0 <= options.skip_rows < 2**31:
        raise InputError(f"--skip-rows {options.skip_rows} is not a possible number of lines.")
    if options.decimal is None:
        return options
    if options.decimal not in _DECIMAL_MARKS:
        raise InputError(f"--decimal {quoted(options.decimal)} is neither '.' nor ','.")
    return replace(options, decimal=_DECIMAL_MARKS[options.decimal])


def _contents(source: Source, options: ReadOptions) -> Contents:
    format = format_of(source)
    contents = (read_here if format is TEXT else read_apart)(format, source, options)
    idle = [
        Finding(f"--{name.replace('_', '-')} does nothing for {format.name} files.")
        for name in _FORMAT_OPTIONS
        if getattr(options, name) is not None and name not in format.options
    ]
    return replace(contents, findings=[*idle, *contents.findings])


def _interpret(file: str, contents: Contents, options: ReadOptions, is_recorded: bool) -> Table:
    def typed(raws: Sequence[RawColumn]) -> list[TypedColumn]:
        return typed_columns(file, raws, contents, options.decimal)

    rows = len(contents.columns[0].cells) if contents.columns else 0
    if not rows:
        raise InputError(f"{file} has no rows of data, at most a header.\nExport it again.")
    check_shape(file, rows, len(contents.columns))  # Some formats state no shape beforehand.
    first = contents.columns[0].cells
    row_names = first.texts if isinstance(first, Cells) and len(first.distinct) == rows else ()
    named = _name_columns(file, contents.columns)
    raws, kept_findings = keep_markers(file, named.columns, options.not_na)

    # Summaries are sought before --na, since a spreadsheet's total counts a code such as 999.
    summaries, summary_findings = summary_rows(typed(raws), rows)
    if summaries:
        kept = np.delete(np.arange(rows), summaries)
        raws = [replace(raw, cells=raw.cells.take(kept)) for raw in raws]
        rows = len(kept)

    blanked, marker_findings = blank_out(typed(raws), options.na) if options.na else (raws, [])
    flags = {flag.name: flag for flag in map(as_flag, raws, blanked) if flag}
    raws = [flags.get(raw.name, raw) for raw in blanked]

    value_labels = {raw.name: labels for raw in named.columns if (labels := _value_labels(raw))}
    chosen, where_findings = None, list[Finding]()
    whole = typed(raws) if options.where else []
    if options.where:
        chosen, where_findings = chosen_rows(
            whole, options.where, value_labels, flags, is_recorded=is_recorded
        )
    if chosen is not None:
        # The other rows are emptied, so that none decides a type. They stay in place, so that a
        # message still names the file's own row.
        places = np.where(chosen, np.arange(rows), -1)
        raws = [replace(raw, cells=raw.cells.take(places)) for raw in raws]

    columns = typed(raws)
    return Table(
        file,
        sha256="",
        rows=rows,
        columns={column.name: column for column in columns},
        skipped=named.skipped,
        findings=(
            *contents.findings,
            *named.findings,
            *summary_findings,
            *check_rows_kept(columns, rows),
            *kept_findings,
            *marker_findings,
            *where_findings,
            *number_findings(columns),
        ),
        readings={
            column.name: _flag_readings(column, raw) if column.name in flags else column.readings
            for column, raw in zip(columns, blanked, strict=True)
        },
        faults=named.faults,
        variable_labels={raw.name: raw.label for raw in raws if raw.label not in ("", raw.name)},
        value_labels=value_labels,
        header_rows=contents.header_rows,
        row_names=row_names,
        chosen=None if chosen is None else np.flatnonzero(chosen),
        before_where={column.name: column for column in whole},
    )


def _flag_readings(flag: TypedColumn, raw: RawColumn) -> Readings:
    readings = {Reading.FLAG: quoted_list(flag.labels().names)}
    if isinstance(raw.cells, Cells) and raw.parsed.error_values:
        readings[Reading.ERROR_VALUE] = counted(raw.parsed.error_values, "cell")
    return readings


def _value_labels(raw: RawColumn) -> Mapping[str, str]:
    if isinstance(raw.cells, Numbers):
        return {spell(code): label for code, label in raw.cells.value_labels.items()}
    return raw.text_labels


@dataclass
class _Named:
    columns: list[RawColumn] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    faults: dict[str, Fault] = field(default_factory=dict)


def _name_columns(file: str, columns: Sequence[RawColumn]) -> _Named:
    """Which of a file's columns are data, and under what name."""
    named = _Named()
    positions: dict[str, int] = {}
    empty = 0
    for position, column in enumerate(columns, start=1):
        # A name is printed on one line, and spreadsheets let a header wrap.
        name = _LINE_BREAK.sub(" ", trimmed(column.name))
        is_first = position == empty + 1
        if not name and _is_empty(column.cells):
            empty += 1
        elif _PANDAS_INDEX.fullmatch(name) or (not name and is_first):
            named.skipped[name or f"column {position}"] = _ROW_NAMES
        elif not name:
            named.skipped[f"column {position}"] = "no name in the header"
        elif (first := positions.get(name)) is not None:
            if _are_equal(columns[first - 1].cells, column.cells):
                named.skipped[f"column {position}"] = f"a second copy of {quoted(name)}"
            else:
                named.faults.setdefault(name, _namesakes(file, name, first, position))
        else:
            positions[name] = position
            named.columns.append(column if name == column.name else replace(column, name=name))
    if not named.columns:
        raise InputError(f"no column of {file} has a name.\nPoint to the header with --skip-rows.")
    if empty:
        named.findings.append(Finding(f"Skipped {counted(empty, 'empty column')} without a name."))
    for reason, names in by_reason(named.skipped).items():
        text = f"Left out {quoted_list(names)} of {file}: {reason}."
        named.findings.append(put_right(text))
    return named


def _respelled(contents: Contents, names: Collection[str]) -> Contents:
    """Only where one column and one name differ in nothing but case."""
    wanted = Counter(map(fold, names))
    present = Counter(fold(column.name) for column in contents.columns)
    spellings = {fold(n): n for n in names if wanted[fold(n)] == present[fold(n)] == 1}
    columns = [replace(c, name=spellings.get(fold(c.name), c.name)) for c in contents.columns]
    return replace(contents, columns=columns)


def _is_empty(cells: Cells | Numbers) -> bool:
    if isinstance(cells, Numbers):
        return bool(np.isnan(cells.values).all())
    return not any(cells.texts)


def _are_equal(a: Cells | Numbers, b: Cells | Numbers) -> bool:
    if isinstance(a, Numbers) and isinstance(b, Numbers):
        return np.array_equal(a.values, b.values, equal_nan=True)
    if isinstance(a, Cells) and isinstance(b, Cells):
        return a.distinct == b.distinct and np.array_equal(a.codes, b.codes)
    return False


def _namesakes(file: str, name: str, first: int, second: int) -> Fault:
    return Fault(
        name,
        f"columns {first} and {second} of {file} are both named {quoted(name)}.",
        "Rename one. If that row is not the header, add one, or point to it with --skip-rows.",
    )
