"""Why columns cannot be used as they stand, all at once, and the options that would mend them."""

import re
from collections.abc import Sequence

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.tables.cells import Cells
from seqko_cli.tables.notations import are_dates, is_notation
from seqko_cli.tables.numerals import is_numeral
from seqko_cli.tables.table import Fault
from seqko_cli.wording import counted, flag_with, quoted, quoted_list

_MOST_LINES = 20
_FEW_LEVELS = 12
_MOST_MARKERS = 12
_LONGEST_MARKER = 80
_MOST_LABEL_ROWS = 3
_NOT_DETECTED_OR_DONE = re.compile(r"n[./]?d\.?", re.IGNORECASE)
_BEYOND_DETECTION = re.compile(
    r"^[<>≤≥]|^(below|above|neg(ative|\.)?$|trace$)|detect|\b([lu]?lo[dq]|tntc)\b", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"[+-]?[\d.,]+ ?[^\d.,+–-].*")
_WITH_PLUS = re.compile(r"[\d.,]+ ?\+")
CENSORING_MARK = (
    "If that marks censoring, keep the number alone, add a column that is 0 where the mark was and "
    "1 elsewhere, and name that in --event"
)
_NOT_FINITE = re.compile(r"#.*|[+-]?[\d.]+e\+?\d{3,}", re.IGNORECASE)


class ColumnError(InputError):
    def __init__(self, fault: Fault) -> None:
        super().__init__(explain([fault]))
        self.fault = fault


def explain(faults: Sequence[Fault]) -> str:
    lines = [fault.problem for fault in faults[:_MOST_LINES]]
    if rest := faults[_MOST_LINES:]:
        lines.append(f"Likewise {quoted_list((fault.column for fault in rest), width=2000)}.")
    lines += dict.fromkeys(fault.advice for fault in faults if fault.advice)
    return "\n".join([*lines, *_remedies(faults)])


def _remedies(faults: Sequence[Fault]) -> list[str]:
    """Each mends all of the columns, or as many as options can."""
    remedies = []
    names = ",".join(fault.column for fault in faults)
    markers = list(dict.fromkeys(marker for fault in faults for marker in fault.markers))
    if len(faults) > 1 and all(fault.header_rows for fault in faults):
        rows = max(fault.header_rows or 0 for fault in faults)
        remedies.append(f"If the first rows hold labels or units, pass --header-rows {rows}.")
        if len(markers) > 1:
            return remedies  # Units differ, and markers of a missing value are alike.
    if markers:
        flags = " ".join(flag_with("--na", marker) for marker in markers)
        what, them = ("value", "it") if len(markers) == 1 else ("values", "them")
        effect = f"treat {them} as missing"
        if not all(fault.markers for fault in faults):
            effect = f"treat {quoted_list(markers)} as missing"
        if rest := [fault.column for fault in faults if fault.may_go and not fault.markers]:
            flags += f" {flag_with('--exclude', ','.join(rest))}"
            effect += f", and leave out {quoted_list(rest)}"
        remedies.append(f"Correct the {what}, or pass {flags} to {effect}.")
    if all(fault.may_be_factor for fault in faults):
        remedies.append(f"If the values are categories, pass {flag_with('--factors', names)}.")
    if all(fault.may_go for fault in faults):
        them = "it" if len(faults) == 1 else "them"
        remedies.append(f"To go on without {them}, pass {flag_with('--exclude', names)}.")
    return remedies


def first_stray(cells: Cells, values: Floats) -> tuple[int, str]:
    """Its row, counted from 1, and its text."""
    index = int(cells.by_row(np.isnan(values), missing=False).argmax())
    return index + 1, cells.text_at(index)


def stray_fault(name: str, file: str, cells: Cells, values: Floats) -> Fault:
    """`values` has the number that each distinct cell stands for, and NaN for a stray."""
    row, first = first_stray(cells, values)
    is_stray = np.isnan(values)
    found = np.flatnonzero(is_stray & (cells.counts > 0)).tolist()
    strays = [*dict.fromkeys([first, *(cells.texts[index] for index in found)])]
    problem = f"column {quoted(name)} is numeric except for {quoted(first)} in row {row} of {file}"
    if strays[1:]:
        problem += f", and {counted(len(strays) - 1, 'other value')}: {quoted_list(strays[1:])}"
    cause = next(filter(None, (_cause(name, stray) for stray in strays)), "")
    with_plus = [index for index in found if _WITH_PLUS.fullmatch(cells.texts[index])]
    if with_plus and np.count_nonzero(cells.counts) > _FEW_LEVELS:
        cause = (
            f"It has a '+' in {counted(cells.counts[with_plus].sum(), 'row')}. {CENSORING_MARK}."
        )
    may_be_missing = not cause and len(strays) <= _MOST_MARKERS
    if may_be_missing and any(map(_NOT_DETECTED_OR_DONE.fullmatch, strays)):
        cause = "If ND means 'not detected', write it as <LOD. Only 'not done' is missing."
    if max(map(len, strays)) > _LONGEST_MARKER:
        may_be_missing = False
    last_row = int(np.flatnonzero(cells.by_row(is_stray, missing=False))[-1]) + 1
    return Fault(
        name,
        f"{problem}.",
        cause or ("" if may_be_missing else "Replace such text by a number, or by nothing."),
        markers=tuple(strays) if may_be_missing else (),
        header_rows=last_row if last_row <= _MOST_LABEL_ROWS else None,
        may_be_factor=int(np.count_nonzero(cells.counts)) <= _FEW_LEVELS,
    )


def _cause(name: str, stray: str) -> str:
    """For a value that says something, and so must not be taken for a missing one."""
    if stray == name:
        return "The header is repeated among the rows, as when files are joined: delete it there."
    if _BEYOND_DETECTION.search(stray) and not is_notation(stray):
        return f"{quoted(stray)} seems to lie beyond a limit: write it as <LOD or >ULOQ, or as <5."
    if _NOT_FINITE.fullmatch(stray) or not re.search(r"\d", stray):
        return ""
    if stray.endswith("%"):
        return (
            f"{quoted(stray)} is not written as its column is: give all values one unit and one "
            "decimal mark. Where a workbook shows 12%, the number is 0.12."
        )
    if is_numeral(stray):
        return (
            f"The decimal mark or the unit of {quoted(stray)} is not its column's: write them "
            "alike, and check --decimal if you gave it."
        )
    if is_notation(stray) and not _WITH_PLUS.fullmatch(stray):
        return (
            f"{quoted(stray)} could be a negative number or a limit, but its column has other "
            "signs or units, so it may mean something else: write it as a plain number."
        )
    if are_dates([stray]):
        return f"{quoted(stray)} is a date, perhaps made by a spreadsheet: restore the number."
    if _WITH_UNIT.fullmatch(stray):
        return f"{quoted(stray)} has a unit or a remark: leave only the number, in the usual unit."
    return f"{quoted(stray)} is not one number: write a single plain one."
