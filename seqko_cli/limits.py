"""How much input is accepted. Each limit is well above real use and is checked before the work."""

MAX_LEVELS = 1_000
# The matrix of associations takes 8 bytes for each pair of design columns.
MAX_COMPARED_COLUMNS = 5_000
