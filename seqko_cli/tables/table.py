"""A table as the rest of the program sees it, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from seqko_cli.data import Floats, Ints, Note
from seqko_cli.errors import InputError


class Kind(Enum):
    NUMBER = auto()
    CATEGORY = auto()  # A stored categorical, a boolean, or codes with value labels.
    TEXT = auto()
    DATE = auto()  # Also times and durations, stored or spelled out.
    OTHER = auto()  # Lists, structures, binary data.


@dataclass(frozen=True)
class Labels:
    """A column as levels: `codes` index `names`, which are in natural or stored order."""

    codes: Ints  # -1 is missing.
    names: tuple[str, ...]
    notes: tuple[Note, ...] = ()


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

    def identifiers(self) -> Floats:
        """A code for each value, NaN where missing. As typed, 1.1 and 1.10 are two."""


@dataclass(frozen=True)
class Table:
    name: str
    sha256: str
    rows: int
    columns: Mapping[str, Column]
    skipped: Mapping[str, str]  # Name to reason, for what is in the file but is not data.
    notes: tuple[Note, ...]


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
