"""seqko calibrate"""

from typing import Annotated

from seqko_cli.cli import flags
from seqko_cli.cli.declare import Without
from seqko_cli.options import (
    KnockoffOptions,
    PrepareOptions,
    ReadOptions,
    Roles,
    WorkerOptions,
)

Signals = Annotated[
    tuple[int, ...],
    flags.option(
        "--signals N", "A number of true variables to plant. Repeatable. Default: 3, 9.", min=1
    ),
]
Amplitudes = Annotated[
    tuple[float, ...],
    flags.option(
        "--amplitude A", "A strength to plant, in standard errors. Repeatable.", min=0, max=1000
    ),
]
Repeats = Annotated[
    int, flags.option("--repeats N", "Outcomes for each scenario.", min=2, max=100_000)
]


def calibrate(
    data: flags.DataArgument,
    roles: Roles,
    preparation: Annotated[PrepareOptions, Without("screen")],
    generation: KnockoffOptions,
    read: ReadOptions,
    workers: WorkerOptions,
    fdr: float = 0.2,
    signals: Signals = (),
    amplitude: Amplitudes = (3.5, 5.0),
    repeats: Repeats = 20,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
) -> None:
    """Measure FDR and power on your own covariates.

    Plants outcomes with known truth, in three shapes, and filters each with one knockoff draw. Sets
    your options beside other values of --copies and beside Benjamini–Hochberg, and recommends one.
    The real outcome is never read, so following the advice costs no validity. The planted outcome
    is continuous, or as --family or --event says.

    Examples:
        seqko calibrate sample_data/trial.csv -y acr20 -x 'patient_id,post_*' \\
            --repeats 5 -o results

    Files:
        OUT/calibration.csv  FDR and power with standard errors, for each method and scenario
        OUT/calibration.png  the same as a picture
    """
    from seqko_cli.cli.commands import calibrating
    from seqko_cli.cli.commands.loading import load
    from seqko_cli.diagnostics.calibration import Plan
    from seqko_cli.results.files import check_outputs

    if out:
        check_outputs(out, calibrating.FILES, [data])
    dataset = load(data, read, roles, preparation, read_outcome=False).dataset
    from seqko_cli.families import simulated_family

    family = simulated_family(roles.family, is_timed=bool(roles.event))
    plan = Plan.of(len(dataset.variables), generation.copies, signals, amplitude, family, fdr)
    found = calibrating.run_calibration(dataset, generation, plan, workers, repeats, seed)
    calibrating.present(found, generation.copies, out)
