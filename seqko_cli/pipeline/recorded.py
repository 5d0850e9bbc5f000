"""A stored result's data, found again and read as the run read them."""

from collections.abc import Sequence
from pathlib import Path

from seqko_cli.data import DropCode
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_label, split_list
from seqko_cli.options import FamilyName, Roles
from seqko_cli.results import older
from seqko_cli.results.result import Result
from seqko_cli.results.summary import InputSummary, OutcomeSummary
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted_list

# Columns that could never be variables, or must not cost a row. Others are left out again, or not.
_UNUSABLE = (DropCode.IDENTIFIER, DropCode.DATE, DropCode.UNSUPPORTED_TYPE, DropCode.MISSING)


def recorded_input(result: Result, folder: Path) -> InputSummary:
    if not (result.summary.data.input and result.summary.data.outcome):
        raise InputError(
            f"{folder} was selected from a bare file of statistics, so it records no data to fit.\n"
            "Run `seqko select` on the result folder instead, and refit what that writes."
        )
    return result.summary.data.input


def find_table(result: Result, folder: Path, data: str | None = None) -> tuple[Table, str]:
    """The table and its path. Without `data`, only a file with the run's checksum will do."""
    recorded, options = recorded_input(result, folder), result.summary.run.read
    if data is not None:
        return read_table(data, options, is_recorded=True), data
    if recorded.path == "-":
        raise InputError(
            "the run read its data from standard input, so there is no file to read again.\n"
            "Give the same data with --data FILE, or pipe them in with --data -."
        )
    found = [path for path in _places(recorded, folder) if path.is_file()]
    for path in found:
        table = read_table(str(path), options)
        if table.sha256 == recorded.sha256:
            return table, str(path)
    if found:
        raise InputError(
            f"{found[0]} has changed since the run: its checksum differs.\n"
            "Run the selection again, or give the original with --data FILE."
        )
    raise InputError(
        f"the run's data file {recorded.path} was not found; it may have been moved.\n"
        "Give its new place with --data FILE."
    )


def differences(table: Table, used: int, recorded: InputSummary) -> tuple[Finding, ...]:
    if table.sha256 != recorded.sha256:
        text = (
            f"{table.name} is not the file that the run read: its checksum differs. "
            f"It gives {used:,} rows, and the run used {recorded.rows_used:,}."
        )
    elif used != recorded.rows_used:
        text = f"{table.name} now gives {used:,} rows, but the run used {recorded.rows_used:,}."
    else:
        return ()
    return Finding(text, is_warning=True), *(note for note in table.findings if note.is_warning)


def _places(recorded: InputSummary, folder: Path) -> list[Path]:
    """Where the file was, then where it is if it travelled with the result."""
    given = Path(recorded.path)
    places = [Path(recorded.absolute_path or given), given]
    for base in folder, *folder.absolute().parents[:2]:
        places += [base / given, base / given.name]
    return list(dict.fromkeys(path.absolute() for path in places))


def recorded_roles(table: Table, result: Result, outcome: OutcomeSummary) -> Roles:
    """From the names that the run resolved, since @files and globs may mean others by now."""
    summary = result.summary
    roles = summary.data.roles
    subject = roles.subject if roles.subject in table.columns else None
    needed = [outcome.name, roles.event, roles.treatment, subject, *roles.adjusted]
    needed += [*roles.strata, roles.exposure, roles.entry]
    if absent := [name for name in needed if name and name not in table.columns]:
        raise InputError(
            f"{table.name} lacks {quoted_list(absent)}, which the run used.\n"
            "Give the run's data with --data FILE."
        )
    dropped = [name for name, code in summary.data.dropped_codes.items() if code not in _UNUSABLE]
    covariates = {*result.variables, *dropped, *roles.adjusted} & set(table.columns)
    in_use = {*covariates, *needed}

    family = outcome.family
    competing = _present(summary.run.roles.competing, table, roles.event)
    if family is FamilyName.FINEGRAY and not competing:
        family = FamilyName.COX  # With no competing event they are one model.
    if family is FamilyName.BINOMIAL and summary.run.roles.event_value is None:
        # The file may have further classes outside the rows used. Two that remain are binomial.
        family = FamilyName.MULTINOMIAL
    return Roles(
        outcome=outcome.name,
        event=roles.event,
        event_value=older.event_value(summary, outcome),
        levels=summary.run.roles.levels,
        family=family,
        factors=tuple({*result.factors, *roles.factors} & in_use),
        exclude=tuple(set(table.columns) - in_use),
        adjust_for=roles.adjusted,
        treatment=roles.treatment,
        subject=subject,
        strata=roles.strata,
        exposure=roles.exposure,
        entry=roles.entry,
        competing=competing,
    )


def _present(lists: Sequence[str], table: Table, column: str | None) -> tuple[str, ...]:
    """The listed values that the column has. Another cohort may lack some."""
    if not (lists and column):
        return ()
    labels = table.columns[column].labels().names

    def is_label(text: str) -> bool:
        return find_label(text, labels, table.value_labels.get(column)) is not None

    values = (value for each in lists for value in split_list(each, is_label, each.count(",")))
    return tuple(filter(is_label, values))
