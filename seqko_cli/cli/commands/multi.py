"""seqko multi"""

from pathlib import Path

from seqko_cli.cli import console, flags
from seqko_cli.options import Analysis, Invocation, Job


def multi(
    analysis: Analysis,
    invocation: Invocation,
    draws: flags.Draws = 1000,
    out: flags.Out = Path("seqko-results"),
    seed: flags.Seed = 0,
    json: flags.Json = False,
    knockoffs: flags.KnockoffsFile = None,
) -> None:
    """Select variables over many knockoff draws. The main job.

    Each draw makes new knockoffs and filters with them. The result says how often each variable
    was selected, and which set is stable. The selected names go to standard output, strongest
    first. After an interruption the same command carries on.

    Examples:
        seqko multi sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/selection.csv       a row for each candidate, strongest first
        OUT/indicators.csv      which draw selected which variable
        OUT/statistics.parquet  W for each variable and draw
        OUT/heatmap.png         the indicators as a picture
        OUT/summary.json        the selection and how it came about, written last
        OUT/predictive/         the same for effect modifiers, with --treatment
    """
    from seqko_cli.cli.views.selection import show_selection
    from seqko_cli.pipeline.select import select_variables

    job = Job(analysis, draws, seed, out, console.progress, knockoffs)
    show_selection(select_variables(job, invocation, is_multi=True), json, out)
