"""--levels: a column's levels in the order that the user gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import InputError
from seqko_cli.matching import assignments, find_label, split_list
from seqko_cli.tables.table import Column, Kind, Labels, Table
from seqko_cli.wording import flag_with, quoted, quoted_list


@dataclass(frozen=True, eq=False)
class _Ordered:
    source: Column
    kind: Kind
    ordered: Labels

    @property
    def name(self) -> str:
        return self.source.name

    def numbers(self) -> Floats:
        return self.source.numbers()

    def labels(self) -> Labels:
        return self.ordered

    def as_typed(self) -> Labels:
        return self.source.as_typed()


def with_levels(table: Table, items: Iterable[str], outcome: str | None) -> Table:
    """Such a column is a factor. The outcome's family is for --family to say."""
    columns = dict(table.columns)
    for name, text in dict(assignments(items, list(columns), "--levels")).items():
        column = columns[name]
        labels = _reordered(name, column.labels(), text, table.value_labels.get(name))
        columns[name] = _Ordered(column, column.kind if name == outcome else Kind.CATEGORY, labels)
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
