"""The `seqko` command."""

from collections.abc import Callable
from typing import Annotated

import typer

from seqko_cli import __version__
from seqko_cli.cli.commands.model import refit, report, validate
from seqko_cli.cli.commands.selecting import filter_, generate, heatmap, multi, select
from seqko_cli.cli.commands.simulation import simulate, study
from seqko_cli.cli.commands.trust import calibrate, check, compare
from seqko_cli.cli.declare import command
from seqko_cli.cli.help import Command, Group

# Plain functions, written as `declare.py` says, by their panel in --help.
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Select": [generate, filter_, multi, select],
    "Show": [heatmap, refit, report],
    "Trust": [validate, check, calibrate, compare],
    "Simulate": [simulate, study],
}

app = typer.Typer(
    name="seqko",
    cls=Group,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"seqko {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def seqko(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the variables that matter, with the false discovery rate controlled.

    Sequential knockoffs for tables that mix continuous and categorical variables. The main job is
    'seqko multi'. Every command has its own --help.

    Examples:
        seqko multi sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results
        seqko report results
    """
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


for panel, functions in COMMANDS.items():
    for function in functions:
        app.command(cls=Command, rich_help_panel=panel)(command(function))
