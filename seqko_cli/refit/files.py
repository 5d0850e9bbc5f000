"""refit.csv and refit.json: writing them, and reading them back for the report."""

import dataclasses
from pathlib import Path
from typing import Any

from seqko_cli.errors import InputError
from seqko_cli.notes import Note
from seqko_cli.refit.table import Refit, Row
from seqko_cli.results.json_files import json_bytes, read_json
from seqko_cli.results.sheets import csv_bytes, read_records

TABLE, DETAILS = "refit.csv", "refit.json"


def refit_files(refit: Refit) -> dict[str, bytes]:
    details = dataclasses.asdict(dataclasses.replace(refit, rows=()))
    del details["rows"]
    return {DETAILS: json_bytes(details), TABLE: rows_csv(refit.rows)}


def rows_csv(rows: tuple[Row, ...]) -> bytes:
    header = [field.name for field in dataclasses.fields(Row)]
    return csv_bytes(header, map(dataclasses.astuple, rows))


def read_refit(folder: Path) -> Refit | None:
    if not ((folder / TABLE).is_file() and (folder / DETAILS).is_file()):
        return None
    details, fields = read_json(folder / DETAILS), dataclasses.fields(Row)
    try:
        rows = tuple(
            Row(**{field.name: _parse(record[field.name], field.type) for field in fields})
            for record in read_records(folder / TABLE)
        )
        notes = tuple(Note(**note) for note in details.pop("notes"))
        return Refit(rows=rows, notes=notes, **details)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{TABLE} or {DETAILS} in {folder} is damaged.\nRun `seqko refit` again."
        ) from error


def _parse(cell: str, kind: object) -> Any:
    if kind is str:
        return cell
    if kind is float:
        return float(cell or "nan")
    return int(cell) if cell else None
