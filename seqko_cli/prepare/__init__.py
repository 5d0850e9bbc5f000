"""A table and column roles to a frozen numeric data set."""
