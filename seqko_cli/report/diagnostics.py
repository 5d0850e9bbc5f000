"""What `check`, `calibrate` and `compare` have left in a result folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from seqko_cli.results import names
from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary
from seqko_cli.results.text_files import parsed, read_json, read_records

_NOT_METHODS = ("variable", "p_value")
_RECORDS = {
    "check": names.CHECK,
    "calibrate": names.CALIBRATION_DATA,
    "compare": names.COMPARISON_DATA,
}


@dataclass(frozen=True)
class CheckFile:
    """The keys of check.json that the page shows."""

    passed: bool
    verdict: str
    advice: tuple[str, ...]
    swap_accuracy: float
    flagged: tuple[str, ...]


@dataclass(frozen=True)
class Diagnostics:
    check: CheckFile | None
    check_picture: bytes | None
    calibration: list[dict[str, str]]
    calibration_picture: bytes | None
    comparison: dict[str, Any] | None
    notes: list[str]

    @classmethod
    def of(cls, result: Result, folder: Path) -> Self:
        """What was run on other data than the result is left out."""
        other = {name: _difference(folder / file, result) for name, file in _RECORDS.items()}
        notes = [
            f"The output of seqko {command} is left out, since it was run on {what} than the "
            "result. Run it again, with the result's options."
            for command, what in other.items()
            if what
        ]
        check, calibration, comparison = None, [], None
        if not other["check"] and (folder / names.CHECK).is_file():
            check = parsed(CheckFile, read_json(folder / names.CHECK), names.CHECK)
        if not other["calibrate"]:
            calibration = _records(folder / names.CALIBRATION, names.CALIBRATION_COLUMNS)
        if not other["compare"]:
            comparison = _comparison(_records(folder / names.COMPARISON, _NOT_METHODS))
        shown = {"check": check, "calibrate": calibration, "compare": comparison}
        notes += [
            f"Nothing records the data on which seqko {command} was run."
            for command, file in _RECORDS.items()
            if shown[command] and not (result.summary.data.input and (folder / file).is_file())
        ]
        return cls(
            check=check,
            check_picture=_picture(folder / names.CHECK_FIGURE) if check else None,
            calibration=calibration,
            calibration_picture=_picture(folder / names.CALIBRATION_FIGURE)
            if calibration
            else None,
            comparison=comparison,
            notes=notes,
        )


def _comparison(records: list[dict[str, str]]) -> dict[str, Any] | None:
    """The variables that some method selects."""
    if not records:
        return None
    methods = [name for name, cell in records[0].items() if cell.lower() in ("true", "false")]
    methods = [name for name in methods if name not in _NOT_METHODS]
    marks = [[record[name].lower() == "true" for name in methods] for record in records]
    rows = [(record, row) for record, row in zip(records, marks, strict=True) if any(row)]
    return {
        "methods": methods,
        "rows": rows,
        "totals": [sum(column) for column in zip(*marks, strict=True)],
    }


def _records(path: Path, required: tuple[str, ...]) -> list[dict[str, str]]:
    return read_records(path, required) if path.is_file() else []


def _picture(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


@dataclass(frozen=True)
class _Record(DataSummary):
    candidates: tuple[str, ...] | None = None


def _difference(record: Path, result: Result) -> str:
    """What the command that wrote the `record` was run on, if that is not as the result."""
    data = result.summary.data
    if not (data.input and record.is_file()):
        return ""
    other = parsed(_Record, read_json(record), record.name)
    # Without an outcome, as in a calibration, the rows and columns that it costs stay in.
    saw_outcome = other.outcome is not None
    candidates = set(other.candidates or result.variables)
    if not saw_outcome:
        candidates -= set(data.dropped)
    differences = {
        "other data": not other.input or other.input.sha256 != data.input.sha256,
        "another outcome": saw_outcome and _model(other) != _model(data),
        "other candidates": candidates != set(result.variables),
        "other rows": saw_outcome and other.input and other.input.rows_used != data.input.rows_used,
        "other adjustments": _adjustments(other) != _adjustments(data),
    }
    return next((what for what, differs in differences.items() if differs), "")


def _model(data: DataSummary) -> object:
    return data.outcome and (data.outcome.name, data.outcome.family, data.outcome.labels)


def _adjustments(data: DataSummary) -> object:
    return replace(data.roles, factors=(), event=None, arms=())
