"""The work of `check`, and how its findings are shown and stored."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from seqko_cli.cli import console
from seqko_cli.cli.commands.loading import Loaded
from seqko_cli.data.dataset import Dataset
from seqko_cli.diagnostics.check import Check, CheckDraw
from seqko_cli.knockoffs.sampler import Sampler
from seqko_cli.options import KnockoffOptions, WorkerOptions
from seqko_cli.prepare.missing import missing_shares
from seqko_cli.prepare.variables import rare_levels
from seqko_cli.results.files import write_files
from seqko_cli.results.knockoffs import StoredKnockoffs
from seqko_cli.results.text_files import json_bytes
from seqko_cli.runs.capacity import check_memory, worker_bytes
from seqko_cli.runs.tasks import run_tasks
from seqko_cli.wording import percent, tally

FILES = ("check.png", "check.json")
_MOST_ROWS = 250


def run_check(
    dataset: Dataset,
    stored: StoredKnockoffs | None,
    generation: KnockoffOptions,
    workers: WorkerOptions,
    draws: int,
    seed: int,
) -> Check:
    check_memory(dataset, generation.copies)
    draws = min(draws, stored.draws) if stored else draws

    def make_task() -> CheckDraw:
        # On the rows that screening recycles, a knockoff is its original by design.
        source = stored or Sampler.fit(replace(dataset, screening_rows=None), generation, seed)
        return CheckDraw(source.draw, seed)

    memory = worker_bytes(dataset, generation.copies)
    with console.progress("Draws", draws) as advance:
        found = run_tasks(make_task, draws, workers, None, advance, worker_bytes=memory)
    return Check.of(dataset.names, len(dataset.rows), found)


def present(loaded: Loaded, check: Check, out: Path | None) -> None:
    columns = _columns(loaded, check)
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
        write_files(out, dict(zip(FILES, (check_figure(check), json_bytes(record)), strict=True)))
    _show_columns(columns)
    console.note(
        f"With half of the variables swapped, the classifier was right {check.swap_accuracy:.1%} "
        "of the time. With perfect knockoffs it is 50%."
    )
    (console.note if check.passed else console.warn)(check.verdict)
    for line in check.advice:
        console.note(line)
    if out:
        console.note(f"Wrote {' and '.join(FILES)} to {out}.")


def _columns(loaded: Loaded, check: Check) -> dict[str, dict[str, Any]]:
    """What is known of each of the file's columns."""
    dataset, roles = loaded.dataset, loaded.record()["roles"]
    columns: dict[str, dict[str, Any]] = {
        name: {
            "read_as": "left out",
            "missing": share,
            "remarks": [dataset.dropped.get(name, "excluded")],
        }
        for name, share in missing_shares(loaded.table).items()
    }
    for variable in (*dataset.variables, *dataset.fixed):
        rare = rare_levels(variable)
        columns[variable.name] |= {
            "read_as": f"factor ({variable.levels})" if variable.is_factor else variable.kind,
            "remarks": [f"rare: {tally(rare, rare.values())}"] if rare else [],
        }
    for variable in dataset.fixed:
        columns[variable.name]["remarks"].insert(0, "always in the model")
    for name, role in (
        (dataset.outcome and dataset.outcome.name, "outcome"),
        (roles["event"], "event"),
    ):
        if name:
            columns[name] |= {"read_as": role, "remarks": []}
    flags = {"FLAGGED": set(check.flagged), "too close": set(check.too_close)}
    for j, name in enumerate(check.names):
        columns[name]["remarks"][:0] = [flag for flag, names in flags.items() if name in names]
        columns[name] |= {
            "similarity": check.similarities[j],
            "swap_accuracy": check.accuracies[j],
            "p_value": check.p_values[j],
        }
    return columns


def _show_columns(columns: dict[str, dict[str, Any]]) -> None:
    shown = list(columns.items())
    if len(shown) > _MOST_ROWS:
        shown = [(name, facts) for name, facts in shown if facts["remarks"] and "p_value" in facts][
            :_MOST_ROWS
        ]
    console.note()
    console.table(
        ("column", "read as", "missing", "similar", "swap", "remarks"),
        (
            (
                name,
                facts["read_as"],
                percent(facts["missing"]) if facts["missing"] else "",
                *(
                    f"{facts[key]:.2f}" if key in facts else ""
                    for key in ("similarity", "swap_accuracy")
                ),
                "; ".join(facts["remarks"]),
            )
            for name, facts in shown
        ),
    )
    if len(shown) < len(columns):
        console.note(f"{len(columns) - len(shown):,} more columns are in check.json, with --out.")
    console.note()
