"""What a step decided or a check noticed. It is all that a command says beside its answer."""

import logging
from dataclasses import dataclass

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Finding:
    """The `text` goes into the report. The `excerpt` may quote one patient's cells, so does not.

    The `meaning` says the text again, where it is technical, for a reader who is no statistician.
    Code goes by the `code` of the check and by the `columns`, never by the wording.
    """

    text: str
    is_warning: bool = False
    code: str = ""
    columns: tuple[str, ...] = ()
    excerpt: str = ""
    meaning: str = ""

    @property
    def in_full(self) -> str:
        return f"{self.text} {self.excerpt}".rstrip()


def announce(*findings: Finding) -> None:
    """Show them now, before any long work."""
    for finding in findings:
        _log.log(logging.WARNING if finding.is_warning else logging.INFO, finding.in_full)
