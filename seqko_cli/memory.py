"""How much memory an analysis will need, known before any of it is taken."""

from seqko_cli.dataset import Dataset
from seqko_cli.errors import InputError
from seqko_cli.limits import FOLDS, MAX_ANALYSIS_BYTES

_INTERPRETER = 200 * 2**20
_WORKING_COPIES = 4


def worker_bytes(dataset: Dataset, copies: int) -> int:
    """The peak of one draw: its covariance matrices, and a few copies of its design."""
    width = sum(variable.width for variable in (*dataset.variables, *dataset.fixed))
    rows = len(dataset.rows)
    columns = width * (copies + 1) * (1 + (dataset.treatment.width if dataset.treatment else 0))
    any_continuous = not all(variable.is_factor for variable in dataset.variables)
    return _draw_bytes(rows, columns, 2 * width * any_continuous)


def study_bytes(rows: int, variables: int) -> int:
    """The peak of a study's worker: a draw, beside the competitors' design and its factors."""
    competitors = 8 * _WORKING_COPIES * variables * (rows + variables)
    return _draw_bytes(rows, 2 * variables, 2 * variables) + competitors


def _draw_bytes(rows: int, columns: int, generator_columns: int) -> int:
    covariances = (FOLDS + 1) * max(generator_columns, min(columns, rows)) ** 2
    return _INTERPRETER + 4 * covariances + 8 * _WORKING_COPIES * columns * rows


def check_memory(dataset: Dataset, copies: int, draws: int = 1) -> None:
    results = 8 * _WORKING_COPIES * len(dataset.variables) * draws * (2 if dataset.treatment else 1)
    needed = worker_bytes(dataset, copies) + results
    remedy = (
        "fewer --draws" if 2 * results > needed else "--screen 500, fewer --copies or --columns"
    )
    work = f"{len(dataset.variables):,} variables in {len(dataset.rows):,} rows"
    require_memory(needed, work, remedy)


def require_memory(needed: int, work: str, remedy: str) -> None:
    import psutil

    limit = min(MAX_ANALYSIS_BYTES, psutil.virtual_memory().total)
    if needed > limit:
        raise InputError(
            f"{work} need about {needed / 2**30:,.0f} GiB of memory; the limit here is "
            f"{limit / 2**30:.0f} GiB.\nPass {remedy}."
        )
