"""seqko filter"""

from seqko_cli.cli import flags
from seqko_cli.cli.invocation import Invocation
from seqko_cli.options import (
    KnockoffOptions,
    PrepareOptions,
    ReadOptions,
    Roles,
    RuleOptions,
    WorkerOptions,
)


def filter_(
    data: flags.DataArgument,
    roles: Roles,
    rule: RuleOptions,
    preparation: PrepareOptions,
    generation: KnockoffOptions,
    read: ReadOptions,
    workers: WorkerOptions,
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
    from seqko_cli.cli.commands.selecting import Job, run

    groups = (read, roles, preparation, generation, rule, workers)
    run(Job(data, *groups, invocation, knockoffs, out, seed), json)
