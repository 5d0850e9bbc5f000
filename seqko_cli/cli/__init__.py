"""The Typer app and its machinery."""
