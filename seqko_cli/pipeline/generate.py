"""The job of `generate`: knockoffs in the data's own units, written as they are drawn."""

from contextlib import closing
from typing import BinaryIO

from seqko_cli.data.streams import Stream
from seqko_cli.method.knockoffs.units import draw_in_own_units
from seqko_cli.options import Job
from seqko_cli.pipeline.draw import Draws
from seqko_cli.pipeline.load import load, with_complete_rows
from seqko_cli.results.files import check_output, replacing
from seqko_cli.results.knockoffs import check_names, writer_for


def write_knockoffs(job: Job, standard_output: BinaryIO) -> None:
    """To `job.out`, or else to `standard_output`."""
    write = writer_for(job.out)
    if job.out:
        check_output(job.out, [job.analysis.data])
    loaded = load(with_complete_rows(job.analysis), job.progress, read_outcome=False)
    dataset = loaded.dataset
    check_names(dataset)
    with (
        closing(Draws(job, dataset, loaded.imputer, held=1)) as draws,
        closing(draws.results(draw_in_own_units, Stream.OUTPUT)) as knockoffs,
    ):
        if job.out:
            with replacing(job.out) as staged, staged.open("wb") as file:
                write(file, dataset, knockoffs)
        else:
            write(standard_output, dataset, knockoffs)
