"""A column's cells to a variable or an outcome."""
