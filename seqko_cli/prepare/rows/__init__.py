"""Which rows are used, and which of them belong to one subject."""
