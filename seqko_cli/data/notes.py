"""What a step decided or noticed, passed up for the commands to show and store."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True)
class Note:
    """The `text` goes into the report. The `excerpt` may quote one patient's cells, so does not."""

    text: str
    is_warning: bool = False
    excerpt: str = ""

    @property
    def in_full(self) -> str:
        return f"{self.text} {self.excerpt}".rstrip()


class DropCode(StrEnum):
    """Why a column is no variable. Results store these, so they are never reworded."""

    NOT_DATA = "not_data"
    DATE = "date"
    UNSUPPORTED_TYPE = "unsupported_type"
    IDENTIFIER = "identifier"
    CONSTANT = "constant"
    LEAK = "leak"
    MISSING = "missing"
    SCREENED_OUT = "screened_out"
    CLUSTERED = "clustered"


@dataclass(frozen=True)
class Dropped:
    """Code goes by `code`, and people read `reason`."""

    code: DropCode
    reason: str
