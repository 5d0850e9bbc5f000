"""seqko refit"""

import dataclasses
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from seqko_cli.cli import console, flags
from seqko_cli.cli.invocation import Invocation
from seqko_cli.errors import InputError
from seqko_cli.options import RefitOptions

if TYPE_CHECKING:
    from seqko_cli.data.dataset import Dataset
    from seqko_cli.refit.table import Refit
    from seqko_cli.results.result import Result

FORESTS = ("forest.png", "forest.svg", "forest.pdf")


def refit(
    result: flags.ResultArgument,
    invocation: Invocation,
    variables: Annotated[
        tuple[str, ...], flags.option("--variables LIST", "What to fit. Default: the selection.")
    ] = (),
    cuts: Annotated[
        tuple[str, ...],
        flags.option("--cuts NAME=A,B", "Cut here, upper ends included. Default: at the terciles."),
    ] = (),
    reference: Annotated[
        tuple[str, ...],
        flags.option(
            "--reference NAME=LEVEL",
            "What the other levels are compared with. Default: a placebo or control, or the first.",
        ),
    ] = (),
    linear: Annotated[
        tuple[str, ...], flags.option("--linear LIST", "Keep these whole, per original unit.")
    ] = (),
    data: Annotated[
        str | None, flags.option("--data FILE", "The data, if moved, piped in (-) or new.")
    ] = None,
    out: Annotated[
        Path | None, flags.out("Also write the forest plot as this .png, .svg or .pdf.", "FILE")
    ] = None,
) -> None:
    """Fit an ordinary regression to the selected variables, with a forest plot.

    Reports odds, hazard or rate ratios, or mean differences, with 95% intervals. A continuous
    variable is cut at its terciles, and each level is compared with a reference level. The run's
    adjusted columns and treatment are in the model. For RESULT/predictive it reports the
    treatment's effect within each level instead.

    Intervals after selection on the same data are optimistic.

    Examples:
        seqko refit results
        seqko refit results --cuts age=44,55 --cuts bmi=30 --linear pain --out forest.pdf

    Files:
        RESULT/refit.csv   the estimates
        RESULT/refit.json  what they are, and the warnings
        RESULT/forest.png  the forest plot
    """
    from seqko_cli.figures.style import file_format
    from seqko_cli.refit.source import find_table, rebuild
    from seqko_cli.refit.table import DETAILS, TABLE
    from seqko_cli.results.files import check_output, check_outputs
    from seqko_cli.results.folder import PREDICTIVE, SUMMARY, read_result

    if out:
        file_format(out)
    found, options = read_result(result), RefitOptions(variables, cuts, reference, linear)
    own_files = [TABLE, DETAILS, *FORESTS]
    if not (options.variables or found.selected.any()):
        check_outputs(result, own_files, [data, found.recorded("input").get("path")])
        _record_nothing(result)
        return
    table, source = find_table(found.summary, result, data)
    check_outputs(result, own_files, [source])
    if out:
        check_output(out, [source])
    dataset = rebuild(table, found.summary)
    names = _names(options, found, dataset, list(table.columns))

    from seqko_cli.refit.analysis import refit_variables

    fitted = refit_variables(dataset, names, options, predictive=found.is_predictive)
    _write(dataclasses.replace(fitted, command=invocation.line), result, out)
    _show(fitted)
    written = [result / TABLE, result / FORESTS[0], *([out] if out else [])]
    console.note(f"Wrote {', '.join(map(str, dict.fromkeys(written)))}")
    if (result / PREDICTIVE / SUMMARY).is_file():
        console.note(f"For treatment effects by subgroup, refit {result / PREDICTIVE}")


def _names(
    options: RefitOptions, result: "Result", dataset: "Dataset", columns: list[str]
) -> list[str]:
    from seqko_cli.prepare.matching import match

    usable = {variable.name for variable in (*dataset.variables, *dataset.fixed)}
    asked = match(options.variables, columns, "--variables")
    wanted = asked if options.variables else dict.fromkeys(result.selected_names, True)
    for name in (name for name, is_named in wanted.items() if is_named and name not in usable):
        reason = "it was no candidate in the run" if name in columns else "the data lack it"
        raise InputError(
            f"'{name}' cannot be in the model: {dataset.dropped.get(name, reason)}.\n"
            "With --variables, name candidates of the run."
        )
    names = [name for name in wanted if name in usable]
    if not names or (result.is_predictive and not set(names) & set(dataset.names)):
        raise InputError("--variables names no candidate of the run.\nselection.csv lists them.")
    return names


def _record_nothing(folder: Path) -> None:
    """An empty selection is a result, so a pipeline goes on, with a table that has no rows."""
    from seqko_cli.refit.table import DETAILS, TABLE, rows_csv
    from seqko_cli.results.files import write_files

    write_files(folder, {TABLE: rows_csv(())}, remove=[DETAILS, *FORESTS])
    console.warn(
        "The selection is empty, so there is nothing to refit and no forest plot.\n"
        "To fit variables of your choice, name them with --variables."
    )


def _write(fitted: "Refit", folder: Path, out: Path | None) -> None:
    from seqko_cli.figures.forest import forest_bytes
    from seqko_cli.figures.style import file_format
    from seqko_cli.refit.table import TABLE, refit_files
    from seqko_cli.results.files import write_file, write_files

    files = {FORESTS[0]: forest_bytes(fitted), **refit_files(fitted)}
    picture = forest_bytes(fitted, file_format(out)) if out else b""
    # Plots of the same numbers stay, so that one refit can be saved in several formats.
    is_same = (folder / TABLE).is_file() and (folder / TABLE).read_bytes() == files[TABLE]
    write_files(folder, files, remove=() if is_same else FORESTS)
    if out:
        write_file(out, picture)


def _show(fitted: "Refit") -> None:
    from seqko_cli.refit.table import p_text

    console.note(console.harmless(fitted.title), "bold")
    console.note(console.harmless(fitted.subtitle))
    for section, blocks in groupby(fitted.blocks(), lambda block: block.section):
        rows = []
        for block in blocks:
            remark = f" ({block.remark})" if block.remark else ""
            rows.append([block.variable + remark, "", "", ""])
            rows += [
                [f"  {row.level}", f"{row.n:,}", row.interval_text, p_text(row.p_value)]
                for row in block.rows
            ]
        console.note()
        header = ["variable", "n", f"{fitted.measure} (95% CI)", "p"]
        console.table(header, rows, console.harmless(section) or None)
    console.note()
    console.show_notes(fitted.notes)
    console.note(fitted.caveat)
