"""A selection as a result, and how `filter`, `multi` and `select` show it."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

from seqko_cli.cli import console
from seqko_cli.options import RuleOptions
from seqko_cli.results.result import Result
from seqko_cli.results.summary import full_summary
from seqko_cli.results.text_files import json_ready
from seqko_cli.selection.reasons import remarks
from seqko_cli.selection.rules import select

_RUNNERS_UP = 4
_MOST_ROWS = 40
_PREDICTIVE_CAVEAT = (
    " Here the rate counts only variables with no effect at all: a purely prognostic one can be "
    "called predictive."
)
_IMPUTED_CAVEAT = " No proof covers imputed values, and the rate can be higher with them."


def selected_by(rule: RuleOptions, result: Result) -> Result:
    """The same statistics, with the selection that `rule` makes from them."""
    selection = select(result.w, rule, result.copies)
    is_imputed = bool(result.summary.get("imputed"))
    caveats = _PREDICTIVE_CAVEAT * result.is_predictive + _IMPUTED_CAVEAT * is_imputed
    summary = result.summary | {
        "rule": selection.rule,
        "promise": selection.promise + caveats,
        "proven": selection.proven and not is_imputed,
        "posthoc_level": selection.level,
        "remarks": remarks(result.w, result.variables, selection, rule, result.copies),
    }
    return replace(
        result, indicators=selection.indicators, selected=selection.selected, summary=summary
    )


def show(results: Sequence[Result], as_json: bool) -> None:
    """The prognostic result, then the predictive one if there is one."""
    for result in results:
        _show_table(result)
    if as_json:
        main, *predictive = map(full_summary, results)
        console.print_json(json_ready(main | ({"predictive": predictive[0]} if predictive else {})))
    elif (
        not (sys.stdout.isatty() and console.shows_tables())
        or results[0].selected.sum() > _MOST_ROWS
    ):
        console.print_names(results[0].selected_names)


def _show_table(result: Result) -> None:
    count = int(result.selected.sum())
    leading = [j for j in result.order[: min(count + _RUNNERS_UP, _MOST_ROWS)] if result.w[j].any()]
    effect = result.summary.get("effect")
    title = f"{count or 'None'} of {len(result.variables):,} variables selected"
    console.note()
    console.note(f"{title} as {effect}" if effect else title, "bold")
    columns: dict[str, Callable[[int], str]] = {
        "variable": lambda j: result.variables[j],
        "selected": lambda j: "yes" if result.selected[j] else "no",
        "frequency": lambda j: f"{result.frequency[j]:.2f}",
        "W": lambda j: f"{result.mean_w[j]:.3f}",
        "direction": lambda j: result.directions[j],
    }
    if stands_for := result.summary.get("stands_for"):
        columns["stands for"] = lambda j: ", ".join(stands_for.get(result.variables[j], ()))
    if leading:
        console.table(list(columns), ([cell(j) for cell in columns.values()] for j in leading))
        console.note()
    for line in (*result.summary["remarks"], result.summary["promise"]):
        console.note(line)
