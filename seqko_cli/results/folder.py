"""The result folder, written and read. Its two matrices can also be read as bare files."""

import io
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import Field, TypeAdapter

from seqko_cli.data import Bools, Floats
from seqko_cli.data.partition import NamedGroups
from seqko_cli.errors import InputError, cause_of
from seqko_cli.findings import Finding, announce
from seqko_cli.results import names, older
from seqko_cli.results.files import Inputs, check_outputs, is_foreign, read_file, write_files
from seqko_cli.results.life_table import life_tables_csv, read_life_tables
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary, check_format
from seqko_cli.results.text_files import (
    csv_bytes,
    csv_cell,
    csv_cells,
    groups_from_json,
    json_bytes,
    parsed,
    read_json,
    read_records,
)
from seqko_cli.wording import restore

_LATER_WORK = (names.REFIT_TABLE, names.MODEL, names.VALIDATION, names.REPORT)
_SHAPE = "Expected a column 'variable' with the names, then a column per draw: draw_1, draw_2, ..."
_TRUTH = {"true": 1.0, "false": 0.0}
_Chance = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True, eq=False)
class Matrix:
    """W_jb or I_jb, as `values` (p, B). Only a Parquet file can record the fields after those."""

    variables: tuple[str, ...]
    values: Floats
    copies: int | None = None
    groups: NamedGroups = field(default_factory=dict)
    circumstances: Mapping[str, Any] | None = None
    p_values: Floats | None = None  # of the conditional tests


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
    files = _files(result)
    summary = files.pop(names.SUMMARY)
    if predictive is not None:
        files |= {f"{names.PREDICTIVE}/{name}": data for name, data in _files(predictive).items()}
    files |= {**(extra or {}), names.SUMMARY: summary}
    # Where no result was, a file called report.html is somebody else's.
    stale = list(names.DERIVED) if _holds_result(folder) else []
    if had_predictive := _holds_result(folder / names.PREDICTIVE):
        stale += [f"{names.PREDICTIVE}/{name}" for name in (*names.DERIVED, *names.CORE)]
    stale = [name for name in stale if not is_foreign(folder / name)]
    lost = [name for name in stale if Path(name).name in _LATER_WORK and (folder / name).is_file()]
    write_files(folder, files, remove=stale)
    if lost:
        text = (
            f"Removed what was made from the earlier result in {folder}: {', '.join(lost)}, with "
            "their figures. To keep two analyses, give each its own --out."
        )
        announce(Finding(text, is_warning=True))
    if had_predictive and predictive is None:
        with suppress(OSError):
            (folder / names.PREDICTIVE).rmdir()


def _holds_result(folder: Path) -> bool:
    """Or what a killed run left of one, since the statistics come first and go last."""
    return (folder / names.STATISTICS).is_file() or all(
        (folder / name).is_file() for name in (names.SUMMARY, names.SELECTION)
    )


def _files(result: Result) -> dict[str, bytes]:
    """In the order of writing."""
    known = (result.copies, result.summary.data.groups, result.summary.circumstances())
    statistics = Matrix(result.variables, result.w, *known, result.p_values)
    indicators = _frame([*map(csv_cell, result.variables)], result.indicators.astype(np.uint8))
    return {
        names.STATISTICS: statistics_parquet(statistics),
        **({names.LIFE_TABLE: life_tables_csv(result.life_tables)} if result.life_tables else {}),
        names.INDICATORS: indicators.write_csv(quote_style="never").encode(),
        names.SELECTION: _selection_csv(result),
        names.SUMMARY: json_bytes(result.summary_json()),
    }


def _selection_csv(result: Result) -> bytes:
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
        "unit": [result.unit_of(j) for j in range(len(result.variables))],
    }
    return csv_bytes([*columns], ([each[j] for each in columns.values()] for j in result.order))


def statistics_parquet(matrix: Matrix) -> bytes:
    metadata = {"copies": str(matrix.copies), "circumstances": json.dumps(matrix.circumstances)}
    if matrix.groups:
        metadata["groups"] = json.dumps(matrix.groups)
    if matrix.p_values is not None:
        by_name = dict(zip(matrix.variables, matrix.p_values.tolist(), strict=True))
        metadata["p_values"] = json.dumps(by_name)
    file = io.BytesIO()
    _frame(matrix.variables, matrix.values).write_parquet(file, statistics=False, metadata=metadata)
    return file.getvalue()


def _frame(variables: Sequence[str], values: np.ndarray) -> pl.DataFrame:
    draws = [f"draw_{number}" for number in range(1, values.shape[1] + 1)]
    frame = pl.DataFrame(values, schema=draws, orient="row")
    return frame.insert_column(0, pl.Series("variable", variables, dtype=pl.String))


