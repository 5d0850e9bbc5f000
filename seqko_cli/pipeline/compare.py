"""The job of `compare`: knockoffs beside the other methods, on the real outcome."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from seqko_cli.experiments.competitors.methods import COMPARED, Comparison, compare_on
from seqko_cli.method.selection.rules import select
from seqko_cli.options import Job, OutcomeScale
from seqko_cli.pipeline.draw import Draws
from seqko_cli.pipeline.load import has_normal_scores, load
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, write_files
from seqko_cli.results.text_files import csv_bytes, json_bytes

_log = logging.getLogger(__name__)


def compare_methods(job: Job) -> tuple[tuple[str, ...], Comparison]:
    """The variables, and who selects them. The knockoff selection is that of `multi`."""
    analysis = job.analysis
    out = job.out
    if out:
        check_outputs(out, names.COMPARISON_FILES, [analysis.data])
    loaded = load(analysis, job.progress, job.seed)
    dataset = loaded.dataset
    with closing(Draws(job, dataset, loaded.imputer)) as draws:
        w = np.column_stack([draw.prognostic.w for draw in draws.statistics()])
        p_values = draws.verdicts[0].p_values
    knockoffs = select(w, analysis.rule, draws.choice.copies, dataset.groups, p_values).selected
    if dataset.incomplete:
        _log.warning("The other methods take one imputation as observed, and so are optimistic.")
        dataset = loaded.imputer.fill(dataset)
    if not dataset.subjects.is_trivial:
        rows = "intervals up to its first event" if dataset.has_intervals else "first"
        _log.warning(f"The other methods need independent rows, so they get each subject's {rows}.")
    if not dataset.groups.is_trivial:
        _log.info("The knockoffs, bh and by test the groups, and the others single variables.")
    is_ranked = dataset.outcome and dataset.outcome.scale is OutcomeScale.RANKS
    if is_ranked or has_normal_scores(dataset, analysis.preparation):
        _log.info(
            "The other methods get the normal scores too, so the p-values differ from those of a "
            "regression on the raw values."
        )
    others = compare_on(dataset, analysis.rule.fdr, np.random.default_rng(job.seed))
    comparison = replace(others, selected={"knockoffs": knockoffs, **others.selected})
    if out:
        reasons = csv_bytes(("method", "reason"), comparison.not_applicable.items())
        files = {
            names.COMPARISON_DATA: json_bytes(loaded.record()),
            names.NOT_APPLICABLE: reasons,
            names.COMPARISON: comparison_csv(dataset.names, comparison),
        }
        write_files(out, files)
    return dataset.names, comparison


def comparison_csv(variables: Sequence[str], comparison: Comparison) -> bytes:
    rows = ((variables[j], *comparison.marks(j), comparison.p_values[j]) for j in comparison.order)
    return csv_bytes(("variable", *COMPARED, "p_value"), rows)
