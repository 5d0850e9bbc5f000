"""The lasso of an outcome, by whichever route is faster."""

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.solver.families import Gaussian, Response
from seqko_cli.solver.gram import Covariances, GramProblem
from seqko_cli.solver.path import ElasticNet
from seqko_cli.solver.problem import Problem
from seqko_cli.solver.rows import RowProblem


def lasso_problem(
    design: Floats, response: Response, free: int = 0, rng: np.random.Generator | None = None
) -> Problem:
    """`response` on `design` (column, n). Pass `rng` if it will be cross-validated."""
    net = ElasticNet(free=free)
    size, rows = design.shape
    if not isinstance(response, Gaussian) or size > rows:
        return RowProblem(design.astype(np.float32, copy=False), response, net)
    covariances = Covariances(np.concatenate([design, response.y], dtype=np.float32), rng)
    covariances.extend(size + 1)
    return GramProblem(covariances, size, net)
