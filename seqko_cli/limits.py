"""How much input is accepted. Each limit is well above real use and is checked before the work."""

FOLDS = 5  # of cross-validation, and so the fewest rows of a class or events
MAX_LEVELS = 1_000
# The matrix of associations takes 8 bytes for each pair of design columns.
MAX_COMPARED_COLUMNS = 5_000

# Reading a file.
MAX_FILE_BYTES = 2 * 2**30  # After decompression.
MAX_FILE_COLUMNS = 100_000
MAX_FILE_CELLS = 250_000_000
MAX_READER_BYTES = 4 * 2**30  # Memory of the process that parses a binary format.

# An analysis, as estimated from the size of the prepared table.
MAX_ANALYSIS_BYTES = 16 * 2**30
