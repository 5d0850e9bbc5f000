"""A table as the rest of the program sees it, whatever file it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import PureWindowsPath
from typing import Protocol

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.tables.readings import Readings


class Kind(Enum):
    NUMBER = auto()
    CATEGORY = auto()  # A stored categorical, a boolean, or codes with value labels.
    TEXT = auto()
    DATE = auto()  # Also times of day, stored or spelled out.
    OTHER = auto()  # Lists, structures, binary data.


@dataclass(frozen=True)
class Labels:
    """A column as levels: `codes` index `names`, which are in natural or stored order."""

    codes: Ints  # -1 is missing.
    names: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    is_ordered: bool = False  # by more than the alphabet
    is_listed: bool = False  # by the user, in --levels

    @property
    def counts(self) -> Ints:
        """How many rows have each level."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))


class Column(Protocol):
    """Faults in the values are raised on use, so that an unused column never stops a run."""

    @property
    def name(self) -> str: ...

    @property
    def kind(self) -> Kind: ...

    def numbers(self) -> Floats:
        """Finite values, NaN where missing, not to be changed. Anything else is an InputError."""

    def labels(self) -> Labels:
        """The levels that occur, with spellings of one value merged. Works for every kind."""

    def as_typed(self) -> Labels:
        """The spellings that occur, in no order. So 1.1 and 1.10 are two."""


@dataclass(frozen=True)
class Fault:
    """`advice` is for the file itself. The other fields say which options would do instead."""

    column: str
    problem: str
    advice: str = ""
    markers: tuple[str, ...] = ()  # for --na
    header_rows: int | None = None
    may_be_factor: bool = False
    may_go: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    sha256: str
    rows: int
    columns: Mapping[str, Column]
    skipped: Mapping[str, str]  # Name to reason, for what is in the file but is not data.
    findings: tuple[Finding, ...]
    # By column. They are said, or raised, only if it is used.
    readings: Mapping[str, Readings]
    faults: Mapping[str, Fault]
    variable_labels: Mapping[str, str]
    value_labels: Mapping[str, Mapping[str, str]]  # by code, as typed
    header_rows: int | None  # None in a format that has no header
    row_names: Sequence[str]  # the first column's texts, if all differ, even if it is skipped
    chosen: Ints | None = None  # the rows of --where. All cells of the others are missing.
    before_where: Mapping[str, Column] = field(default_factory=dict)  # with no row emptied

    @property
    def chosen_rows(self) -> Ints:
        """Those of --where, or else all."""
        return np.arange(self.rows) if self.chosen is None else self.chosen

    @property
    def file_name(self) -> str:
        """Without its folders, for what may be published."""
        return PureWindowsPath(self.name).name


def comparable(column: Column) -> Floats:
    """Numbers that are equal where the cells are, and NaN for a missing one. It never fails."""
    if column.kind == Kind.NUMBER:
        try:
            return column.numbers()
        except InputError:
            pass  # A stray value is not a missing one, and the labels still count the blanks.
    return as_floats(column.labels().codes)


def as_floats(codes: Ints) -> Floats:
    return np.where(codes < 0, np.nan, codes)


def identifiers(column: Column) -> Floats:
    """A code for each value, NaN where missing."""
    labels = column.as_typed() if column.kind is Kind.NUMBER else column.labels()
    return as_floats(labels.codes)
