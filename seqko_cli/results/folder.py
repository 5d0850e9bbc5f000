"""The result folder: how a result is written to it and read from it."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.errors import InputError, cause_of
from seqko_cli.results import names, older
from seqko_cli.results.files import Inputs, check_outputs, write_files
from seqko_cli.results.life_table import life_tables_csv, read_life_tables
from seqko_cli.results.matrices import (
    Matrix,
    indicators_csv,
    read_indicators,
    read_statistics,
    statistics_parquet,
)
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary, check_format
from seqko_cli.results.text_files import csv_bytes, json_bytes, parsed, read_json, read_records

_LATER_WORK = (names.REFIT_TABLE, names.MODEL, names.VALIDATION, names.REPORT)
_log = logging.getLogger(__name__)


def check_result_folder(folder: Path, inputs: Inputs) -> None:
    """Before the work: can a result be written here, and without harm to the inputs?"""
    files = [*names.CORE, *names.DERIVED]
    if (folder / names.PREDICTIVE).is_dir():
        files += [f"{names.PREDICTIVE}/{name}" for name in files]
    check_outputs(folder, files, inputs)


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
        files |= {f"{names.PREDICTIVE}/{name}": data for name, data in _render(predictive).items()}
    files |= _render(result)
    # Where no result was, a file called report.html is somebody else's.
    stale = list(names.DERIVED) if _holds_result(folder) else []
    had_predictive = _holds_result(folder / names.PREDICTIVE)
    if had_predictive:
        stale += [f"{names.PREDICTIVE}/{name}" for name in (*names.DERIVED, *names.CORE)]
    # The summary leaves before any part of a result does, and what was derived before the summary.
    stale.append(names.SUMMARY)
    stale.sort(key=lambda name: (Path(name).name in names.CORE, name != names.SUMMARY))
    lost = [name for name in stale if Path(name).name in _LATER_WORK and (folder / name).is_file()]
    write_files(folder, files, remove=stale)
    if lost:
        _log.warning(
            f"Removed what was made from the earlier result in {folder}: {', '.join(lost)}, with "
            "their figures. To keep two analyses, give each its own --out."
        )
    if had_predictive and predictive is None:
        with suppress(OSError):
            (folder / names.PREDICTIVE).rmdir()


def read_result(folder: Path) -> Result:
    _check_is_result(folder)
    try:
        summary = read_json(folder / names.SUMMARY)
    except InputError as error:
        raise _damaged(folder, error) from error
    check_format(summary, folder)
    try:
        return _assemble(folder, summary)
    except InputError as error:
        raise _damaged(folder, error) from error


def read_predictive(folder: Path) -> Result | None:
    inner = folder / names.PREDICTIVE
    return read_result(inner) if _holds_result(inner) else None


def selection_csv(result: Result) -> bytes:
    stands_for = result.summary.data.stands_for
    columns: dict[str, Any] = {
        "variable": result.variables,
        "type": result.kinds,
        "selected": result.selected,
        "frequency": result.frequency,
        "w": result.mean_w,
        "direction": result.directions,
        "stands_for": ["; ".join(stands_for.get(name, ())) for name in result.variables],
        "q_value": result.q_values,
        "shape": result.shapes,
        "group": result.group_titles,
        "direction_of": [result.direction_of.get(name, "") for name in result.variables],
        "label": [result.summary.data.labels.get(name, "") for name in result.variables],
        "p_value": [result.p_value(j) for j in range(len(result.variables))],
        "selected_by": result.selectors,
        "missing": [result.missing_share(j) for j in range(len(result.variables))],
    }
    return csv_bytes([*columns], ([each[j] for each in columns.values()] for j in result.order))


def _render(result: Result) -> dict[str, bytes]:
    known = (result.copies, result.summary.data.groups, result.summary.circumstances())
    matrix = Matrix(result.variables, result.w, *known, result.p_values)
    return {
        **({names.LIFE_TABLE: life_tables_csv(result.life_tables)} if result.life_tables else {}),
        names.STATISTICS: statistics_parquet(matrix),
        names.INDICATORS: indicators_csv(result.variables, result.indicators),
        names.SELECTION: selection_csv(result),
        names.SUMMARY: json_bytes(result.summary_json()),
    }


def _holds_result(folder: Path) -> bool:
    return (folder / names.STATISTICS).is_file() or all(
        (folder / name).is_file() for name in (names.SUMMARY, names.SELECTION)
    )


def _check_is_result(folder: Path) -> None:
    advice = "Give the folder that `seqko multi` or `seqko filter` wrote with --out."
    if not folder.exists():
        raise InputError(f"{folder} does not exist.\n{advice}")
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, not a result folder.\n{advice}")
    if not (folder / names.SUMMARY).exists():
        raise InputError(f"{folder} holds no finished result: it has no {names.SUMMARY}.\n{advice}")


@dataclass(frozen=True)
class _Listed:
    """The keys of the summary that repeat the other files."""

    variables: Mapping[str, str]
    selected: Sequence[str]


def _assemble(folder: Path, content: dict[str, Any]) -> Result:
    listed = parsed(_Listed, content, names.SUMMARY)
    statistics = read_statistics(folder / names.STATISTICS)
    variables = statistics.variables
    indicator_names, indicators = read_indicators(folder / names.INDICATORS)
    records = read_records(folder / names.SELECTION, ("variable", "selected", "direction"))
    rows = {record["variable"]: record for record in records}
    selected = [name for name, row in rows.items() if row["selected"].lower() == "true"]
    agrees = {
        names.INDICATORS: indicator_names == variables
        and indicators.shape == statistics.values.shape,
        names.STATISTICS: statistics.p_values is not None or content.get("rule") != "combined",
        names.SUMMARY: set(listed.variables) == set(variables),
        names.SELECTION: set(rows) == set(variables)
        and set(selected) == set(listed.selected)
        and all(row["direction"] in ("+", "-", "") for row in records),
    }
    for name, is_consistent in agrees.items():
        if not is_consistent:
            raise InputError(f"{name} does not agree with the other files.")
    return Result(
        variables=variables,
        kinds=tuple(listed.variables[name] for name in variables),
        directions=tuple(rows[name]["direction"] for name in variables),
        shapes=tuple(rows[name].get("shape", "") for name in variables),
        w=statistics.values,
        indicators=indicators,
        selected=np.array([name in selected for name in variables]),
        summary=Summary.from_json(older.summary(content)),
        direction_of={n: row["direction_of"] for n, row in rows.items() if row.get("direction_of")},
        p_values=statistics.p_values,
        life_tables=read_life_tables(folder / names.LIFE_TABLE),
    )


def _damaged(folder: Path, error: InputError) -> InputError:
    return InputError(
        f"the result in {folder} is damaged: {cause_of(error)}\n"
        "Restore the folder from a copy, or run the analysis again."
    )
