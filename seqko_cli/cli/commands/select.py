"""seqko select"""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seqko_cli.cli import console, flags
from seqko_cli.cli.invocation import Invocation
from seqko_cli.errors import InputError
from seqko_cli.options import RuleOptions

if TYPE_CHECKING:
    from seqko_cli.results.result import Result


def select(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT", help="A result folder, or a file like statistics.parquet."
        ),
    ],
    rule: RuleOptions,
    invocation: Invocation,
    out: flags.OptionalOut = None,
    json: flags.Json = False,
    copies: Annotated[
        int | None,
        flags.option(
            "--copies K", "The knockoff copies behind a bare file that does not say.", min=1
        ),
    ] = None,
) -> None:
    """Select again from stored statistics, without fitting.

    Without --fdr, the level of the stored run is kept. A rule's promise holds for a rule and level
    chosen before seeing the result; only --rule posthoc lets the data choose the level.

    Examples:
        seqko select results --fdr 0.1
        seqko select results --rule evalue --out results-evalue

    Files:
        RESULT/statistics.parquet  the statistics that are read
        OUT/                       with --out, a result folder for the new selection
    """
    from seqko_cli.cli.commands.findings import selected_by, show
    from seqko_cli.results.folder import check_result_folder, write_result
    from seqko_cli.runs.checkpoint import exclusive

    if out:
        check_result_folder(out, [result])
    stored = _read(result, copies)
    options, earlier = stored[0].summary["options"], stored[0].summary.get("command")
    if "fdr" not in invocation.given:
        rule = replace(rule, fdr=options.get("fdr", rule.fdr))
    record = {
        "command": f"{earlier} && {invocation.line}" if earlier else invocation.line,
        "options": options | asdict(rule),
    }
    results = [selected_by(rule, replace(each, summary=each.summary | record)) for each in stored]
    if out:
        with exclusive(out):
            write_result(out, *results)
    show(results, json)
    if out:
        console.note(f"Wrote {out}")


def _read(path: Path, copies: int | None) -> list["Result"]:
    from seqko_cli.results.folder import read_predictive, read_result
    from seqko_cli.results.matrices import read_statistics
    from seqko_cli.results.result import Result

    if path.is_dir() or not path.exists():
        results = [each for each in (read_result(path), read_predictive(path)) if each]
    else:
        matrix = read_statistics(path)
        options = {"copies": matrix.copies or copies or 1, "draws": matrix.values.shape[1]}
        results = [Result.unselected(matrix.variables, matrix.values, {"options": options})]
    if copies not in (None, results[0].copies):
        raise InputError(
            f"--copies is {copies}, but {path} was made with {results[0].copies}.\n"
            "Leave it out, or run `seqko multi` again with that many copies."
        )
    return results
