"""Whether a check, a calibration or a comparison in a result folder is of the result's data."""

from dataclasses import dataclass, replace
from pathlib import Path

from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary
from seqko_cli.results.text_files import parsed, read_json


@dataclass(frozen=True)
class _Record(DataSummary):
    candidates: tuple[str, ...] | None = None


def doubt_about(record: Path, result: Result, command: str) -> str:
    """What to warn of, if anything. `record` is the side file that `command` wrote."""
    own = result.summary.data
    again = f"Run seqko {command} again, with the result's options."
    if not (own.input and record.is_file()):
        return f"Nothing records that this is of the same data as the result. {again}"
    other = parsed(_Record, read_json(record), record.name)
    # Without an outcome, as in a calibration, the rows and columns that it costs stay in.
    saw_outcome = other.outcome is not None
    candidates = set(other.candidates or result.variables)
    if not saw_outcome:
        candidates -= set(own.dropped)
    differences = {
        "other data": not other.input or other.input.sha256 != own.input.sha256,
        "another outcome": saw_outcome and _model(other) != _model(own),
        "other candidates": candidates != set(result.variables),
        "other rows": saw_outcome and other.input and other.input.rows_used != own.input.rows_used,
        "other adjustments": _adjustments(other) != _adjustments(own),
    }
    found = next((what for what, differs in differences.items() if differs), None)
    return f"This was run on {found} than the result. {again}" if found else ""


def _model(data: DataSummary) -> object:
    return data.outcome and (data.outcome.name, data.outcome.family, data.outcome.labels)


def _adjustments(data: DataSummary) -> object:
    return replace(data.roles, factors=(), event=None, arms=())
