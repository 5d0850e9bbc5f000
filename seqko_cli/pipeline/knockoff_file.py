"""The knockoff file: `generate` writes it, and --knockoffs loads DATA so that the file fits."""

from dataclasses import replace
from typing import BinaryIO

from seqko_cli.data.draw import Stream
from seqko_cli.errors import InputError
from seqko_cli.findings import announce, put_right
from seqko_cli.method.draws import KnockoffSource
from seqko_cli.method.knockoffs.sampler import draw_as_observed
from seqko_cli.options import Analysis, Job, Missing, ReadOptions
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.load import Loaded, load, load_table, read
from seqko_cli.prepare.cohort import OutcomeUse
from seqko_cli.prepare.groups import grouped
from seqko_cli.results import older
from seqko_cli.results.files import check_output, replacing
from seqko_cli.results.knockoffs import StoredKnockoffs, check_names, stored_groups, writer_for
from seqko_cli.tables.cells import MARKERS
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Kind, Table
from seqko_cli.wording import quoted_list


def write_knockoffs(job: Job, standard_output: BinaryIO) -> None:
    """In the data's own units, as they are drawn. To `job.out`, or else to `standard_output`."""
    write = writer_for(job.out)
    if job.out:
        check_output(job.out, [job.analysis.data])
    loaded = load(_with_complete_rows(job.analysis), job.progress, outcome="unread")
    dataset = loaded.dataset
    check_names(dataset)
    settings = job.settings
    knockoffs = KnockoffSource(dataset, settings, loaded.imputer)
    copies = settings.generation.copy_count
    with Workers(job.analysis.workers, job.progress) as workers:
        draws = knockoffs.each(
            draw_as_observed,
            Stream.OUTPUT,
            settings.draws,
            copies,
            loaded.imputer,
            workers,
            is_large=True,
        )
        if job.out:
            with replacing(job.out) as staged, staged.open("wb") as file:
                write(file, dataset, draws)
        else:
            write(standard_output, dataset, draws)


def load_with_knockoffs(
    job: Job, outcome: OutcomeUse = "required", *, verify: bool = True
) -> Loaded:
    """Without `verify`, the knockoffs need not have the data's own values, and nothing stops."""
    analysis = _with_complete_rows(job.analysis)
    options = analysis.preparation
    if options.screen is not None or options.missing is Missing.IMPUTE:
        raise InputError(
            "--knockoffs cannot go with --screen or --missing impute, which change the data "
            "that the knockoffs must imitate.\nLeave out --knockoffs."
        )
    table, roles = read(analysis)
    file = _read_knockoffs(str(job.knockoffs), table)
    # What has knockoffs was a candidate, even if it looks like a row number or a site.
    kinds = {name: table.columns[name].kind for name in file.columns if name in roles.candidates}
    roles = replace(roles, named=roles.named | {n for n in kinds if kinds[n] is not Kind.DATE})
    if lacking := older.flags_without_knockoffs(roles.candidates, table, file):
        text = f"Left out {quoted_list(lacking)}, for which {file.name} has no knockoffs."
        announce(put_right(text))
        roles = replace(roles, candidates=tuple(n for n in roles.candidates if n not in lacking))

    # Group knockoffs are valid for their own groups alone, so their file decides those.
    groups = stored_groups(file)
    loaded = load_table(
        table, roles, analysis, job.progress, job.seed, outcome, groups, stops=verify
    )
    dataset = loaded.dataset
    if groups and options.groups != "auto":
        as_asked = grouped(dataset, options.groups, table.columns, loaded.imputer)
        if (as_asked.groups.numbers != dataset.groups.numbers).any():
            raise InputError(
                f"{file.name} was made for other groups than --groups gives.\nLeave out --groups."
            )
    stored = StoredKnockoffs.of(file, table, dataset, options.transform, verify)
    return replace(loaded, stored=stored)


def _with_complete_rows(analysis: Analysis) -> Analysis:
    """In place of --missing auto, so that a file of knockoffs matches its data."""
    if analysis.preparation.missing is not Missing.AUTO:
        return analysis
    return replace(analysis, preparation=replace(analysis.preparation, missing=None))


def _read_knockoffs(path: str, data: Table) -> Table:
    """A label such as NA, which is a level of the data, must be one of the knockoffs too."""
    levels = (
        f"{name}={label}"
        for name, column in data.columns.items()
        if column.kind in (Kind.CATEGORY, Kind.TEXT)
        for label in MARKERS.intersection(column.labels().names)
    )
    return read_table(path, ReadOptions(decimal=".", not_na=tuple(levels)))
