"""Post-selection inference along a path (Tibshirani et al., 2016), ended by ForwardStop.

Each p-value is one-sided, for the entering column's coefficient among the active ones, and is
conditional on the columns and signs of all steps so far. A factor's columns enter one by one.

A path needs only the Gram matrix and the correlations Xᵀy. It takes several rows (r, m) of them:
row 0 decides every step and the others are carried along, which shows how the inequalities change
as y moves. Given the steps, everything in a path is linear in y.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from scipy.stats import truncnorm

from seqko_cli.data import Bools, Floats
from seqko_cli.experiments.partial_tests import DEPENDENT, Regressors

_FIRST_STEPS = 32
# The walk ends once ForwardStop could not go on even after this many more p-values of zero.
_PATIENCE = 50
# An inequality that holds with equality for every y is left with rounding errors on both sides.
_SMALLEST_SLACK = 1e-8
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


def select_along(walk: Walk, regressors: Regressors, y: Floats, fdr: float) -> Bools:
    """The variables (p,) that are active where ForwardStop stops; y (n,) has noise variance 1."""
    count = _FIRST_STEPS
    while True:
        steps = list(islice(walk(regressors, (regressors.columns @ y)[None]), count))
        p_values = selective_p_values(walk, regressors, y, count)
        if len(steps) < count or _penalties(p_values).sum() > fdr * (len(p_values) + _PATIENCE):
            break
        count *= 2
    models = [(), *(step.active for step in steps if step.sign)]
    return regressors.variables_of(models[forward_stop(p_values, fdr)])


def forward_stop(p_values: Floats, fdr: float) -> int:
    """max{k : −(1/k) Σ_{i≤k} log(1 − p_i) ≤ fdr}, else 0 (G'Sell et al., 2016)."""
    lengths = np.arange(1, len(p_values) + 1)
    return int(lengths[_penalties(p_values).cumsum() <= fdr * lengths].max(initial=0))


def _penalties(p_values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log1p(-p_values)


def selective_p_values(walk: Walk, regressors: Regressors, y: Floats, count: int) -> Floats:
    """A p-value for each entry among the first `count` steps, by the polyhedral lemma."""
    correlations = regressors.columns @ y
    steps = list(islice(walk(regressors, correlations[None]), count))
    entries = np.flatnonzero([step.sign for step in steps])
    if not len(entries):
        return np.empty(0)
    tests = [_contrast(regressors, steps[entry], correlations) for entry in entries]
    statistics = np.array([statistic for statistic, _ in tests])
    carried = np.array([correlations, *(movement for _, movement in tests)])

    # The reciprocals of how far each statistic can fall and rise before a step would change.
    falls, rises = np.zeros((2, len(entries)))
    for index, step in enumerate(islice(walk(regressors, carried), count)):
        later = slice(np.searchsorted(entries, index), None)
        rates = step.slack[1:][later] / np.maximum(step.slack[0], _SMALLEST_SLACK)
        falls[later] = np.maximum(falls[later], rates.max(axis=1))
        rises[later] = np.maximum(rises[later], -rates.min(axis=1))
    with np.errstate(divide="ignore"):
        return truncated_tail(statistics, statistics - 1 / abs(falls), statistics + 1 / abs(rises))


def _contrast(regressors: Regressors, step: Step, correlations: Floats) -> tuple[float, Floats]:
    """ηᵀy and Xᵀη, for the unit vector η that gives the entering column's signed coefficient."""
    active = list(step.active)
    gram = regressors.gram(active)
    weights = np.linalg.solve(gram[:, active], np.eye(len(active))[-1])
    weights *= step.sign / np.sqrt(weights[-1])
    return float(weights @ correlations[active]), weights @ gram


def truncated_tail(z: Floats, lower: Floats, upper: Floats) -> Floats:
    """P(Z ≥ z | lower ≤ Z ≤ upper) for a standard normal Z. A single point is no evidence."""
    return np.clip(np.nan_to_num(truncnorm.sf(z, lower, upper), nan=1.0), 0, 1)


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
        active = list(signs)
        active_signs = np.array(list(signs.values()))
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
        penalty = penalty - fall
        correlations = correlations - fall * decline
        coefs[:, active] += fall * direction
        side, column = divmod(first, len(decline))
        if side < 2:
            signs[column] = (1.0, -1.0)[side]
        else:
            column = active[column]
            del signs[column]


lasso: Walk = partial(least_angle, lasso=True)
