"""Draws of another package's knockoff filter, run in the peers' own environment.

    python peers.py knockpy|heteroknockoffpy DATA.csv DRAWS

Prints the CPU and wall seconds per draw, then the variables that the first draw selects. Imports
and the reading of the file are not timed.
"""

import sys
import time
import warnings

import numpy as np
import polars as pl

FDR = 0.2
# xgboost's default trees fit each column almost exactly, which leaves the knockoffs no power.
SMALL_TREES = {"max_depth": 2, "n_estimators": 50, "learning_rate": 0.1}


def knockpy_filter(x, y):
    """Gaussian knockoffs (MVR) and the lasso. It has no factors, so text becomes 0/1 columns."""
    from knockpy import KnockoffFilter
    from knockpy.knockoffs import GaussianSampler

    x = x.to_dummies(pl.selectors.string(), drop_first=True, separator="=")
    matrix = x.to_numpy().astype(float)
    matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
    y = (y == y[0]).cast(pl.Float64) if y.n_unique() == 2 else y

    def draws():
        sampler = GaussianSampler(matrix, method="mvr")
        while True:
            selected = KnockoffFilter(ksampler=sampler, fstat="lasso").forward(
                X=matrix,
                y=y.to_numpy(),
                Xk=sampler.sample_knockoffs(),
                Sigma=sampler.Sigma,
                fdr=FDR,
            )
            yield [x.columns[index].partition("=")[0] for index in np.flatnonzero(selected)]

    return draws()


def heteroknockoffpy_filter(x, y):
    """Sequential knockoffs from boosted trees, its one generator for mixed data without R or
    PyTorch, and the lasso."""
    import heteroknockoffpy.xgbScip  # noqa: F401
    from heteroknockoffpy import importance, knockoff

    x = pl.DataFrame([typed(column) for column in x])
    kind = "categorical" if y.n_unique() == 2 else "continuous"
    rng = np.random.default_rng(0)

    def draws():
        while True:
            knockoffs = knockoff.get_xgbSCIP(x, rng, **SMALL_TREES)
            sizes = importance.lassoImportances(x, knockoffs, typed(y), outcome_type=kind)
            w = importance.wFromImportances(sizes)
            selected = w >= importance.selection_threshold(w, FDR)
            yield [x.columns[index] for index in np.flatnonzero(selected)]

    return draws()


def typed(column):
    if column.dtype.is_numeric() and column.n_unique() > 2:
        return (column - column.mean()) / column.std()
    return column.cast(pl.String).cast(pl.Categorical)


PEERS = {"knockpy": knockpy_filter, "heteroknockoffpy": heteroknockoffpy_filter}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.random.seed(0)
    table, count = pl.read_csv(sys.argv[2], infer_schema_length=None), int(sys.argv[3])
    varying = [column for column in table.drop("y") if column.n_unique() > 1]
    stream = PEERS[sys.argv[1]](pl.DataFrame(varying), table["y"])
    cpu, wall = time.process_time(), time.perf_counter()
    selections = [next(stream) for _ in range(count)]
    print((time.process_time() - cpu) / count, (time.perf_counter() - wall) / count)
    print(*dict.fromkeys(selections[0]), sep="\n")
