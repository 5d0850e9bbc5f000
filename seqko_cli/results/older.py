"""What earlier releases stored, as this one would have stored it.

Each function is applied where its file is read, and leaves today's content as it is. So no other
module knows of more than one format. What a release did not record stays None.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from seqko_cli.data import DropCode, Outcome
from seqko_cli.options import FamilyName
from seqko_cli.prepare.columns.events import names_the_survivors
from seqko_cli.results import names
from seqko_cli.results.summary import OutcomeSummary, Summary
from seqko_cli.results.text_files import parsed
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Table

# Release 0.1.0 had no option for these.
_METHOD_OF_0_1 = {"paper": True, "relax": False, "balance": False, "statistic": "lasso"}
# It stored no codes either. This is how its reasons begin.
_CODES_OF_REASONS = {
    ("date or time",): DropCode.DATE,
    ("neither numbers nor labels",): DropCode.UNSUPPORTED_TYPE,
    ("identifier or free text",): DropCode.IDENTIFIER,
    ("constant", "no values", "one value, or missing"): DropCode.CONSTANT,
    ("a leak",): DropCode.LEAK,
    ("missing share above",): DropCode.MISSING,
    ("screened out",): DropCode.SCREENED_OUT,
    ("represented by",): DropCode.CLUSTERED,
}


@dataclass(frozen=True)
class _StoredSummary:
    """The keys that `summary` reads."""

    options: Mapping[str, Any] = field(default_factory=dict)
    outcome: OutcomeSummary | None = None
    dropped: Mapping[str, str] = field(default_factory=dict)


def summary(content: Mapping[str, Any]) -> dict[str, Any]:
    """summary.json."""
    stored = parsed(_StoredSummary, content, names.SUMMARY)
    if stored.outcome is None:  # of a bare file of statistics
        return dict(content)
    options, outcome = dict(stored.options), dict(content["outcome"])
    if "paper" not in options:
        options = _METHOD_OF_0_1 | options
    if "outcome_scale" not in options:  # Before 0.3.0 there was no other.
        options["outcome_scale"] = "raw"
        outcome["scale"] = "raw" if stored.outcome.family is FamilyName.GAUSSIAN else None
    # For a column such as `alive`, 0.1.0 did not ask which value is the event.
    if options.get("event_value") is None and names_the_survivors(str(options.get("event") or "")):
        options["event_value"] = stored.outcome.labels[1]
    codes = content.get("dropped_codes") or {
        name: _drop_code(reason) for name, reason in stored.dropped.items()
    }
    return {**content, "options": options, "outcome": outcome, "dropped_codes": codes}


def _drop_code(reason: str) -> DropCode:
    codes = (code for starts, code in _CODES_OF_REASONS.items() if reason.startswith(starts))
    return next(codes, DropCode.NOT_DATA)


def with_recorded_event(outcome: Outcome, recorded: OutcomeSummary) -> Outcome:
    """The run's event stays the event, whatever words this release has learnt since."""
    if outcome.family is FamilyName.BINOMIAL and outcome.labels == recorded.labels[::-1]:
        return replace(outcome, values=1 - outcome.values, labels=recorded.labels)
    return outcome


def flags_without_knockoffs(candidates: Sequence[str], data: Table, file: Table) -> list[str]:
    """Earlier releases left out flags, and values with units, so their knockoff files have none."""
    flags = [name for name in candidates if {Reading.FLAG, Reading.UNIT} & {*data.readings[name]}]
    return [name for name in flags if name not in file.columns]


def event_value(summary: Summary, outcome: OutcomeSummary) -> str | None:  # SHIM
    return summary.run.roles.event_value
