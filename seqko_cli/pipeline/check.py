"""The job of `check`: a verdict on a few draws, and what is known of each column."""

from contextlib import closing
from dataclasses import replace
from typing import Any

from seqko_cli.data.draw import Stream
from seqko_cli.data.groups import merged
from seqko_cli.data.subjects import by_subject
from seqko_cli.diagnostics.check import Check, matched_swap_test, swap_test
from seqko_cli.options import Job
from seqko_cli.pipeline.draw import Draws
from seqko_cli.pipeline.load import Loaded, load
from seqko_cli.prepare.columns.variables import rare_levels
from seqko_cli.prepare.notes.remarks import may_be_codes
from seqko_cli.prepare.rows.missing import missing_shares
from seqko_cli.results import names
from seqko_cli.results.files import check_outputs, write_files
from seqko_cli.results.summary import DataSummary
from seqko_cli.results.text_files import json_bytes
from seqko_cli.wording import tally


def check_knockoffs(job: Job) -> tuple[Check, dict[str, dict[str, Any]]]:
    analysis, knockoffs, out = job.analysis, job.knockoffs, job.out
    if out:
        check_outputs(out, names.CHECK_FILES, [analysis.data, knockoffs])
    has_outcome = analysis.roles.outcome is not None
    loaded = load(
        analysis, job.progress, job.seed, knockoffs, read_outcome=has_outcome, verify=False
    )
    stored = loaded.stored
    # On the rows that screening recycles, a knockoff is its original by design.
    dataset = replace(loaded.dataset, screening_rows=None)
    job = replace(job, draws=min(job.draws, stored.draws)) if stored else job
    with closing(Draws(job, dataset, stored)) as draws:
        tests = draws.map(swap_test if stored else matched_swap_test, Stream.CHECK)
    check, data = Check.of(dataset.names, len(by_subject(dataset).rows), tests), loaded.summary()
    few_valued = tuple(v.name for v in dataset.variables if may_be_codes(v) and not stored)
    check = replace(check, few_valued=few_valued, is_strict=stored is not None)
    columns = _columns(loaded, data, check)
    if out:
        from seqko_cli.figures.diagnostics import check_figure

        record = {
            "passed": check.passed,
            "verdict": check.verdict,
            "advice": check.advice,
            "swap_accuracy": check.swap_accuracy,
            "swap_p_value": check.p_values[-1],
            "flagged": check.flagged,
            "too_close": check.too_close,
            "columns": columns,
            **loaded.record(),
        }
        write_files(out, {names.CHECK_FIGURE: check_figure(check), names.CHECK: json_bytes(record)})
    return check, columns


def _columns(loaded: Loaded, data: DataSummary, check: Check) -> dict[str, dict[str, Any]]:
    dataset = loaded.dataset
    columns: dict[str, dict[str, Any]] = {}
    for name, share in missing_shares(loaded.table).items():
        why = data.dropped.get(name, "excluded")
        columns[name] = {"read_as": "left out", "missing": share, "remarks": [why]}
    for variable in dataset.covariates:
        rare = rare_levels(variable)
        columns[variable.name] |= {
            "read_as": f"factor ({variable.levels})" if variable.is_factor else variable.kind,
            "remarks": [f"rare: {tally(rare, rare.values())}"] if rare else [],
        }
    for variable in dataset.fixed:
        columns[variable.name]["remarks"].insert(
            0, "always in the model" if variable.is_regressor else "strata"
        )
    outcome = data.outcome.name if data.outcome else None
    roles = {"outcome": outcome, "event": data.roles.event, "subject": data.roles.subject}
    roles["exposure"] = data.roles.exposure
    for role, column in roles.items():
        if column:
            columns[column] |= {"read_as": role, "remarks": []}
    for title, members in merged(dataset.groups).items():
        for name in members:
            columns[name]["remarks"].insert(0, f"in {title}")
    flags = {
        "flagged" if check.passed else "FLAGGED": set(check.flagged),
        "too close": set(check.too_close),
    }
    for j, name in enumerate(check.names):
        columns[name]["remarks"][:0] = [flag for flag, those in flags.items() if name in those]
        columns[name] |= {
            "similarity": check.similarities[j],
            "swap_accuracy": check.accuracies[j],
            "p_value": check.p_values[j],
        }
    return columns
