"""The rows that --where keeps."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from seqko_cli.data import Bools
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_column, find_label, split_list
from seqko_cli.tables.cells import MARKERS
from seqko_cli.tables.columns import TypedColumn
from seqko_cli.wording import fold, quoted, tally

_MISSING = -1  # as a code of labels


def chosen_rows(
    columns: Sequence[TypedColumn],
    conditions: Sequence[str],
    value_labels: Mapping[str, Mapping[str, str]],
    flags: Collection[str],
    *,
    is_recorded: bool,
) -> tuple[Bools | None, list[Finding]]:
    """None if no condition applies. A recorded one may name what another cohort lacks."""
    file = columns[0].file.name
    by_name = {column.name: column for column in columns}
    folded = {*map(fold, by_name)}
    chosen = None
    findings = []
    for condition in conditions:
        names = (fold(condition[: sign.start()]) for sign in re.finditer("!?=", condition))
        if is_recorded and folded.isdisjoint(names):
            text = f"{file} lacks the column of the run's --where {quoted(condition)}."
            findings.append(Finding(f"{text} That condition is not applied.", code="where"))
            continue
        name, is_negated, values = _parts(condition, by_name)
        is_listed = _has(by_name[name], values, value_labels.get(name), name in flags, is_recorded)
        others = "" if chosen is None else ", with the conditions before it,"
        chosen = (is_listed != is_negated) & (True if chosen is None else chosen)
        if not chosen.any():
            stored = (
                f"\nThat condition is the stored run's. To use all rows of {file}, remove the "
                "column from it. `validate` also takes a --where of its own."
            )
            raise InputError(
                f"--where {quoted(condition)}{others} leaves no row of {file}.\nAll conditions "
                f"must hold. For either of two values, write COL=A,B.{stored * is_recorded}"
            )
    if chosen is not None:
        findings.append(Finding(f"--where keeps {chosen.sum():,} of {len(chosen):,} rows."))
    return chosen, findings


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


def _has(
    column: TypedColumn,
    values: str,
    value_labels: Mapping[str, str] | None,
    is_flag: bool,
    may_lack: bool,
) -> Bools:
    """The rows with one of the values. An empty one, or NA, stands for the missing ones."""
    labels = column.labels()
    find = partial(find_label, labels=labels.names, value_labels=value_labels)
    codes = []
    for value in split_list(values, lambda part: find(part) is not None, values.count(",")):
        code = find(value)
        if code is None and not value.strip() and is_flag:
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
    return np.isin(labels.codes, codes)
