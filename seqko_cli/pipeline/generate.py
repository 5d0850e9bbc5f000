"""The job of `generate`: knockoffs in the data's own units, written as they are drawn."""

from typing import BinaryIO

from seqko_cli.data.draw import Stream
from seqko_cli.method.draws import Knockoffs
from seqko_cli.method.knockoffs.sampler import draw_as_observed
from seqko_cli.options import Job
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.knockoff_file import with_complete_rows
from seqko_cli.pipeline.load import load
from seqko_cli.results.files import check_output, replacing
from seqko_cli.results.knockoffs import check_names, writer_for


def write_knockoffs(job: Job, standard_output: BinaryIO) -> None:
    """To `job.out`, or else to `standard_output`."""
    write = writer_for(job.out)
    if job.out:
        check_output(job.out, [job.analysis.data])
    loaded = load(with_complete_rows(job.analysis), job.progress, outcome="unread")
    dataset = loaded.dataset
    check_names(dataset)
    settings = job.settings
    knockoffs = Knockoffs(dataset, settings, loaded.imputer)
    copies = settings.generation.copy_count
    with Workers(job.analysis.workers, job.progress) as workers:
        draws = knockoffs.each(
            draw_as_observed, Stream.OUTPUT, settings.draws, copies, loaded.imputer, workers
        )
        if job.out:
            with replacing(job.out) as staged, staged.open("wb") as file:
                write(file, dataset, draws)
        else:
            write(standard_output, dataset, draws)
