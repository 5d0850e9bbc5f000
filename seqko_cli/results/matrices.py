"""The two matrices of variables by draws: W_jb as Parquet and I_jb as CSV."""

import io
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter

from seqko_cli.data import Bools, Floats
from seqko_cli.data.partition import NamedGroups
from seqko_cli.errors import InputError
from seqko_cli.results.files import reading
from seqko_cli.results.names import INDICATORS
from seqko_cli.results.text_files import csv_bytes, csv_cell, groups_from_json, read_cells
from seqko_cli.wording import restore

SHAPE = "Expected a column 'variable' with the names, then a column per draw: draw_1, draw_2, ..."
TRUTH = {"true": 1.0, "false": 0.0}
_Chance = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values` is (p, B). Only a Parquet file can record the fields after those."""

    variables: tuple[str, ...]
    values: Floats
    copies: int | None = None
    groups: NamedGroups = field(default_factory=dict)
    circumstances: Mapping[str, Any] | None = None
    p_values: Floats | None = None  # of the conditional tests


def indicators_csv(variables: Sequence[str], indicators: Bools) -> bytes:
    cells = np.full((len(variables), 2 * indicators.shape[1]), ord(","), dtype=np.uint8)
    cells[:, 1::2] = indicators + ord("0")
    lines = (
        csv_cell(name).encode() + row.tobytes() + b"\n"
        for name, row in zip(variables, cells, strict=True)
    )
    return csv_bytes(["variable", *_draw_names(indicators.shape[1])], []) + b"".join(lines)


def statistics_parquet(matrix: Matrix) -> bytes:
    import polars as pl

    w = matrix.values
    groups = matrix.groups
    frame = pl.DataFrame(w, schema=_draw_names(w.shape[1]), orient="row")
    frame.insert_column(0, pl.Series("variable", matrix.variables, dtype=pl.String))
    buffer = io.BytesIO()
    metadata = {"copies": str(matrix.copies), "circumstances": json.dumps(matrix.circumstances)}
    metadata |= {"groups": json.dumps(groups)} if groups else {}
    if matrix.p_values is not None:
        by_name = dict(zip(matrix.variables, matrix.p_values.tolist(), strict=True))
        metadata["p_values"] = json.dumps(by_name)
    frame.write_parquet(buffer, statistics=False, metadata=metadata)
    return buffer.getvalue()


def read_statistics(path: Path) -> Matrix:
    matrix = _read(path)
    _require(np.isfinite(matrix.values), "a finite number", matrix, path)
    if path.name == INDICATORS and np.isin(matrix.values, (0, 1)).all():
        raise InputError(
            f"{path} holds selections (0 or 1), not statistics.\n"
            "Give the result folder, or its statistics.parquet."
        )
    return matrix


def read_indicators(path: Path) -> tuple[tuple[str, ...], Bools]:
    matrix = _read(path)
    _require((matrix.values == 0) | (matrix.values == 1), "0 or 1", matrix, path)
    return matrix.variables, matrix.values == 1


def _draw_names(count: int) -> list[str]:
    return [f"draw_{number}" for number in range(1, count + 1)]


def _read(path: Path) -> Matrix:
    with reading(path), path.open("rb") as file:
        is_parquet = path.is_file() and file.read(4) == b"PAR1"
        matrix = _read_parquet(path) if is_parquet else _read_csv(path)
    if matrix.values.size == 0:
        raise InputError(f"{path} holds no variables or no draws.\n{SHAPE}")
    if "" in matrix.variables:
        raise InputError(f"row {matrix.variables.index('') + 1} of {path} has no variable name.")
    name, count = Counter(matrix.variables).most_common(1)[0]
    if count > 1:
        raise InputError(f"variable '{name}' has {count} rows in {path}. Keep one.")
    return matrix


def _read_parquet(path: Path) -> Matrix:
    import polars as pl

    content = path.read_bytes()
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
        raise InputError(f"{path} has no column 'variable'.\n{SHAPE}")
    names = tuple("" if name is None else str(name) for name in frame.drop_in_place("variable"))
    for name, kind in frame.schema.items():
        if not kind.is_numeric() and kind != pl.Boolean:
            raise InputError(f"column '{name}' of {path} does not hold numbers.\n{SHAPE}")
    values = np.ascontiguousarray(frame.to_numpy(), dtype=np.float64)
    copies = metadata.get("copies", "")
    count = int(copies) if copies.isdecimal() else None
    is_tested = by_name and by_name.keys() == set(names)
    p_values = np.array([by_name[name] for name in names]) if is_tested else None
    return Matrix(names, values, count, groups, circumstances, p_values)


def _read_csv(path: Path) -> Matrix:
    header, *rows = read_cells(path)
    # R and pandas write row names under an empty heading: the names, or numbers before the names.
    first = 1 if header[:2] == ["", "variable"] else 0
    if header[first].strip().lower() not in ("variable", ""):
        raise InputError(f"the first column of {path} is '{header[0]}'.\n{SHAPE}")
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
        return TRUTH[text] if text in TRUTH else float(text.replace(",", "."))
    except ValueError:
        raise InputError(
            f"column '{column}' of {path} has '{cell}' in row {row}, not a number.\n{SHAPE}"
        ) from None


def _require(is_valid: Bools, expected: str, matrix: Matrix, path: Path) -> None:
    if not is_valid.all():
        row, draw = np.argwhere(~is_valid)[0]
        raise InputError(
            f"{path} has {matrix.values[row, draw]:g} for variable '{matrix.variables[row]}' "
            f"in draw {draw + 1}, where {expected} is expected."
        )
