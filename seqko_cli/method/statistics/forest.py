"""--statistic forest: the log Bayes factor, plus what trees find in the lasso's residuals.

A greedy tree seldom meets the two sides of a pure interaction among many columns. So each of a few
small forests gets the columns whose products go best with the residuals, on its training rows. The
other rows then judge every split, which keeps a column with many values from being favoured.
"""

import numpy as np

from seqko_cli.data import Draw, Floats, Ints, Outcome
from seqko_cli.data.variable import interactions, unpenalised_columns
from seqko_cli.method.statistics.additive import AdjustedModel
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import EffectFit
from seqko_cli.method.statistics.statistic import DrawStatistics, contrast, of_originals

_FORESTS = 12
_TREES = 8  # in a forest
_COLUMNS = 10  # that a forest gets
_DEPTH = 6
_LEAF_ROWS = 10
_HELD_OUT = 0.3  # share of the rows
_CLIP = 2.0  # standard deviations, beyond which a value or a rare level counts no further
_COLUMNS_AT_ONCE = 1000


def forest_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> DrawStatistics:
    augmented = Augmented.of(draw, rng, with_squares=True)
    model = AdjustedModel.fit(augmented, outcome, rng)
    effects = []
    for fit, evidence in zip(model.fits, model.evidence, strict=True):
        gains = _forest_gains(fit, rng)
        w = contrast(evidence.log_factors + gains, augmented.original_slots)
        # What acts only through others has no direction.
        beyond_gains = evidence.log_factors - np.maximum(gains / 10, 1)
        is_additive = of_originals(beyond_gains, augmented.original_slots) > 0
        has_direction = augmented.layout.by_group.spread((w > 0) & is_additive)
        effects.append(fit.effect(w, evidence.coefficients * has_direction))
    return DrawStatistics(*effects)


def _forest_gains(fit: EffectFit, rng: np.random.Generator) -> Floats:
    """(slot, group): the held-out gains of a group's splits, or 0 if their sum is negative.

    That is a mean over all trees, scaled up from the held-out rows to all rows, which puts it on
    the scale of a log likelihood. Adjusted columns can be partners too. Each subject counts once.
    """
    dataset = fit.augmented.draw.dataset
    slots, width, rows = fit.augmented.columns.shape
    adjusted = unpenalised_columns(dataset.adjusted, rows)
    x = np.vstack([fit.augmented.columns.reshape(-1, rows), adjusted], dtype=np.float32)
    x = dataset.subjects.first_values(x).clip(-_CLIP, _CLIP)

    y = fit.residuals
    if fit.treatment:  # A modifier explains their products with the arms.
        y = np.concatenate(interactions(y, fit.treatment))
    y = dataset.subjects.totals(y)
    y = (y - y.mean(axis=1, keepdims=True)) / (y.std(axis=1, keepdims=True) + 1e-12)

    gains = np.zeros(len(x))
    count = dataset.subjects.count
    for _ in range(_FORESTS):
        test, train = np.split(rng.permutation(count), [int(_HELD_OUT * count)])
        columns = _interacting(x[:, train], y[:, train])
        gains[columns] += _held_out_gains(x[columns].T, y.T, train, test, rng)
    by_column = gains[: slots * width].reshape(slots, width) / (_FORESTS * _HELD_OUT)
    return fit.augmented.layout.by_group.totals(by_column).clip(min=0)


def _interacting(x: Floats, y: Floats) -> Ints:
    """The columns a with the largest max_b (Σ x_a x_b y)², in the order of x.

    That order is random among the slots. With several rows of y, their squares add up. The two
    columns of a pair differ by rounding alone, which so decides on the last place.
    """
    best = np.empty(len(x))
    for start in range(0, len(x), _COLUMNS_AT_ONCE):
        block = slice(start, start + _COLUMNS_AT_ONCE)
        squares = (np.square((x[block] * row) @ x.T) for row in y.astype(x.dtype))
        best[block] = np.max(sum(squares), axis=1)
    least_kept = np.sort(best)[-_COLUMNS:][0]
    return np.flatnonzero(best >= least_kept)


def _held_out_gains(
    x: Floats, y: Floats, train: Ints, test: Ints, rng: np.random.Generator
) -> Floats:
    """For each column of x (n, k), the gains of its splits in a mean tree of one forest.

    A split's gain is Σ y (ȳ_child − ȳ_parent) over the test rows that reach it, where the ȳ are
    the nodes' means on the training rows.
    """
    from sklearn.ensemble import ExtraTreesRegressor

    seed = int(rng.integers(2**31))
    forest = ExtraTreesRegressor(
        _TREES, max_depth=_DEPTH, min_samples_leaf=_LEAF_ROWS, random_state=seed
    )
    forest.fit(x[train], y[train] if y.shape[1] > 1 else y[train, 0])

    gains = np.zeros(x.shape[1])
    x_test = np.ascontiguousarray(x[test])
    for estimator in forest.estimators_:
        tree = estimator.tree_
        test_sums = tree.decision_path(x_test).T @ y[test]  # for each node
        means = tree.value[:, :, 0]
        parents = np.flatnonzero(tree.children_left > 0)
        for children in tree.children_left[parents], tree.children_right[parents]:
            gain = np.vecdot(means[children] - means[parents], test_sums[children])
            gains += np.bincount(tree.feature[parents], gain, len(gains))
    return gains / _TREES
