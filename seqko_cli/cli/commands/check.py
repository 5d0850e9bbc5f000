"""seqko check"""

from typing import Annotated

import typer

from seqko_cli.cli import flags
from seqko_cli.options import KnockoffOptions, PrepareOptions, ReadOptions, Roles, WorkerOptions


def check(
    data: flags.DataArgument,
    roles: Roles,
    preparation: PrepareOptions,
    generation: KnockoffOptions,
    read: ReadOptions,
    workers: WorkerOptions,
    draws: flags.Draws = 5,
    out: flags.OptionalOut = None,
    strict: Annotated[bool, flags.option("--strict", "Exit with 1 if the check fails.")] = False,
    seed: flags.Seed = 0,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """See how a file is read, and whether its knockoffs are sound.

    Shows each column's type, missing share and rare levels, and any near-duplicates. Then, from a
    few draws, how close each knockoff is to its variable, and whether a classifier can tell the two
    apart (the swap test). Ends with a verdict and what to do.

    Examples:
        seqko check sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/check.json  the verdict, the flagged names, and the figures for each column
        OUT/check.png   similarity and swap accuracy for each variable
    """
    from seqko_cli.cli.commands import checking
    from seqko_cli.cli.commands.loading import load, load_knockoffs
    from seqko_cli.results.files import check_outputs

    if out:
        check_outputs(out, checking.FILES, [data, knockoffs])
    loaded = load(data, read, roles, preparation, seed, read_outcome=roles.outcome is not None)
    stored = load_knockoffs(knockoffs, loaded, preparation, verify=False) if knockoffs else None
    verdict = checking.run_check(loaded.dataset, stored, generation, workers, draws, seed)
    checking.present(loaded, verdict, out)
    if strict and not verdict.passed:
        raise typer.Exit(1)
