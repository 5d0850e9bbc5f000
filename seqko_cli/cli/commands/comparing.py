"""The work of `compare`: run every method on one data set, and show and store the table."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seqko_cli.cli import console
from seqko_cli.competitors.methods import METHODS, Comparison, compare_on
from seqko_cli.data.dataset import Dataset
from seqko_cli.knockoffs.sampler import Sampler
from seqko_cli.options import KnockoffOptions, RuleOptions, WorkerOptions
from seqko_cli.results.files import write_files
from seqko_cli.results.text_files import csv_bytes
from seqko_cli.runs.capacity import check_memory, worker_bytes
from seqko_cli.runs.tasks import run_tasks
from seqko_cli.selection.reasons import obstacle
from seqko_cli.selection.rules import select
from seqko_cli.selection.statistic import DrawStatistics
from seqko_cli.wording import by_reason, listing

FILES = ("not_applicable.csv", "comparison.csv")
_COLUMNS = ("knockoffs", *METHODS)
_HEADINGS = ("knockoffs", "BH", "BY", "perm.", "step.", "LAR", "lasso")
_MOST_SHOWN = 40


def run_methods(
    dataset: Dataset,
    generation: KnockoffOptions,
    workers: WorkerOptions,
    fdr: float,
    draws: int,
    seed: int,
) -> Comparison:
    """The knockoff selection is that of `multi` with the same options."""
    rule, copies = RuleOptions(fdr), generation.copies
    check_memory(dataset, copies, draws)
    if reason := obstacle(rule, copies, len(dataset.variables)):
        console.warn(reason)
    with console.progress("Draws", draws) as advance:
        sampler = Sampler.fit(dataset, generation, seed)
        statistics = run_tasks(
            lambda: lambda index: DrawStatistics(sampler.draw, seed)(index).prognostic.w,
            draws,
            workers,
            on_progress=advance,
            worker_bytes=worker_bytes(dataset, copies),
        )
    knockoffs = select(np.stack(statistics, axis=-1), rule, copies).selected
    if sampler.imputer is not None:
        console.warn("The other methods take one imputation as observed, and so are optimistic.")
        dataset = sampler.draw(0).dataset
    others = compare_on(dataset, fdr, np.random.default_rng(seed))
    return replace(others, selected={"knockoffs": knockoffs, **others.selected})


def present(names: Sequence[str], comparison: Comparison, fdr: float, out: Path | None) -> None:
    """Rows that more methods select come first, then those with the smaller p-value."""
    votes = np.sum(list(comparison.selected.values()), axis=0)
    order = np.lexsort((comparison.p_values, -votes)).tolist()
    rows = ((names[j], *_marks(comparison, j), comparison.p_values[j]) for j in order)
    table = csv_bytes(("variable", *_COLUMNS, "p_value"), rows)
    if out:
        reasons = csv_bytes(("method", "reason"), comparison.not_applicable.items())
        write_files(out, dict(zip(FILES, (reasons, table), strict=True)))
    elif not sys.stdout.isatty():
        sys.stdout.write(table.decode())
    _show(names, comparison, fdr, order[: np.count_nonzero(votes)])
    if out:
        console.note(f"Wrote {out / FILES[-1]}")


def _marks(comparison: Comparison, variable: int) -> list[bool | None]:
    selected = comparison.selected
    return [bool(selected[name][variable]) if name in selected else None for name in _COLUMNS]


def _show(names: Sequence[str], comparison: Comparison, fdr: float, chosen: list[int]) -> None:
    selected, p_values = comparison.selected, comparison.p_values
    rows = [
        [names[j], *("yes" if mark else "" for mark in _marks(comparison, j)), _p(p_values[j])]
        for j in chosen[:_MOST_SHOWN]
    ]
    totals = [str(selected[name].sum()) if name in selected else "n/a" for name in _COLUMNS]
    console.note()
    console.table(
        ("variable", *_HEADINGS, "p-value"),
        [*rows, ["(in all)", *totals, ""]],
        f"Selected by at least one method, each aiming at a false discovery rate of {fdr:g}",
    )
    console.note()
    console.note("perm.: the permutation lasso. step., LAR, lasso: post-selection inference.")
    if len(chosen) > _MOST_SHOWN:
        console.note(f"{len(chosen) - _MOST_SHOWN:,} more rows are in the CSV.")
    for reason, methods in by_reason(comparison.not_applicable).items():
        titles = ", ".join(METHODS[method] for method in methods)
        console.note(f"Not applicable, because {reason}: {titles}.")
    if "bh" in selected and (untested := np.flatnonzero(np.isnan(p_values))).size:
        console.note(
            "No partial test, being exact functions of other variables: "
            f"{listing([names[j] for j in untested.tolist()])}."
        )


def _p(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.2g}" if value > 1e-300 else "<1e-300"
