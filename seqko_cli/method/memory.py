"""How much memory a run will need, known before any is taken."""

from bisect import bisect_right
from functools import partial

from seqko_cli.data import Dataset
from seqko_cli.errors import InputError
from seqko_cli.limits import FOLDS, MAX_ANALYSIS_BYTES, MAX_COPIES
from seqko_cli.machine import total_memory
from seqko_cli.method.statistics import STATISTICS
from seqko_cli.options import KnockoffOptions

_INTERPRETER = 200 * 2**20  # with room for the draws that are made together
_WORKING_COPIES = 4
_AUTOMATIC_BYTES = 3 * 2**30


def draw_memory(dataset: Dataset, options: KnockoffOptions, copies: int, held: int = 1) -> int:
    """One worker's peak in bytes. Refuses a run that cannot fit, with `held` draws' results."""
    count, worker = len(dataset.variables), _worker_bytes(dataset, options, copies)
    results = 8 * _WORKING_COPIES * count * held * (2 if dataset.treatment else 1)
    remedy = "fewer --draws" if results > worker else "--screen 500, fewer --copies or --columns"
    _require_memory(worker + results, count, len(dataset.rows), remedy)
    return worker


def require_memory(dataset: Dataset, options: KnockoffOptions, draws: int = 1) -> None:
    """Refuse, before any long work, a run that cannot fit."""
    draw_memory(dataset, options, options.copy_count, held=draws)


def require_room(rows: int, variables: int, has_continuous: bool) -> None:
    """The same from counts alone, by the least that any run needs: one column and one copy each."""
    least = _draw_bytes(rows, 2 * variables, 2 * variables if has_continuous else 0)
    _require_memory(least, variables, rows, "--screen 500 or --columns")


def affordable_copies(dataset: Dataset, options: KnockoffOptions) -> int:
    """The most that `auto` may choose. It is the same on every machine, and so is the result."""
    needs = partial(_worker_bytes, dataset, options)
    return 1 + bisect_right(range(2, MAX_COPIES + 1), _AUTOMATIC_BYTES, key=needs)


def _worker_bytes(dataset: Dataset, options: KnockoffOptions, copies: int) -> int:
    width = sum(variable.width for variable in dataset.covariates)
    continuous = sum(not variable.is_factor for variable in dataset.variables)
    squares = continuous if STATISTICS[options.statistic].has_squares else 0
    terms = (copies + 1) * (1 + (dataset.treatment.width if dataset.treatment else 0))
    return _draw_bytes(len(dataset.rows), (width + squares) * terms, 2 * width if continuous else 0)


def study_memory(rows: int, variables: int) -> int:
    """The same for a study's worker: a draw, beside the competitors' design and its factors."""
    competitors = 8 * _WORKING_COPIES * variables * (rows + variables)
    worker = _draw_bytes(rows, 4 * variables, 2 * variables) + competitors
    _require_memory(worker, variables, rows, "fewer --variables or --rows")
    return worker


def _draw_bytes(rows: int, columns: int, generator_columns: int) -> int:
    """The covariance matrices, and a few copies of the design."""
    covariances = (FOLDS + 1) * max(generator_columns, min(columns, rows)) ** 2
    return _INTERPRETER + 4 * covariances + 8 * _WORKING_COPIES * columns * rows


def _require_memory(needed: int, variables: int, rows: int, remedy: str) -> None:
    limit = min(MAX_ANALYSIS_BYTES, total_memory())
    if needed > limit:
        raise InputError(
            f"{variables:,} variables in {rows:,} rows need about {needed / 2**30:,.1f} GiB of "
            f"memory; the limit here is {limit / 2**30:.3g} GiB.\nPass {remedy}."
        )
