"""Forward stepwise, LAR and the lasso, with the inequalities that make each take its steps.

A path needs only the Gram matrix and the correlations Xᵀy. It takes several rows (r, m) of them:
row 0 decides every step and the others are carried along, which shows how the inequalities change
as y moves. Given the steps, everything here is linear in y.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.competitors.regressors import DEPENDENT, Regressors

_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class Step:
    """The last of the `active` columns has entered with `sign`, or if that is 0 one has left.

    The path goes this way for exactly those y at which all `slack` (r, inequality) so far is ≥ 0.
    """

    active: tuple[int, ...]
    sign: float
    slack: Floats


Walk = Callable[[Regressors, Floats], Iterator[Step]]


def forward_stepwise(regressors: Regressors, correlations: Floats) -> Iterator[Step]:
    """Add the column that lowers the residual sum of squares most."""
    remaining = np.square(regressors.columns).sum(axis=1)
    cholesky = np.empty((0, len(remaining)))
    active: tuple[int, ...] = ()
    while (remaining > DEPENDENT).any():
        lengths = np.sqrt(np.where(remaining > DEPENDENT, remaining, np.inf))
        gains = correlations / lengths
        column = int(np.abs(gains[0]).argmax())
        if abs(gains[0, column]) < _ROUNDING:
            return
        sign = np.sign(gains[0, column])
        best = sign * gains[:, [column]]
        active += (column,)
        yield Step(active, sign, np.hstack([best - gains, best + gains]))
        row = (regressors.gram([column])[0] - cholesky[:, column] @ cholesky) / lengths[column]
        cholesky = np.vstack([cholesky, row])
        correlations = correlations - gains[:, [column]] * row
        remaining = remaining - row**2


def least_angle(
    regressors: Regressors, correlations: Floats, lasso: bool = False
) -> Iterator[Step]:
    """Efron et al. (2004). With `lasso`, a column leaves when its coefficient reaches zero.

    The path is linear between knots, so it is right wherever it is right at each knot: no
    correlation is beyond ±λ there, and no lasso coefficient has the wrong sign.
    """
    column = int(np.abs(correlations[0]).argmax())
    signs = {column: np.sign(correlations[0, column])}
    penalty = signs[column] * correlations[:, [column]]
    coefs = np.zeros_like(correlations)
    while penalty[0, 0] > _ROUNDING:
        active, active_signs = list(signs), np.array(list(signs.values()))
        gaps = np.hstack([penalty - correlations, penalty + correlations])
        margins = coefs[:, active] * active_signs
        slack = np.hstack([gaps, margins]) if lasso else gaps
        yield Step(tuple(active), signs.get(column, 0.0), slack)

        gram = regressors.gram(active)
        direction = np.linalg.solve(gram[:, active], active_signs)
        decline = direction @ gram
        # How fast each inequality tightens as λ falls. The first to close makes the next knot.
        rates = np.concatenate([1 - decline, 1 + decline, -direction * active_signs])
        rates = rates[: slack.shape[1]]
        closing = np.flatnonzero(rates > _ROUNDING)
        if not len(closing):
            return
        first = int(closing[(slack[0, closing] / rates[closing]).argmin()])
        fall = slack[:, [first]] / rates[first]
        penalty, correlations = penalty - fall, correlations - fall * decline
        coefs[:, active] += fall * direction
        side, column = divmod(first, len(decline))
        if side < 2:
            signs[column] = (1.0, -1.0)[side]
        else:
            column = active[column]
            del signs[column]


lasso: Walk = partial(least_angle, lasso=True)
