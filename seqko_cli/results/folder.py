"""The result folder: which files it has, and how a result is written to it and read from it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.results.files import Inputs, check_outputs, write_files
from seqko_cli.results.matrices import (
    indicators_csv,
    read_indicators,
    read_statistics,
    statistics_parquet,
)
from seqko_cli.results.result import Result
from seqko_cli.results.summary import check_format, check_keys, full_summary
from seqko_cli.results.text_files import csv_bytes, json_bytes, read_json, read_records

PREDICTIVE = "predictive"
SUMMARY = "summary.json"
SELECTION = "selection.csv"
INDICATORS = "indicators.csv"
STATISTICS = "statistics.parquet"
CORE = (SUMMARY, SELECTION, INDICATORS, STATISTICS)
DERIVED = (
    "report.html",
    "refit.csv",
    "refit.json",
    *(f"{figure}.{kind}" for figure in ("heatmap", "forest") for kind in ("png", "svg", "pdf")),
)
SELECTION_COLUMNS = ("variable", "type", "selected", "frequency", "w", "direction", "stands_for")


def check_result_folder(folder: Path, inputs: Inputs = ()) -> None:
    """Before the work: can a result be written here, and without harm to the inputs?"""
    names = [*CORE, *DERIVED]
    if (folder / PREDICTIVE).is_dir():
        names += [f"{PREDICTIVE}/{name}" for name in names]
    check_outputs(folder, names, inputs)


def write_result(
    folder: Path,
    result: Result,
    predictive: Result | None = None,
    *,
    extra: Mapping[str, bytes] | None = None,
) -> None:
    """Replace the folder's result. `extra` has names such as "predictive/heatmap.png"."""
    files = dict(extra or {})
    if predictive is not None:
        files |= {f"{PREDICTIVE}/{name}": data for name, data in _render(predictive).items()}
    files |= _render(result)
    # Where no result was, a file called report.html is somebody else's.
    stale = list(DERIVED) if _holds_result(folder) else []
    had_predictive = _holds_result(folder / PREDICTIVE)
    if had_predictive:
        stale += [f"{PREDICTIVE}/{name}" for name in (*DERIVED, *CORE)]
    # The summary leaves before any part of a result does, and what was derived before the summary.
    stale.append(SUMMARY)
    stale.sort(key=lambda name: (Path(name).name in CORE, name != SUMMARY))
    write_files(folder, files, remove=stale)
    if had_predictive and predictive is None:
        with suppress(OSError):
            (folder / PREDICTIVE).rmdir()


def read_result(folder: Path) -> Result:
    _check_is_result(folder)
    try:
        summary = read_json(folder / SUMMARY)
    except InputError as error:
        raise _damaged(folder, error) from error
    check_format(summary, folder)
    try:
        return _assemble(folder, summary)
    except InputError as error:
        raise _damaged(folder, error) from error


def read_predictive(folder: Path) -> Result | None:
    return read_result(folder / PREDICTIVE) if _holds_result(folder / PREDICTIVE) else None


def selection_csv(result: Result) -> bytes:
    stands_for = result.recorded("stands_for")
    rows = (
        (
            result.variables[index],
            result.kinds[index],
            result.selected[index],
            result.frequency[index],
            result.mean_w[index],
            result.directions[index],
            "; ".join(stands_for.get(result.variables[index], ())),
        )
        for index in result.order
    )
    return csv_bytes(SELECTION_COLUMNS, rows)


def _render(result: Result) -> dict[str, bytes]:
    return {
        STATISTICS: statistics_parquet(result.variables, result.w, result.copies),
        INDICATORS: indicators_csv(result.variables, result.indicators),
        SELECTION: selection_csv(result),
        SUMMARY: json_bytes(full_summary(result)),
    }


def _holds_result(folder: Path) -> bool:
    return (folder / STATISTICS).is_file() or all(
        (folder / name).is_file() for name in (SUMMARY, SELECTION)
    )


def _check_is_result(folder: Path) -> None:
    advice = "Give the folder that `seqko multi` or `seqko filter` wrote with --out."
    if not folder.exists():
        raise InputError(f"{folder} does not exist.\n{advice}")
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, not a result folder.\n{advice}")
    if not (folder / SUMMARY).exists():
        raise InputError(f"{folder} holds no finished result: it has no {SUMMARY}.\n{advice}")


def _assemble(folder: Path, summary: dict[str, Any]) -> Result:
    check_keys(summary)
    statistics = read_statistics(folder / STATISTICS)
    variables = statistics.variables
    indicator_names, indicators = read_indicators(folder / INDICATORS)
    records = read_records(folder / SELECTION, ("variable", "selected", "direction"))
    rows = {record["variable"]: record for record in records}
    selected = [name for name, row in rows.items() if row["selected"].lower() == "true"]
    agrees = {
        INDICATORS: indicator_names == variables and indicators.shape == statistics.values.shape,
        SUMMARY: set(summary["variables"]) == set(variables),
        SELECTION: set(rows) == set(variables)
        and set(selected) == set(map(str, summary["selected"]))
        and all(row["direction"] in ("+", "-", "") for row in records),
    }
    for name, is_consistent in agrees.items():
        if not is_consistent:
            raise InputError(f"{name} does not agree with the other files.")
    return Result(
        variables=variables,
        kinds=tuple(summary["variables"][name] or "" for name in variables),
        directions=tuple(rows[name]["direction"] for name in variables),
        w=statistics.values,
        indicators=indicators,
        selected=np.array([name in selected for name in variables]),
        summary=summary,
    )


def _damaged(folder: Path, error: InputError) -> InputError:
    cause = str(error).partition("\n")[0]
    return InputError(
        f"the result in {folder} is damaged: {cause}\n"
        "Restore the folder from a copy, or run the analysis again."
    )
