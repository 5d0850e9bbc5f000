"""The job of `compare`: knockoffs beside the other methods, on the real outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset, Unit
from seqko_cli.experiments.comparison import COMPARED, Comparison, compare_on
from seqko_cli.findings import Finding, announce
from seqko_cli.method.draws import KnockoffSource
from seqko_cli.method.filter import knockoff_filter
from seqko_cli.options import Job, OutcomeScale, PrepareOptions
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.load import has_normal_scores, load
from seqko_cli.pipeline.select import announce_obstacle
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, write_files
from seqko_cli.results.text_files import csv_bytes, json_bytes


def compare_methods(job: Job) -> tuple[tuple[str, ...], Comparison]:
    """The variables, and who selects them. The knockoff selection is that of `multi`."""
    analysis = job.analysis
    out = job.out
    if out:
        check_outputs(out, names.COMPARISON_FILES, [analysis.data])
    loaded = load(analysis, job.progress, job.seed)
    dataset = loaded.dataset
    announce_obstacle(dataset, job.settings)
    knockoffs = KnockoffSource(dataset, job.settings, loaded.imputer)
    with Workers(analysis.workers, job.progress) as workers:
        filtered = knockoff_filter(dataset, job.settings, workers, knockoffs=knockoffs)

    announce(*_differences(dataset, analysis.preparation))
    dataset = loaded.imputer.fill(dataset)
    others = compare_on(dataset, analysis.rule.fdr, np.random.default_rng(job.seed))
    comparison = replace(others, selected={"knockoffs": filtered.selected, **others.selected})
    if out:
        reasons = csv_bytes(("method", "reason"), comparison.not_applicable.items())
        files = {
            names.COMPARISON_DATA: json_bytes(loaded.record()),
            names.NOT_APPLICABLE: reasons,
            names.COMPARISON: comparison_csv(dataset.names, comparison),
        }
        write_files(out, files)
    return dataset.names, comparison


def _differences(dataset: Dataset, preparation: PrepareOptions) -> Iterator[Finding]:
    """In what the other methods get, or answer."""
    if dataset.incomplete:
        text = "The other methods get one imputation, and take it as observed."
        yield Finding(text)
    units = dataset.units
    if not units.are_plain:
        yield Finding("bh and by use Wald tests, with the robust standard errors of a refit.")
    if [*units.related] == [Unit.SUBJECT] and units.weights is None:
        rows = "intervals up to its first event" if dataset.has_intervals else "first"
        yield Finding(f"The rest need independent rows, so they get each subject's {rows}.")
    if not dataset.groups.is_trivial:
        yield Finding("The knockoffs, bh and by test the groups, and the others single variables.")
    is_ranked = dataset.outcome and dataset.outcome.scale is OutcomeScale.RANKS
    if is_ranked or has_normal_scores(dataset, preparation):
        yield Finding(
            "The other methods get the normal scores too, so the p-values differ from those of a "
            "regression on the raw values."
        )


def comparison_csv(variables: Sequence[str], comparison: Comparison) -> bytes:
    rows = ((variables[j], *comparison.marks(j), comparison.p_values[j]) for j in comparison.order)
    return csv_bytes(("variable", *COMPARED, "p_value"), rows)
