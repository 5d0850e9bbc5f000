"""The method, from a data set to a selection."""
