"""A table as the options show it: some of its rows, and its columns' levels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.matching import assignments, find_label, split_list
from seqko_cli.prepare.events import UNKNOWN, named_values
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.tables.table import Column, Kind, Labels, Table
from seqko_cli.wording import flag_with, fold, quoted, quoted_list


@dataclass(frozen=True, eq=False)
class _View:
    """A column whose cells are those of another's `rows`, perhaps with its levels as `listed`."""

    source: Column
    kind: Kind
    rows: Ints
    listed: Labels | None = None

    @property
    def name(self) -> str:
        return self.source.name

    def numbers(self) -> Floats:
        return self.source.numbers()[self.rows]

    def labels(self) -> Labels:
        labels = self.listed or self.source.labels()
        codes = labels.codes[self.rows]
        used = np.unique(codes[codes >= 0])
        names = tuple(labels.names[code] for code in used)
        dense = np.where(codes < 0, -1, np.searchsorted(used, codes))
        return replace(labels, codes=dense, names=names)

    def as_typed(self) -> Labels:
        typed = self.source.as_typed()
        return replace(typed, codes=typed.codes[self.rows])


def taken(table: Table, rows: Ints, rows_of: Mapping[str, Ints] = {}) -> Table:
    """Those rows. The columns in `rows_of` take their cells from other rows."""
    columns = {
        name: _View(column, column.kind, rows_of.get(name, rows))
        for name, column in table.columns.items()
    }
    return replace(table, rows=len(rows), columns=columns, chosen=None)


def with_levels(table: Table, items: Iterable[str], outcome: str | None) -> Table:
    """A column of --levels is a factor. The outcome's family is for --family to say."""
    columns = dict(table.columns)
    for name, text in dict(assignments(items, list(columns), "--levels")).items():
        column = columns[name]
        labels = _reordered(name, column.labels(), text, table.value_labels.get(name))
        kind = column.kind if name == outcome else Kind.CATEGORY
        columns[name] = _View(column, kind, np.arange(table.rows), labels)
    return replace(table, columns=columns)


def _reordered(name: str, labels: Labels, text: str, codes: Mapping[str, str] | None) -> Labels:
    """A level that no row has may be listed, but none that occurs may be left out."""

    def find(part: str) -> int | None:
        return find_label(part, labels.names, codes)

    commas = max((label.count(",") for label in labels.names), default=0)
    found = map(find, split_list(text, lambda part: find(part) is not None, commas))
    order = [*dict.fromkeys(code for code in found if code is not None)]
    if absent := [label for code, label in enumerate(labels.names) if code not in order]:
        every = f"{name}={','.join([*(labels.names[code] for code in order), *absent])}"
        example = f", as in {flag_with('--levels', every)}" if len(every) < 200 else ""
        raise InputError(
            f"--levels for {quoted(name)} leaves out {quoted_list(absent)}.\n"
            f"List every level{example}."
        )
    new_codes = np.append(np.argsort(order), -1).astype(np.intp)[labels.codes]
    names = tuple(labels.names[code] for code in order)
    return Labels(new_codes, names, labels.findings, is_ordered=True, is_listed=True)


def without_unknown_outcomes(table: Table, roles: ColumnRoles) -> tuple[Table, tuple[Finding, ...]]:
    """Beside two classes, a word such as 'Unknown' is missing, unless an option names it."""
    name = roles.event or roles.outcome
    if name is None or (column := table.columns[name]).kind is Kind.NUMBER:
        return table, ()
    labels = column.labels()
    unknown = [label for label in labels.names if UNKNOWN.fullmatch(fold(label))]
    if unknown:
        unknown = sorted({*unknown} - named_values(name, labels, roles.typed))
    if not unknown or len(labels.names) - len(unknown) < 2:
        return table, ()
    is_unknown = np.isin(labels.codes, [*map(labels.names.index, unknown)])
    known = replace(labels, codes=np.where(is_unknown, -1, labels.codes))
    view = _View(column, column.kind, np.arange(table.rows), known)
    text = f"{quoted_list(unknown)} in {quoted(name)} counts as missing."
    finding = put_right(text, "unknown-outcome", (name,))
    return replace(table, columns={**table.columns, name: view}), (finding,)
