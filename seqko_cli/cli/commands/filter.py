"""seqko filter"""

from seqko_cli.cli import console, flags
from seqko_cli.options import Analysis, Invocation, Job


def filter_(
    analysis: Analysis,
    invocation: Invocation,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """Select variables with one knockoff draw and knockoffs+.

    The selected names go to standard output, strongest first. Another --seed gives another draw,
    and often another selection: 'seqko multi' shows how much.

    Examples:
        seqko filter sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -q 0.1

    Files:
        OUT/  with --out, the tables and summary.json of 'seqko multi', for one draw
    """
    from seqko_cli.cli.views.selection import show_selection
    from seqko_cli.pipeline.select import select_variables

    job = Job(analysis, 1, seed, out, console.progress, knockoffs)
    show_selection(select_variables(job, invocation, is_multi=False), json, out)
