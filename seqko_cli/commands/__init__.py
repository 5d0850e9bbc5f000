"""A thin Typer module per command, and all terminal output."""
