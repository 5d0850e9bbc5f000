"""seqko generate"""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from seqko_cli.cli import console, flags
from seqko_cli.cli.declare import Without
from seqko_cli.errors import InputError
from seqko_cli.options import KnockoffOptions, PrepareOptions, ReadOptions, Roles, WorkerOptions


def generate(
    data: flags.DataArgument,
    roles: Roles,
    preparation: Annotated[PrepareOptions, Without("screen")],
    generation: KnockoffOptions,
    read: ReadOptions,
    workers: WorkerOptions,
    draws: flags.Draws = 1,
    out: Annotated[
        Path | None, flags.out("A .csv or .parquet file. Default: CSV on standard output.", "FILE")
    ] = None,
    seed: flags.Seed = 0,
) -> None:
    """Write knockoff copies of the candidate columns.

    The copies are in the data's own units and labels. Name the outcome, so that it stays out of
    them: its values are not read. 'filter' and 'multi' take the file with --knockoffs.

    Examples:
        seqko generate sample_data/trial.csv -y acr20 -x 'patient_id,post_*' \\
            -B 5 -o knockoffs.parquet

    Files:
        OUT  _row, _draw, _copy (with --copies above 1), then each candidate
    """
    from seqko_cli.cli.commands.loading import load
    from seqko_cli.knockoffs.sampler import DrawInOwnUnits, Sampler
    from seqko_cli.results.files import check_output, replacing
    from seqko_cli.results.knockoffs import check_names, write_csv, write_parquet
    from seqko_cli.runs.capacity import check_memory, worker_bytes
    from seqko_cli.runs.tasks import stream_tasks

    writers = {"": write_csv, ".csv": write_csv, ".parquet": write_parquet}
    extension = out.suffix.lower() if out else ""
    if extension not in writers:
        raise InputError(
            f"cannot tell from the name {out} what to write.\nEnd it in .csv or .parquet."
        )
    if out:
        check_output(out, [data])
    dataset = load(data, read, roles, preparation, read_outcome=False).dataset
    check_names(dataset)
    check_memory(dataset, generation.copies)

    def make_task() -> DrawInOwnUnits:
        return DrawInOwnUnits(Sampler.fit(dataset, generation, seed))

    memory = worker_bytes(dataset, generation.copies)
    with (
        console.progress("Draws", draws) as advance,
        closing(stream_tasks(make_task, draws, workers, advance, worker_bytes=memory)) as stream,
    ):
        if out is None:
            write_csv(sys.stdout.buffer, dataset, stream)
            return
        with replacing(out) as staged, staged.open("wb") as file:
            writers[extension](file, dataset, stream)
    console.note(f"Wrote {out}")
