"""What earlier releases stored, as this one would have stored it.

Each function is applied where its file is read, and leaves today's content as it is. So no other
module knows of more than one format. What a release did not record stays None.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from seqko_cli.data import DropCode
from seqko_cli.data.disclosure import FEW, is_few
from seqko_cli.options import FamilyName
from seqko_cli.prepare.events import names_the_survivors
from seqko_cli.results import names
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.results.text_files import parsed
from seqko_cli.tables.table import Reading, Table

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
_FIGURES = ("n", "estimate", "lower", "upper")
_FIGURES_OF_A_COMPARISON = (
    *_FIGURES,
    *("events", "n_reference", "events_reference", "p_value", "p_variable", "missing_information"),
    *("complete_estimate", "complete_lower", "complete_upper"),
)
_OLD_RISKS = (
    "An earlier release made these figures. For the predicted risks, run seqko validate again."
)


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


def comparison(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row of refit.csv. Release 0.3.0 and those before it withheld no small group."""
    if _is_of_few(row, "n") or _is_of_few(row, "n_reference"):
        return {**row, **dict.fromkeys(_FIGURES_OF_A_COMPARISON), "problem": FEW}
    return dict(row)


def _is_of_few(row: Mapping[str, Any], count: str) -> bool:
    """A row that is read `at` a point of a curve says no more of its own people than of others."""
    return row.get("at") in (None, "") and is_few(float(row.get(count) or 0))


def model(content: Mapping[str, Any]) -> dict[str, Any]:
    """model.json. Release 0.3.0 stored no limits for a spline, so its percentiles give them."""
    if "limits" in content:
        return dict(content)
    limits = {}
    for name in (term["name"] for term in content["terms"] if term["kind"] == "spline"):
        low, high = (content["ranges"][name][end] for end in ("lowest", "highest"))
        limits[name] = (low - (high - low) / 2, high + (high - low) / 2)
    return {**content, "limits": limits}


def validation(content: Mapping[str, Any]) -> dict[str, Any]:
    """validation.json, with the rows of validation.csv as its `effects`.

    Release 0.3.0 stored no version. It withheld no small group, and its risks by a time can be far
    off.
    """
    content = dict(content)
    if content.get("version"):
        return content
    content["effects"] = [*map(_effect, content.get("effects", ()))]
    content["calibration"] = [each for each in content["calibration"] if not is_few(each["rows"])]
    if content.get("time") is not None:
        notes = [*content["notes"], {"text": _OLD_RISKS, "code": "earlier_release"}]
        content |= {"calibration": (), "overall": (), "notes": notes}
    return content


def _effect(row: Mapping[str, Any]) -> dict[str, Any]:
    shown = dict(row)
    if _is_of_few(row, "n"):
        shown |= dict.fromkeys(_FIGURES)
    if _is_of_few(row, "validation_n"):
        shown |= {f"validation_{key}": None for key in _FIGURES} | {"validation_problem": FEW}
    return shown


def flags_without_knockoffs(candidates: Sequence[str], data: Table, file: Table) -> list[str]:
    """Earlier releases left out flags, and values with units, so their knockoff files have none."""
    flags = [name for name in candidates if {Reading.FLAG, Reading.UNIT} & {*data.readings[name]}]
    return [name for name in flags if name not in file.columns]
