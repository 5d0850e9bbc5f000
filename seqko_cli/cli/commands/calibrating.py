"""The work of `calibrate`, and how its findings are shown and stored."""

from pathlib import Path

import numpy as np

from seqko_cli.cli import console
from seqko_cli.data.dataset import Dataset
from seqko_cli.diagnostics.calibration import Calibration, Plan, Replicate
from seqko_cli.options import KnockoffOptions, WorkerOptions
from seqko_cli.results.files import write_files
from seqko_cli.results.text_files import csv_bytes
from seqko_cli.runs.capacity import check_memory, worker_bytes
from seqko_cli.runs.tasks import run_tasks
from seqko_cli.simulation.planting import Shape

FILES = ("calibration.png", "calibration.csv")
_COLUMNS = ("method", "shape", "signals", "amplitude", "fdr", "fdr_se", "power", "power_se")


def run_calibration(
    dataset: Dataset,
    generation: KnockoffOptions,
    plan: Plan,
    workers: WorkerOptions,
    repeats: int,
    seed: int,
) -> Calibration:
    check_memory(dataset, max(plan.copies))
    with console.progress("Repeats", repeats) as advance:
        scores = run_tasks(
            lambda: Replicate.fit(dataset, generation, plan, seed),
            repeats,
            workers,
            on_progress=advance,
            worker_bytes=worker_bytes(dataset, max(plan.copies)),
        )
    return Calibration(plan, np.array(scores))


def present(calibration: Calibration, chosen: int, out: Path | None) -> None:
    plan = calibration.plan
    if out:
        from seqko_cli.figures.diagnostics import calibration_figure

        contents = (calibration_figure(calibration), _csv(calibration))
        write_files(out, dict(zip(FILES, contents, strict=True)))
    strengths = [f"{signals} signals of {amplitude:g}" for signals, amplitude in plan.strengths]
    for title, labels, (means, errors) in (
        ("shape", list(Shape), calibration.by_shape()),
        ("signals", strengths, calibration.by_strength()),
    ):
        for index, measure in enumerate(("FDR", "Power")):
            cells = [
                [_cell(*pair) for pair in zip(*row, strict=True)]
                for row in zip(means[..., index].T, errors[..., index].T, strict=True)
            ]
            console.note()
            console.table(
                [f"{measure} by {title}", *(f"--copies {k}" for k in plan.copies), "BH"],
                ([label, *row] for label, row in zip(labels, cells, strict=True)),
            )
    console.note()
    console.note(
        f"± one standard error. BH is Benjamini–Hochberg. Planted outcome: {plan.family.name}."
    )
    _advise(calibration, chosen)
    if out:
        console.note(f"Wrote {' and '.join(FILES)} to {out}.")


def _advise(calibration: Calibration, chosen: int) -> None:
    plan, best = calibration.plan, calibration.recommended_copies()
    if not calibration.holds()[plan.copies.index(chosen)]:
        console.warn(
            f"With --copies {chosen} the FDR is clearly above {plan.fdr:g} for some shape of "
            "effect. `seqko check` names the variables whose knockoffs are poor."
        )
    if best is None:
        console.note("No setting held the FDR: mend the covariates first, or lower --fdr.")
        return
    power = dict(zip(plan.copies, calibration.power(), strict=False))
    gain = "" if best == chosen else f", against {power[chosen]:.2f} with --copies {chosen}"
    console.note(
        f"Recommended: --copies {best}. Its mean power is {power[best]:.2f}{gain}.", "bold"
    )


def _cell(mean: float, error: float) -> str:
    return "n/a" if np.isnan(mean) else f"{mean:.2f} ± {error:.2f}"


def _csv(calibration: Calibration) -> bytes:
    figures = np.stack(calibration.by_scenario(), axis=-1).round(4)
    rows = (
        (method, *scenario, *figures[row, column].ravel())
        for row, method in enumerate(calibration.plan.methods)
        for column, scenario in enumerate(calibration.plan.scenarios)
    )
    return csv_bytes(_COLUMNS, rows)
