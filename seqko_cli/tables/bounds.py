"""The checks that refuse an oversized table before it is allocated."""

from seqko_cli import limits
from seqko_cli.errors import InputError

_ADVICE = "Export only the rows and columns that the analysis needs."


def check_size(name: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        limit = f"{limits.MAX_FILE_BYTES / 2**30:g} GiB"
        raise InputError(f"{name} holds more than the limit of {limit} uncompressed.\n{_ADVICE}")


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > limits.MAX_FILE_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns; the limit is {limits.MAX_FILE_COLUMNS:,}.\n{_ADVICE}"
        )
    if rows * columns > limits.MAX_FILE_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns; "
            f"the limit is {limits.MAX_FILE_CELLS:,} cells.\n{_ADVICE}"
        )


def out_of_memory(name: str) -> InputError:
    return InputError(f"reading {name} takes more memory than is allowed or free.\n{_ADVICE}")
