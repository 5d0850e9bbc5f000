"""How much input is accepted. Each limit is well above real use and is checked before the work."""

from seqko_cli.errors import InputError

FOLDS = 5  # of cross-validation, and so the fewest rows of a class or events
MAX_LEVELS = 1_000
MAX_COPIES = 100
# The matrix of associations takes 8 bytes for each pair of design columns.
MAX_COMPARED_COLUMNS = 5_000

# Reading a file.
MAX_FILE_BYTES = 2 * 2**30  # After decompression.
MAX_FILE_COLUMNS = 100_000
MAX_FILE_CELLS = 250_000_000
MAX_READER_BYTES = 4 * 2**30  # Memory of the process that parses a binary format.

# An analysis, as estimated from the size of the prepared table.
MAX_ANALYSIS_BYTES = 16 * 2**30

_ADVICE = "Export only the rows and columns that the analysis needs."


def check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES / 2**30:g} GiB"
        raise InputError(f"{name} holds more than the limit of {limit} uncompressed.\n{_ADVICE}")


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > MAX_FILE_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns; the limit is {MAX_FILE_COLUMNS:,}.\n{_ADVICE}"
        )
    if rows * columns > MAX_FILE_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns; "
            f"the limit is {MAX_FILE_CELLS:,} cells.\n{_ADVICE}"
        )


def out_of_memory(name: str) -> InputError:
    return InputError(f"reading {name} takes more memory than is allowed or free.\n{_ADVICE}")
