"""Which of a file's columns are data, and under what name."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seqko_cli.findings import Finding
from seqko_cli.tables.cells import Contents, Numbers, RawColumn, Texts, trimmed
from seqko_cli.tables.faults import Fault
from seqko_cli.wording import by_reason, counted, fold, quoted, quoted_list

_ROW_NAMES = "row names"
_PANDAS_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__")
_LINE_BREAK = re.compile(r"[\r\n]+")


@dataclass
class Named:
    columns: list[RawColumn] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    faults: dict[str, Fault] = field(default_factory=dict)


def name_columns(file: str, columns: Sequence[RawColumn]) -> Named:
    named = Named()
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
            named.columns.append(replace(column, name=name))
    if empty:
        named.findings.append(Finding(f"Skipped {counted(empty, 'empty column')} without a name."))
    named.findings += _skip_findings(file, named.skipped)
    return named


def respelled(contents: Contents, names: Collection[str]) -> Contents:
    """Only where one column and one name differ in nothing but case."""
    wanted = Counter(map(fold, names))
    present = Counter(fold(column.name) for column in contents.columns)
    spellings = {fold(n): n for n in names if wanted[fold(n)] == present[fold(n)] == 1}
    columns = [replace(c, name=spellings.get(fold(c.name), c.name)) for c in contents.columns]
    return replace(contents, columns=columns)


def _is_empty(cells: Texts | Numbers) -> bool:
    if isinstance(cells, Numbers):
        return bool(np.isnan(cells.values).all())
    return not any(map(trimmed, cells.distinct))


def _are_equal(a: Texts | Numbers, b: Texts | Numbers) -> bool:
    if isinstance(a, Numbers) and isinstance(b, Numbers):
        return np.array_equal(a.values, b.values, equal_nan=True)
    if isinstance(a, Texts) and isinstance(b, Texts):
        return a.distinct == b.distinct and np.array_equal(a.codes, b.codes)
    return False


def _namesakes(file: str, name: str, first: int, second: int) -> Fault:
    return Fault(
        name,
        f"columns {first} and {second} of {file} are both named {quoted(name)}.",
        "Rename one. If that row is not the header, add one, or point to it with --skip-rows.",
    )


def _skip_findings(file: str, skipped: dict[str, str]) -> list[Finding]:
    return [
        Finding(
            f"Left out {quoted_list(names)} of {file}: {reason}.", is_warning=reason != _ROW_NAMES
        )
        for reason, names in by_reason(skipped).items()
    ]
