"""The job of `check`: a verdict on a few draws, and what is known of each column."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from seqko_cli.checks.values import may_be_codes
from seqko_cli.data import Dataset, Variable
from seqko_cli.data.draw import Stream
from seqko_cli.data.partition import with_several_members
from seqko_cli.experiments.swap_test import Check, SwapTest, matched_swap_test, swap_test
from seqko_cli.findings import Finding
from seqko_cli.method.copies import choose_copies
from seqko_cli.method.draws import KnockoffSource
from seqko_cli.method.filter import run_tests
from seqko_cli.method.memory import require_memory
from seqko_cli.options import Job
from seqko_cli.parallel.workers import Workers
from seqko_cli.pipeline.knockoff_file import load_with_knockoffs
from seqko_cli.pipeline.load import Loaded, load
from seqko_cli.prepare.cohort import OutcomeUse
from seqko_cli.prepare.encoding import rare_levels
from seqko_cli.prepare.missing import missing_shares
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, write_files
from seqko_cli.results.text_files import json_bytes
from seqko_cli.wording import tally


def check_knockoffs(job: Job) -> tuple[Check, dict[str, dict[str, Any]], list[Finding]]:
    """The verdict, the columns, and the stops that a selection would meet."""
    analysis = job.analysis
    out = job.out
    if out:
        check_outputs(out, names.CHECK_FILES, [analysis.data, job.knockoffs])
    outcome: OutcomeUse = "unread" if analysis.roles.outcome is None else "required"
    if job.knockoffs:
        loaded = load_with_knockoffs(job, outcome, verify=False)
    else:
        loaded = load(analysis, job.progress, job.seed, outcome, stops=False)
    stored = loaded.stored
    # On the rows that screening recycles, a knockoff is its original by design.
    dataset = replace(loaded.dataset, screening_rows=None)
    tests = _swap_tests(job, dataset, loaded)

    check = Check.of(dataset.names, tests)
    if stored:
        check = replace(check, is_strict=True)
    else:
        few_valued = (variable.name for variable in dataset.variables if may_be_codes(variable))
        check = replace(check, few_valued=tuple(few_valued))
    columns = _columns(loaded, check)
    if out:
        from seqko_cli.report.figures.experiments import check_figure

        record = {
            "passed": check.passed,
            "verdict": check.verdict,
            "advice": check.advice,
            "swap_accuracy": check.swap_accuracy,
            "swap_p_value": check.p_values[-1],
            "flagged": check.flagged,
            "too_close": check.too_close,
            "columns": columns,
            "findings": [*map(asdict, loaded.findings)],
            **loaded.record(),
        }
        write_files(out, {names.CHECK_FIGURE: check_figure(check), names.CHECK: json_bytes(record)})
    return check, columns, [each for each in loaded.findings if each.stops]


def _swap_tests(job: Job, dataset: Dataset, loaded: Loaded) -> list[SwapTest]:
    """On the draws that a selection would get."""
    settings, stored, imputer = job.settings, loaded.stored, loaded.imputer
    require_memory(dataset, settings.generation, len(settings.draws))
    knockoffs = KnockoffSource(dataset, settings, imputer, stored)
    with Workers(job.analysis.workers, job.progress) as workers:
        if stored:
            draws = settings.draws[: stored.draws]
            return [
                *knockoffs.each(swap_test, Stream.CHECK, draws, stored.copies, imputer, workers)
            ]
        p_values = []
        if dataset.outcome:
            tested = run_tests(dataset, imputer)
            imputer, p_values = tested.imputer, [each.p_values for each in tested.by_effect]
        copies = choose_copies(dataset, settings, p_values).copies
        draws = settings.draws
        return [*knockoffs.each(matched_swap_test, Stream.CHECK, draws, copies, imputer, workers)]


def _columns(loaded: Loaded, check: Check) -> dict[str, dict[str, Any]]:
    """For each column of the file: how it was read, its gaps, remarks, and any figures."""
    dataset = loaded.dataset
    data = loaded.summary()
    columns: dict[str, dict[str, Any]] = {}
    for name, share in missing_shares(loaded.table).items():
        why = data.dropped.get(name, "excluded")
        columns[name] = {"read_as": "left out", "missing": share, "remarks": [why]}

    for variable in dataset.covariates:
        columns[variable.name] |= {
            "read_as": f"factor ({variable.levels})" if variable.is_factor else variable.kind,
            "remarks": list(_remarks(variable, dataset, check)),
        }
    roles = {
        "outcome": data.outcome.name if data.outcome else None,
        "event": data.roles.event,
        **data.roles.of_sampling,
        "exposure": data.roles.exposure,
        "entry": data.roles.entry,
    }
    for name in {*data.roles.strata} - {each.name for each in dataset.covariates}:
        columns[name] |= {"read_as": "strata", "remarks": []}
    for role, column in roles.items():
        if column:
            columns[column] |= {"read_as": role.replace("_", " "), "remarks": []}
    for j, name in enumerate(check.names):
        columns[name] |= {
            "similarity": check.similarities[j],
            "swap_accuracy": check.accuracies[j],
            "p_value": check.p_values[j],
        }
    return columns


def _remarks(variable: Variable, dataset: Dataset, check: Check) -> Iterator[str]:
    if variable.name in check.flagged:
        yield "flagged" if check.passed else "FLAGGED"
    if variable.name in check.too_close:
        yield "too close"
    for title, members in with_several_members(dataset.named_groups).items():
        if variable.name in members:
            yield f"in {title}"
    if variable in dataset.fixed:
        yield "always in the model" if variable.is_regressor else "strata"
    if rare := rare_levels(variable):
        yield f"rare: {tally(rare, rare.values())}"
