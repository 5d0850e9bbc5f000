"""A refit and a validation, as the terminal shows them."""

from itertools import groupby
from pathlib import Path

from seqko_cli.cli import console
from seqko_cli.findings import Finding, announce
from seqko_cli.model.refit import Refit
from seqko_cli.model.validation import Validation
from seqko_cli.model.validation_tables import sites_table, table_of
from seqko_cli.results import names
from seqko_cli.results.result import Result


def _count(rows: int | None) -> str:
    return "" if rows is None else f"{rows:,}"


def show_refit(fitted: Refit | None, folder: Path, out: Path | None) -> None:
    if fitted is None:
        text = (
            "The selection is empty, so there is nothing to refit and no forest plot.\n"
            "To fit variables of your choice, name them with --variables."
        )
        announce(Finding(text, code="nothing_selected"))
        return
    console.note(console.harmless(fitted.title), "bold")
    console.note(console.harmless(fitted.subtitle))
    for section, blocks in groupby(fitted.blocks(), lambda block: block.section):
        rows = []
        for block in blocks:
            name = f"{block.variable} ({block.remark})" if block.remark else block.variable
            if block.levels != ("",):
                count = None if block.rows[0].arm else block.rows[0].n_reference
                rows.append([name, _count(count), "", block.p_value])
            rows += [
                [f"  {level}" if level else name, _count(row.size), row.interval_text, row.p_text]
                for level, row in zip(block.levels, block.rows, strict=True)
            ]
        console.note()
        header = ["variable", "n", f"{fitted.measure} (95% CI)", "p"]
        console.table(header, rows, console.harmless(section))
    console.note()
    if fitted.key:
        console.note(fitted.key)
    announce(*fitted.notes)
    if fitted.caveat:
        console.note(fitted.caveat)
    files = (names.REFIT_TABLE, names.BASELINE, names.FOREST, names.CURVES)
    written = [
        *(folder / name for name in files if (folder / name).is_file()),
        *filter(None, [out]),
    ]
    console.note(f"Wrote {', '.join(map(str, dict.fromkeys(written)))}")
    if (folder / names.PREDICTIVE / names.SUMMARY).is_file():
        console.note(f"For treatment effects by subgroup, refit {folder / names.PREDICTIVE}")


def show_validation(validation: Validation, result: Result, folder: Path) -> None:
    console.note(console.harmless(f"{validation.title}: {validation.size}"), "bold")
    console.note()
    console.table(["", "estimate (95% CI)"], validation.figures.items())
    console.note()
    if validation.sites:
        header, *rows = sites_table(validation, result.summary.data.roles.site or "", result.words)
        console.table(header, rows)
        console.note(validation.key_of_sites)
        console.note()
    header, *rows = table_of(validation, result.words)
    if rows:
        console.table(header, rows)
        console.note()
    console.note(validation.key)
    if overall := validation.in_the_large(result.words):
        console.note(console.harmless(overall))
    announce(*validation.notes)
    console.note(f"Wrote {', '.join(str(folder / name) for name in names.VALIDATION_FILES[::-1])}")
