"""A stored result's data, found again and read as the run read them."""

from dataclasses import replace
from pathlib import Path

from seqko_cli.data import Dataset, DropCode, Note
from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName, ReadOptions, Roles
from seqko_cli.prepare.columns.events import names_the_survivors
from seqko_cli.results.result import Result
from seqko_cli.results.summary import InputSummary, OutcomeSummary
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Table
from seqko_cli.wording import quoted_list

# Columns that could never be variables. Others were left out for what the run chose or found.
_UNUSABLE = (DropCode.IDENTIFIER, DropCode.DATE, DropCode.UNSUPPORTED_TYPE)


def with_recorded_event(dataset: Dataset, recorded: OutcomeSummary) -> Dataset:
    """The run's event stays the event, whatever words this release has learnt since."""
    outcome = dataset.outcome
    if (
        outcome
        and outcome.family is FamilyName.BINOMIAL
        and outcome.labels == recorded.labels[::-1]
    ):
        outcome = replace(outcome, values=1 - outcome.values, labels=recorded.labels)
    return replace(dataset, outcome=outcome)


def find_table(
    recorded: InputSummary, options: ReadOptions, folder: Path, data: str | None
) -> tuple[Table, str]:
    """The table and its path. Without `data`, only a file with the run's checksum will do."""
    if data is not None:
        return read_table(data, options), data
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
            "Run the selection again, or give the original with --data FILE. To fit the old "
            "selection to the changed file, name that with --data."
        )
    raise InputError(
        f"the run's data file {recorded.path} was not found; it may have been moved.\n"
        "Give its new place with --data FILE."
    )


def differences(table: Table, used: int, recorded: InputSummary) -> tuple[Note, ...]:
    if table.sha256 != recorded.sha256:
        text = (
            f"{table.name} is not the file that the run read: its checksum differs. "
            f"It gives {used:,} rows, and the run used {recorded.rows_used:,}."
        )
    elif used != recorded.rows_used:
        text = f"{table.name} now gives {used:,} rows, but the run used {recorded.rows_used:,}."
    else:
        return ()
    return (Note(text, is_warning=True),)


def _places(recorded: InputSummary, folder: Path) -> list[Path]:
    """Where the file was, then where it is if it travelled with the result."""
    given = Path(recorded.path)
    around = (folder, *folder.absolute().parents[:2])
    beside = (base / name for base in around for name in (given, given.name))
    places = (Path(recorded.absolute_path or given), given, *beside)
    return list(dict.fromkeys(path.absolute() for path in places))


def recorded_roles(table: Table, result: Result, outcome: OutcomeSummary) -> Roles:
    """From the names that the run resolved, since @files and globs may mean others by now."""
    roles, codes = result.summary.data.roles, result.summary.data.dropped_codes
    subject = roles.subject if roles.subject in table.columns else None
    needed = [outcome.name, roles.event, roles.treatment, subject, *roles.adjusted]
    needed += [*roles.strata, roles.exposure]
    if absent := [name for name in needed if name and name not in table.columns]:
        raise InputError(
            f"{table.name} lacks {quoted_list(absent)}, which the run used.\n"
            "Give the run's data with --data FILE."
        )
    dropped = [name for name, code in codes.items() if code not in _UNUSABLE]
    covariates = {*result.variables, *dropped, *roles.adjusted} & set(table.columns)
    typed = result.summary.chosen(Roles)
    # The file may have further classes outside the rows used. Two that remain are binomial again.
    had_classes = outcome.family is FamilyName.BINOMIAL and typed.event_value is None
    event_value = typed.event_value
    if event_value is None and roles.event and names_the_survivors(roles.event):
        event_value = outcome.labels[1]  # Release 0.1.0 did not ask.
    return Roles(
        outcome=outcome.name,
        event=roles.event,
        event_value=event_value,
        levels=typed.levels,
        family=FamilyName.MULTINOMIAL if had_classes else outcome.family,
        factors=tuple({*result.factors, *roles.factors} & {*covariates, *needed}),
        exclude=tuple(set(table.columns) - covariates - set(needed)),
        adjust_for=roles.adjusted,
        treatment=roles.treatment,
        subject=subject,
        strata=roles.strata,
        exposure=roles.exposure,
    )