def read_result(folder: Path) -> Result:
    advice = "Give the folder that `seqko multi` or `seqko filter` wrote with --out."
    if not folder.exists():
        raise InputError(f"{folder} does not exist.\n{advice}")
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, not a result folder.\n{advice}")
    if not (folder / names.SUMMARY).exists():
        raise InputError(f"{folder} holds no finished result: it has no {names.SUMMARY}.\n{advice}")
    with _as_damage(folder):
        summary = read_json(folder / names.SUMMARY)
    if not isinstance(version := summary.get("format_version"), int) or version < 1:
        raise InputError(f"{folder} is not a result: its {names.SUMMARY} has no format_version.")
    check_format(summary, folder)
    with _as_damage(folder):
        return _assemble(folder, summary)


def read_predictive(folder: Path) -> Result | None:
    inner = folder / names.PREDICTIVE
    return read_result(inner) if _holds_result(inner) else None


@contextmanager
def _as_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            f"the result in {folder} is damaged: {cause_of(error)}\n"
            "Restore the folder from a copy, or run the analysis again."
        ) from error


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
        selection=older.selection(content, (rows[name] for name in variables), indicators),
    )


def read_statistics(path: Path) -> Matrix:
    matrix = _read_matrix(path)
    _require(np.isfinite(matrix.values), "a finite number", matrix, path)
    if path.name == names.INDICATORS and np.isin(matrix.values, (0, 1)).all():
        raise InputError(
            f"{path} holds selections (0 or 1), not statistics.\n"
            "Give the result folder, or its statistics.parquet."
        )
    return matrix


def read_indicators(path: Path) -> tuple[tuple[str, ...], Bools]:
    matrix = _read_matrix(path)
    _require((matrix.values == 0) | (matrix.values == 1), "0 or 1", matrix, path)
    return matrix.variables, matrix.values == 1


def _read_matrix(path: Path) -> Matrix:
    content = read_file(path)
    matrix = _read_parquet(content, path) if content[:4] == b"PAR1" else _read_csv(content, path)
    if matrix.values.size == 0:
        raise InputError(f"{path} holds no variables or no draws.\n{_SHAPE}")
    if "" in matrix.variables:
        raise InputError(f"row {matrix.variables.index('') + 1} of {path} has no variable name.")
    name, count = Counter(matrix.variables).most_common(1)[0]
    if count > 1:
        raise InputError(f"variable '{name}' has {count} rows in {path}. Keep one.")
    return matrix


def _read_parquet(content: bytes, path: Path) -> Matrix:
    try:
        frame = pl.read_parquet(content)
        metadata = pl.read_parquet_metadata(content)
        groups = groups_from_json(metadata.get("groups", "{}"))
        circumstances = TypeAdapter(dict[str, Any] | None).validate_json(
            metadata.get("circumstances", "null")
        )
        by_name = TypeAdapter(dict[str, _Chance]).validate_json(metadata.get("p_values", "{}"))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise InputError(f"{path} is a damaged Parquet file.") from error
    if "variable" not in frame.columns:
        raise InputError(f"{path} has no column 'variable'.\n{_SHAPE}")
    variables = tuple("" if name is None else str(name) for name in frame.drop_in_place("variable"))
    for name, kind in frame.schema.items():
        if not kind.is_numeric() and kind != pl.Boolean:
            raise InputError(f"column '{name}' of {path} does not hold numbers.\n{_SHAPE}")
    values = np.ascontiguousarray(frame.to_numpy(), dtype=np.float64)
    copies = metadata.get("copies", "")
    count = int(copies) if copies.isdecimal() else None
    is_tested = by_name and by_name.keys() == set(variables)
    p_values = np.array([by_name[name] for name in variables]) if is_tested else None
    return Matrix(variables, values, count, groups, circumstances, p_values)


def _read_csv(content: bytes, path: Path) -> Matrix:
    header, *rows = csv_cells(content, path)
    # R and pandas write row names under an empty heading: the names, or numbers before the names.
    first = 1 if header[:2] == ["", "variable"] else 0
    if header[first].strip().lower() not in ("variable", ""):
        raise InputError(f"the first column of {path} is '{header[0]}'.\n{_SHAPE}")
    values = np.empty((len(rows), len(header) - first - 1))
    for index, row in enumerate(rows):
        try:
            values[index] = row[first + 1 :]
        except ValueError:
            cells = zip(header[first + 1 :], row[first + 1 :], strict=True)
            values[index] = [_number(cell, name, index + 1, path) for name, cell in cells]
    return Matrix(tuple(restore(row[first]) for row in rows), values)


def _number(cell: str, column: str, row: int, path: Path) -> float:
    text = cell.strip().lower()
    try:
        return _TRUTH[text] if text in _TRUTH else float(text.replace(",", "."))
    except ValueError:
        raise InputError(
            f"column '{column}' of {path} has '{cell}' in row {row}, not a number.\n{_SHAPE}"
        ) from None


def _require(is_valid: Bools, expected: str, matrix: Matrix, path: Path) -> None:
    if not is_valid.all():
        row, draw = np.argwhere(~is_valid)[0]
        raise InputError(
            f"{path} has {matrix.values[row, draw]:g} for variable '{matrix.variables[row]}' "
            f"in draw {draw + 1}, where {expected} is expected."
        )
