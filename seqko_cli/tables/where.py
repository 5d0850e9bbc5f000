"""--where: the rows to use. The cells of the others are emptied, so that none decides a type."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from seqko_cli.data import Bools, Ints
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_column, find_label, split_list
from seqko_cli.tables.cells import Numbers, RawColumn, Texts
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Column, Table
from seqko_cli.tables.values.missing import MARKERS
from seqko_cli.wording import fold, quoted, tally

_MISSING = -1  # as a code of labels


def chosen_rows(table: Table, conditions: Sequence[str], *, is_recorded: bool) -> Bools:
    """A recorded condition may list a value that another cohort lacks."""
    chosen = np.ones(table.rows, bool)
    for condition in conditions:
        name, is_negated, values = _parts(condition, table.columns)
        column = table.columns[name]
        is_listed = np.isin(column.labels().codes, _codes(values, column, table, is_recorded))
        chosen &= is_listed != is_negated
        if not chosen.any():
            others = ", with the conditions before it," if condition != conditions[0] else ""
            raise InputError(
                f"--where {quoted(condition)}{others} leaves no row of {table.name}.\n"
                "All conditions must hold. For either of two values, write COL=A,B."
            )
    return chosen


def applicable(table: Table, conditions: Sequence[str]) -> tuple[list[str], list[Finding]]:
    """Of a stored run's conditions, those whose column another cohort has."""
    names = {*map(fold, table.columns)}
    kept, findings = [], []
    for condition in conditions:
        if any(fold(condition[: sign.start()]) in names for sign in re.finditer("!?=", condition)):
            kept.append(condition)
        else:
            text = f"{table.name} lacks the column of the run's --where {quoted(condition)}."
            findings.append(Finding(f"{text} That condition is not applied.", is_warning=True))
    try:
        chosen_rows(table, kept, is_recorded=True)
    except InputError as error:
        raise InputError(
            f"{error}\nThat condition is the stored run's. To use all rows of {table.name}, remove "
            "the column from it. `validate` also takes a --where of its own."
        ) from error
    return kept, findings


def emptied(raw: RawColumn, chosen: Bools) -> RawColumn:
    """The other rows stay in place, so that a message still names the file's own row."""
    cells = raw.cells
    if isinstance(cells, Numbers):
        return replace(raw, cells=replace(cells, values=np.where(chosen, cells.values, np.nan)))
    codes = np.where(chosen, cells.codes, _MISSING)
    return replace(raw, cells=Texts(cells.distinct, codes).without_unused())


def _parts(condition: str, names: Iterable[str]) -> tuple[str, bool, str]:
    """The column, whether the sign is !=, and the values. A name may hold a sign itself."""
    signs = [*re.finditer("!?=", condition)]
    sign = next((each for each in signs[::-1] if condition[: each.start()] in names), None)
    sign = sign or next(iter(signs), None)
    name = condition[: sign.start()] if sign else ""
    if sign is None or (name.endswith(("<", ">")) and name not in names):
        raise InputError(
            f"--where takes COL=A,B or COL!=A,B, and not {quoted(condition)}.\n"
            "For a range of numbers, add a column that marks its rows."
        )
    return find_column(name, names, "--where"), sign[0] == "!=", condition[sign.end() :]


def _codes(values: str, column: Column, table: Table, may_lack: bool) -> Ints:
    """An empty value, or NA, stands for the missing ones."""
    labels = column.labels()
    find = partial(
        find_label, labels=labels.names, value_labels=table.value_labels.get(column.name)
    )
    codes = []
    for value in split_list(values, lambda part: find(part) is not None, values.count(",")):
        code = find(value)
        if code is None and not value.strip() and Reading.FLAG in table.readings[column.name]:
            code = 0  # A flag's blanks are its first level.
        if code is None and value.strip() in MARKERS and _MISSING in labels.codes:
            code = _MISSING
        if code is None and may_lack:
            continue
        if code is None:
            raise InputError(
                f"--where: no row has {quoted(value)} in {quoted(column.name)}.\n"
                f"It holds {tally(labels.names, labels.counts) or 'no values'}."
            )
        codes.append(code)
    return np.array(codes)
