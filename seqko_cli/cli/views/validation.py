"""A validation as its figures and a table."""

from pathlib import Path

from seqko_cli.cli import console
from seqko_cli.results import names
from seqko_cli.results.result import Result
from seqko_cli.validation.record import Validation
from seqko_cli.validation.tables import table_of


def show_validation(validation: Validation, result: Result, folder: Path) -> None:
    console.note(console.harmless(f"{validation.title}: {validation.size}"), "bold")
    console.note()
    console.table(["", "estimate (95% CI)"], validation.figures.items())
    console.note()
    header, *rows = table_of(validation, result.words)
    if rows:
        console.table(header, rows)
        console.note()
    console.note(validation.key)
    if overall := validation.in_the_large(result.words):
        console.note(console.harmless(overall))
    console.notes(validation.notes)
    console.note(f"Wrote {', '.join(str(folder / name) for name in names.VALIDATION_FILES[::-1])}")
