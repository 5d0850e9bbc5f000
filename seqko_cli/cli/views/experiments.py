"""What `compare`, `calibrate`, `study` and `check` show."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from seqko_cli.cli import console
from seqko_cli.data import Floats
from seqko_cli.experiments.calibration import Calibration
from seqko_cli.experiments.comparison import COMPARED, METHODS, Comparison
from seqko_cli.experiments.planting import Shape
from seqko_cli.experiments.swap_test import Check
from seqko_cli.findings import Finding, announce
from seqko_cli.options import RuleOptions
from seqko_cli.results import names
from seqko_cli.stops import explained
from seqko_cli.wording import by_reason, counted, listing, p_digits, percent

_HEADINGS = ("knockoffs", "BH", "BY", "perm.", "step.", "LAR", "lasso")
_MOST_SHOWN = 40
_MOST_ROWS = 250


def show_comparison(variables: Sequence[str], comparison: Comparison, rule: RuleOptions) -> None:
    chosen = [j for j in comparison.order if any(comparison.marks(j))]
    selected, p_values = comparison.selected, comparison.p_values
    rows = [
        [
            variables[j],
            *("yes" if mark else "" for mark in comparison.marks(j)),
            p_digits(p_values[j]),
        ]
        for j in chosen[:_MOST_SHOWN]
    ]
    totals = [str(selected[name].sum()) if name in selected else "n/a" for name in COMPARED]
    console.note()
    console.table(
        ("variable", *_HEADINGS, "p-value"),
        [*rows, ["(variables)", *totals, ""]],
        f"Selected by at least one method, each aiming at a false discovery rate of {rule.fdr:g}",
    )
    console.note()
    console.note(f"knockoffs: what `seqko multi` selects, with --rule {rule.rule}.")
    console.note("perm.: the permutation lasso. step., LAR, lasso: post-selection inference.")
    if len(chosen) > _MOST_SHOWN:
        console.note(f"The CSV has {counted(len(chosen) - _MOST_SHOWN, 'more row')}.")
    for reason, methods in by_reason(comparison.not_applicable).items():
        titles = ", ".join(METHODS[method] for method in methods)
        console.note(f"Not applicable, because {reason}: {titles}.")
    if "bh" in selected and (untested := np.flatnonzero(np.isnan(p_values))).size:
        console.note(
            "No partial test, being exact functions of other variables: "
            f"{listing([variables[j] for j in untested.tolist()])}."
        )


def show_calibration(calibration: Calibration, out: Path | None) -> None:
    plan = calibration.plan
    strengths = [f"{signals} of size {amplitude:g}" for signals, amplitude in plan.strengths]
    tables: list[tuple[str, Sequence[str], tuple[Floats, Floats]]] = [
        ("by shape", list(Shape), calibration.by_shape()),
        ("by number", strengths, calibration.by_strength()),
    ]
    if plan.real:
        tables.append(("as yours", plan.truths, calibration.by_truth()))
    for title, labels, (means, errors) in tables:
        for index, measure in enumerate(("FDR", "Power")):
            cells = [
                [_cell(*pair) for pair in zip(*row, strict=True)]
                for row in zip(means[..., index].T, errors[..., index].T, strict=True)
            ]
            console.note()
            console.table(
                [f"{measure} {title}", *(f"K = {k}" for k in plan.copies), "BH"],
                ([label, *row] for label, row in zip(labels, cells, strict=True)),
            )
    console.note()
    console.note(
        "K is --copies, with your setting first, and BH is Benjamini–Hochberg. ± one standard "
        "error. With a number for K, the default rule has no conditional tests. Planted outcome: "
        f"{plan.family.name}."
    )
    if plan.real:
        console.note(
            f"As yours: {plan.real.family}, and as strong and curved as a linear, a "
            "smooth or a tree model of it on 3 to 8 random variables."
        )
    else:
        console.note("Name the outcome with -y to plant effects as strong and curved as its own.")
    announce(*calibration.advice())
    if out:
        console.note(f"Wrote {', '.join(names.CALIBRATION_FILES)} to {out}.")


def _cell(mean: float, error: float) -> str:
    return "n/a" if np.isnan(mean) else f"{mean:.2f} ± {error:.2f}"


def show_study(summary: pl.DataFrame, out: Path) -> None:
    for (covariance, parameter), panel in summary.group_by(
        "covariance", "parameter", maintain_order=True
    ):
        values = panel["value"].unique(maintain_order=True)
        console.table(
            [parameter, *(f"{value:g}" for value in values)],
            (
                [method, *map(_study_cell, rows["fdr"], rows["power"])]
                for (method,), rows in panel.group_by("method", maintain_order=True)
            ),
            f"FDR / power, {covariance} covariates",
        )
        console.note()
    console.note(f"Wrote {', '.join(names.STUDY_FILES)} to {out}.")


def _study_cell(fdr: float | None, power: float | None) -> str:
    return "n/a" if fdr is None else f"{fdr:.2f} / {power:.2f}"


def show_check(
    check: Check, columns: dict[str, dict[str, Any]], stops: Sequence[Finding], out: Path | None
) -> None:
    _show_columns(columns)
    console.note(
        f"With half of the variables swapped, the classifier was right {check.swap_accuracy:.1%} "
        "of the time. With perfect knockoffs it is 50%."
    )
    announce(Finding(check.verdict, is_warning=check.is_powerless or not check.passed))
    for line in check.advice:
        console.note(line)
    if stops:
        announce(Finding(f"a selection would stop.\n\n{explained(stops)}", is_warning=True))
    if out:
        console.note(f"Wrote {' and '.join(names.CHECK_FILES)} to {out}.")


def _show_columns(columns: dict[str, dict[str, Any]]) -> None:
    shown = list(columns)
    if len(shown) > _MOST_ROWS:
        shown = [name for name, facts in columns.items() if facts["remarks"] and "p_value" in facts]
    rows = [_row(name, columns[name]) for name in shown[:_MOST_ROWS]]
    console.note()
    console.table(("column", "read as", "missing", "similar", "swap", "remarks"), rows)
    if hidden := len(columns) - len(rows):
        console.note(f"With --out, {names.CHECK} has {counted(hidden, 'more column')}.")
    console.note()


def _row(name: str, facts: dict[str, Any]) -> list[str]:
    missing = percent(facts["missing"]) if facts["missing"] else ""
    tests = (f"{facts[key]:.2f}" if key in facts else "" for key in ("similarity", "swap_accuracy"))
    return [name, facts["read_as"], missing, *tests, "; ".join(facts["remarks"])]
