"""The file of --groups: a row for each variable that is in a group."""

from collections.abc import Iterable
from pathlib import Path

from seqko_cli.errors import InputError
from seqko_cli.matching import find_column
from seqko_cli.options import ReadOptions
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Column
from seqko_cli.wording import by_reason, fold, quoted

_USAGE = "--groups takes auto, a number such as 0.8, or a CSV with the columns variable and group."


def read_groups(path: str, columns: Iterable[str]) -> dict[str, list[str]]:
    """A variable with no group beside it stays by itself."""
    if not Path(path).exists():
        raise InputError(f"--groups: there is no file {quoted(path)}.\n{_USAGE}")
    headed = {fold(name): each for name, each in read_table(path, ReadOptions()).columns.items()}
    if absent := [name for name in ("variable", "group") if name not in headed]:
        raise InputError(f"{path} has no column '{absent[0]}'.\n{_USAGE}")
    available = set(columns)
    group_of = dict[str, str]()
    for typed, group in zip(_cells(headed["variable"]), _cells(headed["group"]), strict=True):
        if not (typed and group):
            continue
        name = typed if typed in available else find_column(typed, sorted(available), path)
        if group_of.setdefault(name, group) != group:
            raise InputError(
                f"{path} has {quoted(name)} in both {quoted(group_of[name])} and {quoted(group)}.\n"
                "Keep one of those rows."
            )
    return by_reason(group_of)


def _cells(column: Column) -> list[str]:
    labels = column.labels()
    return [labels.names[code] if code >= 0 else "" for code in labels.codes]
