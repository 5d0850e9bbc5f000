"""seqko calibrate"""

from typing import Annotated

from seqko_cli.cli import console, flags
from seqko_cli.cli.declare import Without
from seqko_cli.options import Analysis, Job

Signals = Annotated[
    tuple[int, ...],
    flags.option(
        "--signals N",
        "A number of true variables to plant. Repeatable. Default: 3, 9 and, in a wide table, a "
        "quarter of the candidates.",
        min=1,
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
    analysis: Annotated[Analysis, Without(*flags.OTHER_RATES, "screen")],
    signals: Signals = (),
    amplitude: Amplitudes = (3.5, 5.0),
    repeats: Repeats = 20,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
) -> None:
    """Measure FDR and power on your own covariates.

    Plants outcomes with known truth, and selects for each with three knockoff draws. Five shapes
    have weak effects, and are continuous, or as --family or --event says. Three more are as strong
    and curved as the real outcome. Says whether your options hold the FDR, and whether
    Benjamini–Hochberg would be the stronger choice. It shows nothing of which variables matter.

    Examples:
        seqko calibrate sample_data/trial.csv -y acr20 -x 'patient_id,post_*' \\
            --repeats 5 -o results

    Files:
        OUT/calibration.csv   FDR and power with standard errors, for each method and scenario
        OUT/calibration.png   the same as a picture
        OUT/calibration.json  which data it is of
    """
    from seqko_cli.cli.views.compare import show_calibration
    from seqko_cli.pipeline.calibrate import calibrate_methods

    job = Job(analysis, repeats, seed, out, console.progress)
    show_calibration(calibrate_methods(job, signals, amplitude), out)
