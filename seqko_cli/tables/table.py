"""A table as the rest of the program sees it, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from seqko_cli.data import Floats, Ints, Note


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


@dataclass(frozen=True)
class Table:
    name: str
    sha256: str
    rows: int
    columns: Mapping[str, Column]
    skipped: Mapping[str, str]  # Name to reason, for what is in the file but is not data.
    notes: tuple[Note, ...]
