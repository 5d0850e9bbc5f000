"""Selections from what was stored, in a result folder or a bare file, with no fitting."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from seqko_cli.errors import InputError
from seqko_cli.method.selection.threshold import stable_selection
from seqko_cli.options import Copies, Invocation, KnockoffOptions, RuleName, RuleOptions
from seqko_cli.results.files import exclusive
from seqko_cli.results.folder import (
    Matrix,
    check_result_folder,
    read_indicators,
    read_predictive,
    read_result,
    read_statistics,
    write_result,
)
from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary


def reselect(
    path: Path, rule: RuleOptions, copies: Copies, invocation: Invocation, out: Path | None
) -> list[Result]:
    if out:
        check_result_folder(out, [path])
    stored = _read_statistics(path, copies)
    earlier = stored[0].summary
    rule = _with_stored(rule, earlier.run.rule, invocation.given)
    command = f"{earlier.command} && {invocation.line}" if earlier.command else invocation.line
    results = [
        replace(each, summary=replace(each.summary, command=command)).selected_by(rule)
        for each in stored
    ]
    if out:
        with exclusive(out):
            write_result(out, *results)
    return results


def _with_stored(asked: RuleOptions, stored: RuleOptions, given: frozenset[str]) -> RuleOptions:
    """What the options leave open stays as the run had it."""
    if given & {"rule", "pfer", "kfwer"} or ("fdr" in given and (stored.pfer or stored.kfwer)):
        stored = RuleOptions(stored.fdr, RuleName.STABLE)
    return replace(stored, **{name: getattr(asked, name) for name in given & {*asdict(asked)}})


def read_selection(path: Path) -> Result:
    """A result folder's, or the stable selection from a bare file of indicators."""
    if _is_folder(path):
        return read_result(path)
    variables, indicators = read_indicators(path)
    bare = Result.unselected(variables, indicators.astype(float), Summary())
    return replace(bare, indicators=indicators, selected=stable_selection(indicators))


def _read_statistics(path: Path, copies: Copies) -> list[Result]:
    if _is_folder(path):
        results = [each for each in (read_result(path), read_predictive(path)) if each]
    else:
        results = [_read_bare(path, copies)]
    if copies not in ("auto", results[0].copies):
        raise InputError(
            f"--copies is {copies}, but {path} was made with {results[0].copies}.\n"
            "Leave it out, or run `seqko multi` again with that many copies."
        )
    return results


def _is_folder(path: Path) -> bool:
    """A path that does not exist gets the advice for a folder."""
    return path.is_dir() or not path.exists()


def _read_bare(path: Path, copies: Copies) -> Result:
    matrix = read_statistics(path)
    circumstances = matrix.circumstances or _circumstances_beside(path, matrix)
    summary = Summary.from_json({**circumstances, "groups": matrix.groups})
    copies = matrix.copies or KnockoffOptions(copies=copies).copy_count
    run = summary.run.with_options(copies=copies, draws=matrix.values.shape[1])
    if summary.rule in {*RuleName}:
        run = run.with_options(rule=RuleName(summary.rule))
    summary = replace(summary, run=run)
    return Result.unselected(matrix.variables, matrix.values, summary, matrix.p_values)


def _circumstances_beside(path: Path, matrix: Matrix) -> dict[str, Any]:
    """A file that records none may still lie in its result folder."""
    with suppress(InputError):
        result = read_result(path.parent)
        if result.variables == matrix.variables and np.array_equal(result.w, matrix.values):
            return result.summary.circumstances()
    return {"is_unrecorded": True}
