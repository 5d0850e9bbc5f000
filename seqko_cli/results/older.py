"""What earlier releases stored, as this one would have stored it.

Each function is applied where its file is read, and leaves today's content as it is. So no other
module knows of more than one format. What a release did not record stays None.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.data import Bools, DropCode
from seqko_cli.data.disclosure import FEW, is_few
from seqko_cli.findings import Finding
from seqko_cli.method.selection.rules import Selection
from seqko_cli.options import FamilyName, RuleName
from seqko_cli.prepare.events import names_the_survivors
from seqko_cli.results import names
from seqko_cli.results.result import EARLIER_RULE
from seqko_cli.results.rows import Cell, Row, withheld, without_small_counts, without_small_groups
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.results.text_files import parsed, parsed_row, read_json
from seqko_cli.tables.readings import Reading
from seqko_cli.tables.table import Table

Records = Iterable[Mapping[str, Any]]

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
_OLD_RISKS = Finding(
    "An earlier release made these figures. For the predicted risks, run seqko validate again.",
    code="earlier_release",
)
_OLD_INTERVALS = Finding(
    "An earlier release made these intervals, which are too narrow. Run seqko validate again.",
    is_warning=True,
    code="earlier_release",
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
    excluded = content.get("excluded") or options.get("exclude", ())  # at first only as typed
    changes = {"options": options, "outcome": outcome, "dropped_codes": codes, "excluded": excluded}
    return {**content, **changes}


def _drop_code(reason: str) -> DropCode:
    codes = (code for starts, code in _CODES_OF_REASONS.items() if reason.startswith(starts))
    return next(codes, DropCode.NOT_DATA)


@dataclass(frozen=True)
class _Decision:
    q_value: float
    selected_by: str


def selection(content: Mapping[str, Any], records: Records, indicators: Bools) -> Selection | None:
    """What selection.csv says, if today's rule of that name would not say the same.

    In format 3, `combined` kept all of the stable selection, and had a step-up rule of its own.
    """
    if content["format_version"] > 3 or content.get("rule") != RuleName.COMBINED:
        return None
    # A spreadsheet may have saved the file anew, with decimal commas.
    cells = ({**each, "q_value": each.get("q_value", "").replace(",", ".")} for each in records)
    rows = [parsed_row(_Decision, each, names.SELECTION) for each in cells]
    selectors = [row.selected_by for row in rows]
    return Selection(
        EARLIER_RULE,
        by_knockoffs=np.isin(selectors, ("knockoffs", "both")),
        by_tests=np.isin(selectors, ("test", "both")),
        indicators=indicators,
        q_values=np.array([row.q_value for row in rows]),
    )


def refit(content: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """refit.json. Captions that no setting of today's would give stay in their stored words."""
    if "setting" not in content:  # before 0.3.0
        return {**content, "setting": _setting_of_run(folder), "has_fixed_captions": True}
    if cohort := content["setting"].get("cohort"):  # 0.3.0 could fit another file.
        text = (
            f"The cohort's table and the estimates are from {cohort}, and not from the file in "
            "which the variables were selected."
        )
        notes = [Finding(text, is_warning=True, code="other_rows"), *content["notes"]]
        return {**content, "notes": notes, "has_fixed_captions": True}
    return dict(content)


def _setting_of_run(folder: Path) -> dict[str, Any]:
    run = read_json(folder / names.SUMMARY)
    return {
        "outcome": run["outcome"],
        "event": run["roles"].get("event") or "",
        "rows": run["input"]["rows_used"],
        "treatment": run["roles"].get("treatment") or "",
    }


def comparisons(records: Records) -> list[Row]:
    """The rows of refit.csv. Release 0.3.0 and those before it withheld no small group."""
    rows = [parsed_row(Row, record, names.REFIT_TABLE) for record in records]
    return without_small_counts(
        [withheld(row) if _is_of_few(row.at, row.n, row.n_reference) else row for row in rows]
    )


def _is_of_few(at: float, *counts: float | None) -> bool:
    """A row that is read `at` a point of a curve says no more of its own people than of others."""
    return math.isnan(at) and any(is_few(count or 0) for count in counts)


def baseline(records: Records) -> list[Cell]:
    """The same for baseline.csv."""
    return without_small_groups([parsed_row(Cell, record, names.BASELINE) for record in records])


def model(content: Mapping[str, Any]) -> dict[str, Any]:
    """The model in model.json. In format 3 it was the whole file.

    It then had a baseline hazard at 101 equal steps of time, and no limits for a spline, so its
    percentiles give them.
    """
    if "model" in content:
        return dict(content["model"])
    limits = {}
    for name in (term["name"] for term in content["terms"] if term["kind"] == "spline"):
        low, high = (content["ranges"][name][end] for end in ("lowest", "highest"))
        limits[name] = (low - (high - low) / 2, high + (high - low) / 2)
    intercepts = {**content["intercepts"], "has_every_step": False}
    return {**content, "limits": limits, "intercepts": intercepts}


def validation(content: Mapping[str, Any]) -> dict[str, Any]:
    """validation.json, with the rows of validation.csv as its `effects`.

    Release 0.3.0 stored no version. It withheld no small group, its risks by a time can be far off,
    and it did not widen the intervals of a cross-validation.
    """
    content = dict(content)
    if content.get("version"):
        return content
    content["effects"] = [*map(_effect, content.get("effects", ()))]
    content["calibration"] = [each for each in content["calibration"] if not is_few(each["rows"])]
    if content.get("time") is not None:
        content |= {"calibration": (), "overall": (), "notes": [*content["notes"], _OLD_RISKS]}
    if content.get("folds"):
        content["notes"] = [*content["notes"], _OLD_INTERVALS]
    return content


def _effect(record: Mapping[str, Any]) -> dict[str, Any]:
    shown, at = dict(record), float(record["at"] or "nan")
    if _is_of_few(at, int(record["n"] or 0)):
        shown |= dict.fromkeys(_FIGURES)
    if _is_of_few(at, int(record["validation_n"] or 0)):
        shown |= {f"validation_{key}": None for key in _FIGURES} | {"validation_problem": FEW}
    return shown


def flags_without_knockoffs(candidates: Sequence[str], data: Table, file: Table) -> list[str]:
    """Earlier releases left out flags, and values with units, so their knockoff files have none."""
    flags = [name for name in candidates if {Reading.FLAG, Reading.UNIT} & {*data.readings[name]}]
    return [name for name in flags if name not in file.columns]
