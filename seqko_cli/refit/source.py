"""The data of a stored result, read again as the run read them."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seqko_cli.data.dataset import Dataset
from seqko_cli.data.notes import Note
from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName, Missing, PrepareOptions, ReadOptions, Roles
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.covariates import IDENTIFIER, NOT_COVARIATES
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted_list

Summary = Mapping[str, Any]


def find_table(summary: Summary, folder: Path, data: str | None) -> tuple[Table, str]:
    """The table and its path. Without `data`, only a file with the run's checksum will do."""
    if not (summary.get("outcome") and summary.get("input")):
        raise InputError(
            f"{folder} was selected from a bare file of statistics, so it records no data to fit.\n"
            "Run `seqko select` on the result folder instead, and refit what that writes."
        )
    options, recorded = _read_options(summary), summary["input"]
    if data is not None:
        return read_table(data, options), data
    if recorded["path"] == "-":
        raise InputError(
            "the run read its data from standard input, so there is no file to read again.\n"
            "Give the same data with --data FILE, or pipe them in with --data -."
        )
    found = [path for path in _places(recorded, folder) if path.is_file()]
    for path in found:
        table = read_table(str(path), options)
        if table.sha256 == recorded["sha256"]:
            return table, str(path)
    if found:
        raise InputError(
            f"{found[0]} has changed since the run: its checksum differs.\n"
            "Run the selection again, or give the original with --data FILE. To fit the old "
            "selection to the changed file, name that with --data."
        )
    raise InputError(
        f"the run's data file {recorded['path']} was not found; it may have been moved.\n"
        "Give its new place with --data FILE."
    )


def rebuild(table: Table, summary: Summary) -> Dataset:
    """The run's rows and variables, including those that clustering or screening took out."""
    options = summary.get("options", {})
    missing = Missing(options["missing"]) if options.get("missing") else None
    preparation = PrepareOptions(missing=missing, max_missing=options.get("max_missing"))
    dataset = prepare(table, _roles(table, summary), preparation)
    recorded, used = summary["input"], len(dataset.rows)
    if table.sha256 != recorded["sha256"]:
        text = (
            f"{table.name} is not the file that the run read: its checksum differs. "
            f"It gives {used:,} rows, and the run used {recorded['rows_used']:,}."
        )
    elif used != recorded["rows_used"]:
        text = f"{table.name} now gives {used:,} rows, but the run used {recorded['rows_used']:,}."
    else:
        return dataclasses.replace(dataset, notes=())
    return dataclasses.replace(dataset, notes=(Note(text, is_warning=True),))


def _places(recorded: Summary, folder: Path) -> list[Path]:
    """Where the file was, then where it is if it travelled with the result."""
    given = Path(recorded["path"])
    around = (folder, *folder.absolute().parents[:2])
    beside = (base / name for base in around for name in (given, given.name))
    places = (Path(recorded.get("absolute_path") or given), given, *beside)
    return list(dict.fromkeys(path.absolute() for path in places))


def _read_options(summary: Summary) -> ReadOptions:
    stored = summary.get("options", {})
    names = {field.name for field in dataclasses.fields(ReadOptions)} & set(stored)
    options = ReadOptions(**{name: stored[name] for name in names})
    return dataclasses.replace(options, na=tuple(options.na or ()))


def _roles(table: Table, summary: Summary) -> Roles:
    """From the names that the run resolved, since @files and globs may mean others by now."""
    roles, outcome = summary.get("roles") or {}, summary["outcome"]
    adjusted = roles.get("adjusted") or ()
    needed = [outcome["name"], roles.get("event"), roles.get("treatment"), *adjusted]
    if absent := [name for name in needed if name and name not in table.columns]:
        raise InputError(
            f"{table.name} lacks {quoted_list(absent)}, which the run used.\n"
            "Give the run's data with --data FILE."
        )
    unusable = (IDENTIFIER, *NOT_COVARIATES.values())
    dropped = [n for n, why in (summary.get("dropped") or {}).items() if why not in unusable]
    covariates = {*summary["variables"], *dropped, *adjusted} & set(table.columns)
    factors = {name for name, kind in summary["variables"].items() if kind == "factor"}
    factors.update(roles.get("factors") or ())
    event_value = summary.get("options", {}).get("event_value")
    return Roles(
        outcome=outcome["name"],
        event=roles.get("event"),
        event_value=event_value,
        family=_family(outcome["family"], event_value),
        factors=tuple(factors & {*covariates, *needed}),
        exclude=tuple(set(table.columns) - covariates - set(needed)),
        adjust_for=tuple(adjusted),
        treatment=roles.get("treatment"),
    )


def _family(name: str, event_value: str | None) -> FamilyName:
    # The file may have further classes outside the rows used. Two that remain are binomial again.
    return (
        FamilyName.MULTINOMIAL
        if name == FamilyName.BINOMIAL and event_value is None
        else FamilyName(name)
    )
