"""What a step decided or a check noticed. It is all that a command says beside its answer."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

_log = logging.getLogger(__name__)


class FindingKind(StrEnum):
    PUT_RIGHT = "put right"  # There was one sensible reading, and it was taken.
    STOP = "stop"  # The answer would be wrong, and only the user knows what is meant.
    NOTE = "note"  # It is true of the data, and the answer stands.


class Check(StrEnum):
    """The codes of the stops. Users type them after --allow, so they are never reworded."""

    REPEATED_SUBJECTS = "repeated-subjects"
    SHARED_SITES = "shared-sites"
    STACKED_ROWS = "stacked-rows"
    FREQUENCY_TABLE = "frequency-table"
    SAMPLING_WEIGHT = "sampling-weight"
    STRAY_ROWS = "stray-rows"

    CENSORED_TIMES = "censored-times"
    EVENT_CODING = "event-coding"
    LATE_ENTRY = "late-entry"
    INTERVALS = "intervals"
    LOST_ROWS = "lost-rows"
    UNMEASURED_GROUP = "unmeasured-group"

    LEAK = "leak"

    MISSING_CODE = "missing-code"
    MIXED_UNITS = "mixed-units"
    OUTLIER = "outlier"
    AMBIGUOUS_CELLS = "ambiguous-cells"

    OVERLAP = "overlap"
    OTHER_UNITS = "other-units"
    OTHER_CODES = "other-codes"
    OTHER_GAPS = "other-gaps"
    REVERSED = "reversed"


@dataclass(frozen=True)
class Remedy:
    """One `reading` of a stop, and the `options` to paste. Without any, it says what to edit."""

    reading: str
    options: str = ""


@dataclass(frozen=True)
class Finding:
    """The `text` goes into the report. The `excerpt` may quote one patient's cells, so does not.

    The `meaning` says the text again, where it is technical, for a reader who is no statistician.
    Code goes by the `code` of the check and by the `columns`, never by the wording.

    It `is_warning` if it is a stop that --allow overruled, a diagnostic that failed, or news
    of files that were removed.
    """

    text: str
    is_warning: bool = False
    code: str = ""
    columns: tuple[str, ...] = ()
    excerpt: str = ""
    meaning: str = ""
    kind: FindingKind = FindingKind.NOTE
    remedies: tuple[Remedy, ...] = ()

    @property
    def in_full(self) -> str:
        return f"{self.text} {self.excerpt}".rstrip()

    @property
    def stops(self) -> bool:
        return self.kind is FindingKind.STOP and not self.is_warning


def put_right(text: str, code: str = "", columns: Iterable[str] = ()) -> Finding:
    return Finding(text, code=code, columns=tuple(columns), kind=FindingKind.PUT_RIGHT)


def stop(
    check: Check | None, columns: Iterable[str], text: str, *remedies: Remedy, excerpt: str = ""
) -> Finding:
    """The likeliest remedy comes first. Without a `check`, not even --allow can go past it."""
    return Finding(
        text, False, check or "", tuple(columns), excerpt, kind=FindingKind.STOP, remedies=remedies
    )


def announce(*findings: Finding) -> None:
    """Show them now, before any long work. Those that stop are for `stops.py` to show."""
    for finding in findings:
        if not finding.stops:
            _log.log(logging.WARNING if finding.is_warning else logging.INFO, finding.in_full)
